import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Job } from "../engines/engine.js";

/** Node's flags for a worker whose pauses are to be read. */
export function pauseProbe({ folder }: Job): string[] {
  const probe = new URL("pause-probe.mjs", import.meta.url);
  probe.searchParams.set("file", join(folder, "pauses"));
  return ["--import", probe.href];
}

/** The longest that the worker's one thread was held up between two times, whatever the cause, in milliseconds. */
export function longestPause({ folder }: Job, from: number, to: number): number {
  const notes = readFileSync(join(folder, "pauses"), "utf8").trim().split("\n");
  const pairs = notes.map((note) => note.split(" ").map(Number));
  return Math.max(...pairs.filter(([time]) => time > from && time <= to).map(([, pause]) => pause));
}
