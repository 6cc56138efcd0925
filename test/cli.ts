import type { SpawnSyncOptions } from "node:child_process";
import { mkdtempSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { spawnSync } from "./blocking.js";
import { scratchDir } from "./stack/processes.js";

export const CLI = resolve(import.meta.dirname, "../dist/cli/main.js");

export function streamjob(args: string[], options: SpawnSyncOptions = {}) {
  return spawnSync(process.execPath, [CLI, ...args], { maxBuffer: 1 << 28, ...options });
}

export function generate(kind: string, count: number, ...flags: string[]): string[] {
  const args = ["generate", kind, "--count", String(count), "--start", "2024-01-02T15:00:00Z", ...flags];
  const { status, stdout, stderr } = streamjob(args);
  if (status !== 0) throw new Error(stderr);
  return stdout.trimEnd().split("\n");
}

/** A new folder with `job.yaml` for this spec, and the given files. */
export function jobFolder(spec: object, files: Record<string, string | Buffer> = {}): string {
  const folder = mkdtempSync(join(scratchDir("job"), "run-"));
  const job = { apiVersion: "streamjob.dev/v1", kind: "StreamJob", metadata: { name: "job" }, spec };
  for (const [name, content] of Object.entries({ "job.yaml": JSON.stringify(job), ...files })) {
    writeFileSync(join(folder, name), content);
  }
  return folder;
}
