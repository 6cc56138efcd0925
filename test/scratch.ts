import { SqliteScratch } from "../worker/connectors/sqlite/sqlite-scratch.js";
import type { OpenScratch } from "../worker/runtime/ports/scratch.js";
import { scratchDir } from "./stack/processes.js";

let folder: string | undefined;

export const openScratch: OpenScratch = (limits) => {
  folder ??= scratchDir("state");
  return new SqliteScratch({ folder, unlinked: true }, limits);
};
