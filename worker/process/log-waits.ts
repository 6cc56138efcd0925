import type { Worker } from "../runtime/cluster/worker.js";
import type { Log } from "../runtime/ports/connections.js";

const LOOK_EVERY_MS = 2000;

/** Runs the worker, and logs when its tasks begin and cease to wait for something. */
export async function runLoggingWaits(worker: Worker, log: Log): Promise<void> {
  let before = new Map<string, string>();
  const timer = setInterval(() => {
    if (!worker.executor) return;
    const now = new Map(worker.executor.waitReasons.map(({ reason, message }) => [reason, message]));
    for (const [reason, message] of now) if (!before.has(reason)) log.warn({ reason }, `waiting: ${message}`);
    for (const reason of before.keys()) if (!now.has(reason)) log.info({ reason }, "no longer waiting");
    before = now;
  }, LOOK_EVERY_MS);
  await worker.run().finally(() => clearInterval(timer));
}
