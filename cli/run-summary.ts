/** What a run on files says of each pipeline at its end. */
import { join } from "node:path";
import { sum } from "../dashboard/figures.js";
import type { FileFit } from "../worker/file-run/input-file.js";
import { type OutputFormat, resultFileName } from "../worker/file-run/result-files.js";
import type { LocalPipeline } from "../worker/runtime/local/local-pipeline.js";
import { Fatal } from "../worker/runtime/ports/errors.js";
import { describeDrops, describeMover, isLargeShare } from "../worker/runtime/task/drops.js";
import { addTo, type Counts } from "../worker/runtime/task/emitter.js";
import { note } from "./terminal.js";

export function recordsRead(pipeline: LocalPipeline): number {
  return sum([...totals(pipeline, "readFrom").values()]);
}

export function summary(pipeline: LocalPipeline): string {
  const written = totals(pipeline, "written");
  const outputs = pipeline.setup.graph.outputs.map((output) => written.get(output.name) ?? 0);
  const parts = [
    `${recordsRead(pipeline)} read`,
    `${sum(outputs)} written`,
    `${written.get("late") ?? 0} late`,
    `${written.get("rejected") ?? 0} rejected`,
    ...[...totals(pipeline, "named")].map(([name, count]) => `${count} ${name.replaceAll("_", " ")}`),
  ];
  return `${pipeline.setup.name}: ${parts.join(", ")}`;
}

export function warnOfDrops(pipeline: LocalPipeline, withFiles: (message: string) => string): void {
  const written = totals(pipeline, "written");
  const read = recordsRead(pipeline);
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

export function checkNotAllRejected(pipeline: LocalPipeline, outFolder: string, format: OutputFormat): void {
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
