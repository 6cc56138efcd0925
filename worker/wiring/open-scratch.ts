import { tmpdir } from "node:os";
import type { JobSpec } from "../../api/manifest/spec.js";
import { ASSIGNMENT_ENV, STATE_DIR_ENV } from "../../api/protocol/worker-protocol.js";
import type { OpenScratch } from "../runtime/ports/scratch.js";

/** Undefined for a job with its state in memory, which does not even load the store. */
export async function scratchOpener(spec: JobSpec, env: NodeJS.ProcessEnv): Promise<OpenScratch | undefined> {
  if (spec.state?.backend !== "disk") return undefined;
  const { SqliteScratch } = await import("../connectors/sqlite/sqlite-scratch.js");
  const place = { folder: env[STATE_DIR_ENV] || tmpdir(), unlinked: env[ASSIGNMENT_ENV] === undefined };
  return (limits) => new SqliteScratch(place, limits);
}
