import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Job } from "../engines/engine.js";

/** Node's flags for a worker whose heap is to be read. */
export function heapProbe({ folder }: Job): string[] {
  const probe = new URL("heap-probe.mjs", import.meta.url);
  probe.searchParams.set("file", join(folder, "heap"));
  return ["--expose-gc", "--import", probe.href];
}

/** What each full collection between two times left, in MiB. */
export function liveHeapMiB({ folder }: Job, from: number, to: number): number[] {
  const notes = readFileSync(join(folder, "heap"), "utf8").trim().split("\n");
  const pairs = notes.map((note) => note.split(" ").map(Number));
  return pairs.filter(([time]) => time > from && time <= to).map(([, bytes]) => bytes / 2 ** 20);
}
