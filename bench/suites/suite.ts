import type { Engine } from "../engines/engine.js";
import type { Rig } from "../measure/rig.js";
import type { WorkloadName } from "../workloads.js";

export type EngineName = "streamjob" | "flink" | "streams";

export interface Context {
  /** Starts the broker on first use. */
  rig(): Promise<Rig>;
  /** The engines to compare. */
  readonly engines: readonly (readonly [EngineName, Engine])[];
  readonly streamJob: Engine;
  readonly workloads: readonly WorkloadName[];
  readonly runs: number;
  /** Scales the backlogs and the measured times. */
  readonly size: number;
  log(line: string): void;
}

export interface Suite<Figures> {
  /** Yields all figures so far each time that there are more, so that a run that breaks off leaves them behind. */
  measure(context: Context): AsyncGenerator<Figures>;
  /** Markdown. */
  report(figures: Figures): string;
}
