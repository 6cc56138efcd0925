import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { gunzipSync } from "node:zlib";

/** The conformance cases hold other people's recordings, so they lie beside the checkout, and may be absent. */
export const SHARED = resolve(import.meta.dirname, "../../shared");
export const CASES = join(SHARED, "cases");

export const caseNames = existsSync(CASES)
  ? readdirSync(CASES).filter((name) => existsSync(join(CASES, name, "job.yaml")))
  : [];

/** The lines of each file in a case's `in` or `expected` folder, by the name before the first dot. */
export function caseFiles(name: string, folder: "in" | "expected"): Record<string, string[]> {
  const files = readdirSync(join(CASES, name, folder));
  return Object.fromEntries(files.map((file) => [file.split(".")[0], readLines(join(CASES, name, folder, file))]));
}

export function readLines(path: string): string[] {
  const bytes = readFileSync(path);
  return String(path.endsWith(".gz") ? gunzipSync(bytes) : bytes)
    .split("\n")
    .filter((line) => line !== "");
}
