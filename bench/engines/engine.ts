import type { ManagedProcess } from "../../test/stack/processes.js";
import type { Workload } from "../workloads.js";

export const CHECKPOINT_INTERVAL_MS = 10_000;

/** What an engine is asked to run: exactly once, from the inputs' start, with empty state. */
export interface Job {
  /** Unique on the broker. */
  readonly name: string;
  readonly workload: Workload;
  readonly brokers: readonly string[];
  /** The schema registry, if the workload reads Avro. */
  readonly registry?: string;
  /** Topics, by input and by output name. */
  readonly inputs: Readonly<Record<string, string>>;
  readonly outputs: Readonly<Record<string, string>>;
  /** For its log and checkpoints. */
  readonly folder: string;
}

export interface Engine {
  readonly title: string;
  runs(workload: Workload): boolean;
  /** Installs and compiles what is missing, and returns what starts a job's processes. */
  prepare(): Promise<(job: Job) => ManagedProcess[]>;
}
