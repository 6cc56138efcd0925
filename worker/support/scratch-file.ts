import { mkdtempSync, openSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** A descriptor to append to and read from. The file has no name, so it is gone however the process ends. */
export function openScratchFile(): number {
  const folder = mkdtempSync(join(tmpdir(), "streamjob-sort-"));
  try {
    return openSync(join(folder, "runs"), "a+");
  } finally {
    rmSync(folder, { recursive: true });
  }
}
