import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { describeFile, isRegularFile, pathsIn, resolveInputFiles } from "../../worker/file-run/input-files.js";
import type { OutputFormat } from "../../worker/file-run/result-files.js";
import {
  AFTER_RESTORES,
  firstDifference,
  OTHER_TASK_COUNTS,
  WITH_MORE_TASKS,
} from "../../worker/runtime/local/difference.js";
import { Fatal } from "../../worker/runtime/ports/errors.js";
import { UsageError } from "../../worker/support/usage-error.js";
import type { LoadedJob } from "../manifest-file.js";
import { type FileRunOptions, runFiles } from "../run-files.js";
import { note } from "../terminal.js";

const RESTORES = 5;
const RUNNER = fileURLToPath(new URL(`./runner${extname(import.meta.url)}`, import.meta.url));

/** What a fresh process is to run. */
export interface Errand extends Omit<FileRunOptions, "watcher"> {
  readonly manifest: string;
  readonly inputs: readonly string[];
  readonly out: string;
}

/** Runs the job plainly into `out`, then again in other ways. Throws `Fatal` with the first result that differs. */
export async function checkRun(
  job: LoadedJob,
  manifest: string,
  inputs: readonly string[],
  out: string,
  format?: OutputFormat,
): Promise<void> {
  const pipe = pathsIn(resolveInputFiles(inputs, job.pipelines)).find((path) => !isRegularFile(path));
  if (pipe) throw new UsageError(`--check needs files that can be read again, which ${describeFile(pipe)} cannot`);
  const records = await runFiles(job, inputs, out, { format });
  const scratch = mkdtempSync(join(tmpdir(), "streamjob-check-"));
  const compare = (how: string, advice: string, parts: readonly FileRunOptions[]): void => {
    const again = join(scratch, how);
    for (const part of parts) runAfresh({ manifest, inputs, out: again, format, ...part }, how);
    for (const name of readdirSync(again).sort()) {
      const difference = firstDifference(linesOf(join(out, name)), linesOf(join(again, name)));
      if (difference !== undefined) throw new Fatal(`${name} differs in a run with ${how}:\n${difference}\n${advice}`);
    }
    note(`check: the same results with ${how}`);
  };
  try {
    const stateFolder = join(scratch, "state");
    const part = { stateFolder, stopAfter: Math.max(1, Math.floor(records / (RESTORES + 1))) };
    compare(`${RESTORES} restores`, AFTER_RESTORES, [...new Array(RESTORES).fill(part), { stateFolder }]);
    for (const tasks of OTHER_TASK_COUNTS) compare(`${tasks} tasks`, WITH_MORE_TASKS, [{ tasks }]);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

function runAfresh(errand: Errand, how: string): void {
  const { status, stderr } = spawnSync(process.execPath, [...process.execArgv, RUNNER, JSON.stringify(errand)], {
    encoding: "utf8",
    stdio: ["ignore", "ignore", "pipe"],
    maxBuffer: Number.POSITIVE_INFINITY,
  });
  if (status !== 0) throw new Fatal(`a run with ${how} failed: ${(stderr.split(/^error: /m)[1] ?? stderr).trim()}`);
}

function linesOf(path: string): string[] {
  const bytes = readFileSync(path);
  const lines: string[] = [];
  // A file may be longer than a text can be.
  for (let start = 0, end = bytes.indexOf("\n"); end >= 0; start = end + 1, end = bytes.indexOf("\n", start))
    lines.push(bytes.toString("utf8", start, end));
  return lines;
}
