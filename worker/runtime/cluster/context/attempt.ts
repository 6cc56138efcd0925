import type { JobSpec, PipelineSpec } from "../../../../api/manifest/spec.js";
import type { Assignment } from "../../../../api/protocol/worker-protocol.js";
import type { Connections, Log } from "../../ports/connections.js";
import type { LogLimiter } from "../../support/log-limiter.js";
import type { PipelineSetup } from "../../task/setup.js";
import type { Taps } from "../../watch/taps.js";
import type { WorkerMetrics } from "./metrics.js";
import type { Names } from "./names.js";
import type { Retrier } from "./retrier.js";
import type { Warnings } from "./warnings.js";

/** What a worker is to run, and with what. */
export interface Job {
  readonly assignment: Assignment;
  readonly spec: JobSpec;
  /** In the order of `spec.pipelines`. */
  readonly pipelines: readonly PipelineSetup[];
  readonly connections: Connections;
  readonly log: Log;
  readonly memory?: { readonly fullness: number; readonly warning: string | undefined };
  readonly taps?: Taps;
  /** In place of the usual bound on the records that wait for a watermark. */
  readonly waitingBytes?: number;
}

/** The job for the length of one attempt to run it. `store` waits for as long as S3 is away. */
export interface Attempt extends Job {
  readonly names: Names;
  /** Set if the job goes on with an earlier job's checkpoints. `assignment` and `names` then count as that job did. */
  readonly adopted?: { readonly deploymentOffset: number; readonly originSince: number };
  readonly retrier: Retrier;
  readonly store: Connections["store"];
  /** These last as long as the worker. */
  readonly metrics: WorkerMetrics;
  readonly warnings: Warnings;
  readonly logLimiters: Map<string, LogLimiter>;
  /** By topic, the size limit that a refused message has shown. */
  readonly learntLimits: Map<string, number>;
  /** Aborted when the attempt is over. */
  readonly signal: AbortSignal;
}

export function pipelineNamed(job: Job, name: string): { setup: PipelineSetup; spec: PipelineSpec } {
  const index = job.pipelines.findIndex((pipeline) => pipeline.name === name);
  return { setup: job.pipelines[index], spec: job.spec.pipelines[index] };
}

/** An input gained partitions, so the tasks must be laid out anew. */
export class Replan extends Error {}

/** Until a task has this many checkpoints, its seed and its whole journal stand in for a damaged one. */
export const CHECKPOINTS_TO_RELY_ON = 2;

/** For how long a rollback can return to the deployment before. Its checkpoints and journal are kept until then. */
export const ROLLBACK_WINDOW_MS: number = 24 * 3_600_000;
