import { statSync } from "node:fs";
import { join } from "node:path";
import { readDocuments } from "../api/manifest/yaml-documents.js";
import { sum } from "../dashboard/figures.js";
import { type RunWatcher, runOnFiles } from "../worker/file-run/file-run.js";
import type { FileFit } from "../worker/file-run/input-file.js";
import { isRegularFile, pathsIn, resolveInputFiles } from "../worker/file-run/input-files.js";
import { type OutputFormat, resultFileName } from "../worker/file-run/result-files.js";
import { StateFolder } from "../worker/file-run/state-folder.js";
import type { LocalPipeline } from "../worker/runtime/local/local-pipeline.js";
import { Fatal } from "../worker/runtime/ports/errors.js";
import { LogLimiter } from "../worker/runtime/support/log-limiter.js";
import { describeDrops, describeMover, isLargeShare } from "../worker/runtime/task/drops.js";
import { addTo, type Counts } from "../worker/runtime/task/emitter.js";
import type { LoadedJob } from "./manifest-file.js";
import { ProgressBar } from "./progress-bar.js";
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
  return sum(pipelines.flatMap((pipeline) => [...totals(pipeline, "readFrom").values()]));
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

function summary(pipeline: LocalPipeline): string {
  const written = totals(pipeline, "written");
  const outputs = pipeline.setup.graph.outputs.map((output) => written.get(output.name) ?? 0);
  const parts = [
    `${sum([...totals(pipeline, "readFrom").values()])} read`,
    `${sum(outputs)} written`,
    `${written.get("late") ?? 0} late`,
    `${written.get("rejected") ?? 0} rejected`,
    ...[...totals(pipeline, "named")].map(([name, count]) => `${count} ${name.replaceAll("_", " ")}`),
  ];
  return `${pipeline.setup.name}: ${parts.join(", ")}`;
}

function warnOfDrops(pipeline: LocalPipeline, withFiles: (message: string) => string): void {
  const written = totals(pipeline, "written");
  const read = sum([...totals(pipeline, "readFrom").values()]);
  const drops = { read, late: written.get("late") ?? 0, rejected: written.get("rejected") ?? 0 };
  // However few they are, most of a file is no accident.
  if (!isLargeShare(drops) && 2 * drops.late < Math.max(read, 4)) return;
  const [run] = pipeline.tasks.flatMap((task) => task.intake.lateness.longest ?? []).sort((a, b) => b.count - a.count);
  const cause = run?.mover ? `. ${run.count} were late because ${describeMover(run.mover, true)}` : "";
  const advice = drops.late > 0 ? adviceOnLate(pipeline, run?.mover?.input) : "";
  note(`warning: pipeline ${pipeline.setup.name} dropped ${describeDrops(drops)}${withFiles(cause)}${advice}`);
}

function adviceOnLate({ setup }: LocalPipeline, input: string | undefined): string {
  const fits: FileFit[] = [...setup.fits].flatMap(([name, fit]) => (name === (input ?? name) ? fit : []));
  if (fits.some(({ sort }) => sort)) return "";
  return ". If the records are not in order of time, set the input's sort to true, or raise time.outOfOrderness";
}

function checkNotAllRejected(pipeline: LocalPipeline, outFolder: string, format: OutputFormat): void {
  const { name } = pipeline.setup;
  const read = totals(pipeline, "readFrom");
  for (const [input, rejected] of totals(pipeline, "rejectedFrom")) {
    if (rejected < (read.get(input) ?? 0)) continue;
    const first = pipeline.input(input).task.emitter.firstRejection(input);
    const file = join(outFolder, resultFileName(name, "rejected", format));
    const cause = first ? `, the first because ${first}` : "";
    throw new Fatal(`every record of ${name}.${input} was rejected${cause}. See ${file}`);
  }
}

function totals({ tasks }: LocalPipeline, kind: Exclude<keyof Counts, "sequence">): Map<string, number> {
  const all = new Map<string, number>();
  for (const task of tasks) for (const [name, count] of task.emitter.counts[kind]) addTo(all, name, count);
  return all;
}
