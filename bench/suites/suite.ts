import type { Engine, Job } from "../engines/engine.js";
import type { NexmarkQuery } from "../inputs/nexmark-counts.js";
import type { Rig } from "../measure/rig.js";
import type { WorkloadName } from "../workloads.js";

export const ENGINE_TITLES = {
  streamjob: "StreamJob",
  flink: "Flink",
  flink100ms: "Flink, 100 ms checkpoints",
  streams: "Kafka Streams",
} as const;
export type EngineName = keyof typeof ENGINE_TITLES;

export interface Context {
  /** Starts the broker on first use. */
  rig(): Promise<Rig>;
  /** The engines to compare. */
  readonly engines: readonly (readonly [EngineName, Engine])[];
  /** StreamJob, with more flags for Node if a suite needs them. */
  streamJob(nodeFlags?: (job: Job) => string[]): Engine;
  readonly workloads: readonly WorkloadName[];
  readonly queries: readonly NexmarkQuery[];
  readonly runs: number;
  /** Scales the backlogs and the measured times. */
  readonly size: number;
  /** Of state, for followers. */
  readonly megabytes: number;
  log(line: string): void;
}

export interface Suite<Figures> {
  /** Yields all figures so far each time that there are more, so that a run that breaks off leaves them behind. */
  measure(context: Context): AsyncGenerator<Figures>;
  /** Markdown. */
  report(figures: Figures): string;
  /** What the report links to, by file name. */
  pictures?(figures: Figures): Record<string, string>;
}
