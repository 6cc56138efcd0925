import type * as z from "zod/mini";
import type { jobSpec } from "../schema/job-spec.js";
import type { output } from "../schema/pipeline.js";

/** A parsed spec: defaults filled in, durations in milliseconds, decimals and int64 ids as plain text. */
export type JobSpec = z.output<typeof jobSpec>;

/** `kind` names the one of `orderBook`, `ticker` and so on that is set. */
export type PipelineSpec = JobSpec["pipelines"][number];
export type OutputSpec = z.output<typeof output>;

export interface StreamJob {
  apiVersion: string;
  kind: "StreamJob";
  metadata: { name: string; namespace?: string };
  spec: JobSpec;
}
