import { randomUUID } from "node:crypto";
import { existsSync, rmdirSync } from "node:fs";
import { dirname, isAbsolute } from "node:path";
import { readCredentials, secretReferences } from "../api/manifest/credentials.js";
import type { StreamJob } from "../api/manifest/manifest.js";
import { Names } from "../worker/runtime/cluster/context/names.js";
import { preflight } from "../worker/runtime/cluster/preflight.js";
import { messageOf } from "../worker/runtime/ports/errors.js";
import type { PipelineSetup } from "../worker/runtime/task/setup.js";
import { connect, disconnect } from "../worker/wiring/connect.js";
import { note } from "./terminal.js";

/** Throws an `AggregateError` of messages, or returns a remark on what was tried. */
export async function tryServers({ metadata, spec }: StreamJob, pipelines: readonly PipelineSetup[]): Promise<string> {
  const credentials: Record<string, string | undefined> = readCredentials(spec, process.env);
  for (const { variable, secret, key, optional } of secretReferences(spec)) {
    if (secret && !optional && !credentials[variable])
      note(`warning: ${variable} is not set here. On a cluster it is the key ${key} of the Secret ${secret}`);
  }
  const connections = await connect(metadata, spec, pipelines, { info() {}, warn() {} }).catch((error) => {
    throw new AggregateError([messageOf(error)]);
  });
  const made = missingFolders(connections.store.url);
  try {
    // With a uid of its own, it meets nothing of a job that runs under this name.
    const names = new Names({ namespace: metadata.namespace ?? "default", name: metadata.name, uid: randomUUID() });
    const { problems, warnings } = await preflight({ names, spec, pipelines, connections });
    for (const warning of warnings) note(`warning: ${warning}`);
    if (problems.length > 0) throw new AggregateError(problems);
    return ", and its servers are ready for it";
  } finally {
    await disconnect(connections);
    for (const folder of made.filter(existsSync)) rmdirSync(folder);
  }
}

/** Those that a write to a store in a folder would make, innermost first. */
function missingFolders(url: string): string[] {
  return isAbsolute(url) && !existsSync(url) ? [url, ...missingFolders(dirname(url))] : [];
}
