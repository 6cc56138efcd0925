import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { gunzipSync } from "node:zlib";

/** Cases with other people's recordings may not be in the project. They lie beside the checkout, or are absent. */
const HOMES = ["../../shared/cases", "cases"].map((path) => resolve(import.meta.dirname, path));

/** Of two cases with one name, the project's own counts. */
const folders = new Map(
  HOMES.filter((home) => existsSync(home))
    .flatMap((home) => readdirSync(home).map((name) => [name, join(home, name)] as const))
    .filter(([, folder]) => existsSync(join(folder, "job.yaml"))),
);

export const caseNames = [...folders.keys()].sort();

export const caseManifest = (name: string): string => join(folders.get(name)!, "job.yaml");

/** The path of each file in a case's `in` or `expected` folder, by the name before the first dot. */
export function casePaths(name: string, side: "in" | "expected"): [string, string][] {
  const folder = join(folders.get(name)!, side);
  return readdirSync(folder).map((file) => [file.split(".")[0], join(folder, file)]);
}

export function caseFiles(name: string, side: "in" | "expected"): Record<string, string[]> {
  return Object.fromEntries(casePaths(name, side).map(([key, path]) => [key, readLines(path)]));
}

export function readLines(path: string): string[] {
  const bytes = readFileSync(path);
  return String(path.endsWith(".gz") ? gunzipSync(bytes) : bytes)
    .split("\n")
    .filter((line) => line !== "");
}
