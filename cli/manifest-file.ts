import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { parseManifest, type StreamJob } from "../api/manifest/manifest.js";
import { loadPipelines, warningsOf } from "../worker/loader/load-pipelines.js";
import { messageOf } from "../worker/runtime/ports/errors.js";
import type { PipelineSetup } from "../worker/runtime/task/setup.js";
import { UsageError } from "../worker/support/usage-error.js";
import { note } from "./terminal.js";

export interface LoadedJob extends StreamJob {
  readonly source: Buffer;
  readonly pipelines: readonly PipelineSetup[];
}

export function readManifestFile(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    const missing = (error as NodeJS.ErrnoException).code === "ENOENT";
    throw new UsageError(missing ? `the manifest ${path} does not exist` : `cannot read ${path}: ${messageOf(error)}`);
  }
}

export async function loadJob(path: string): Promise<LoadedJob> {
  const source = readManifestFile(path);
  const job = parseManifest(source);
  const pipelines = await loadPipelines(job.spec, dirname(path));
  for (const warning of warningsOf(pipelines)) note(`warning: ${warning}`);
  return { ...job, source, pipelines };
}
