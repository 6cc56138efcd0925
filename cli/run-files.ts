import { statSync } from "node:fs";
import { readDocuments } from "../api/manifest/yaml-documents.js";
import { sum } from "../dashboard/figures.js";
import { type RunWatcher, runOnFiles } from "../worker/file-run/file-run.js";
import { isRegularFile, pathsIn, resolveInputFiles } from "../worker/file-run/input-files.js";
import type { OutputFormat } from "../worker/file-run/result-files.js";
import { StateFolder } from "../worker/file-run/state-folder.js";
import { LogLimiter } from "../worker/runtime/support/log-limiter.js";
import type { LoadedJob } from "./manifest-file.js";
import { ProgressBar } from "./progress-bar.js";
import { checkNotAllRejected, recordsRead, summary, warnOfDrops } from "./run-summary.js";
import { note } from "./terminal.js";

export interface FileRunOptions {
  readonly stateFolder?: string;
  readonly format?: OutputFormat;
  readonly watcher?: RunWatcher;
  readonly tasks?: number;
  readonly stopAfter?: number;
}

/** Returns how many records were read. */
export async function runFiles(
  job: LoadedJob,
  flags: readonly string[],
  outFolder: string,
  { stateFolder, format = "jsonl", watcher, tasks, stopAfter }: FileRunOptions = {},
): Promise<number> {
  const files = resolveInputFiles(flags, job.pipelines);
  const paths = pathsIn(files);
  const bar = new ProgressBar(paths.every(isRegularFile) ? sum(paths.map((path) => statSync(path).size)) : undefined);
  const warnings = new LogLimiter();
  const notice = (message: string): void => {
    bar.clear();
    note(`warning: ${message}`);
  };
  const warn = (message: string): void => {
    const heldBack = warnings.admit();
    if (heldBack !== undefined) notice(`${message}${heldBack > 0 ? ` (${heldBack} more were not shown)` : ""}`);
  };
  const state =
    stateFolder === undefined
      ? undefined
      : await StateFolder.claim(
          stateFolder,
          pipelinesAsWritten(job).map((each) => withTransforms(each, job)),
          files,
          format,
        );
  const { pipelines, withFiles } = await runOnFiles({
    ...job,
    files,
    outFolder,
    format,
    state,
    watcher,
    tasks,
    stopAfter,
    onProgress: (read) => bar.show(read),
    warn,
    notice,
  }).finally(() => {
    bar.clear();
    state?.release();
  });
  for (const pipeline of pipelines) console.error(summary(pipeline));
  for (const pipeline of stopAfter === undefined ? pipelines : []) checkNotAllRejected(pipeline, outFolder, format);
  for (const pipeline of pipelines) warnOfDrops(pipeline, (message) => withFiles(pipeline.setup.name, message));
  return sum(pipelines.map(recordsRead));
}

function pipelinesAsWritten({ source }: LoadedJob): Record<string, unknown>[] {
  const documents = readDocuments(source) as { kind?: string; spec: { pipelines: Record<string, unknown>[] } }[];
  return documents.filter((document) => document.kind === "StreamJob").flatMap((document) => document.spec.pipelines);
}

/** A place in a file counts the records that the transform gave, so that must not change under a run either. */
function withTransforms(written: Record<string, unknown>, { pipelines }: LoadedJob): Record<string, unknown> {
  const fits = pipelines.find(({ name }) => name === written.name)?.fits.values() ?? [];
  const transforms = [...fits].flatMap(({ transform }) => (transform ? String(transform) : []));
  return transforms.length > 0 ? { ...written, transforms } : written;
}
