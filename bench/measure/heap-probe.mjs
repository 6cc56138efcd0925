// Loaded into a worker with --import and --expose-gc. Notes what is left after a full collection, every few seconds.
import { appendFileSync } from "node:fs";
import { isMainThread } from "node:worker_threads";

const EVERY_MS = 3000;
const file = new URL(import.meta.url).searchParams.get("file");

function note() {
  globalThis.gc();
  appendFileSync(file, `${Date.now()} ${process.memoryUsage().heapUsed}\n`);
}

if (isMainThread) setInterval(note, EVERY_MS).unref();
