import { readdirSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import type { Job } from "../engines/engine.js";
import { sum } from "../report/statistics.js";

/** The sizes of a job's checkpoint files, by path. A file never changes, and outlives the next two checkpoints. */
export function storedFiles({ folder }: Job): Map<string, number> {
  const root = join(folder, "checkpoints");
  const files = new Map<string, number>();
  for (const path of readdirSync(root, { recursive: true, encoding: "utf8" })) {
    const stats = statSync(join(root, path), { throwIfNoEntry: false });
    if (stats?.isFile() && !basename(path).startsWith(".")) files.set(path, stats.size);
  }
  return files;
}

export function bytesAdded(before: ReadonlyMap<string, number>, after: ReadonlyMap<string, number>): number {
  return sum([...after].map(([path, size]) => (before.has(path) ? 0 : size)));
}
