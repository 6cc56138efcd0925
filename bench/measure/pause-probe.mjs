// Loaded into a worker with --import. Notes the longest hold-up of its event loop, four times a second.
import { appendFileSync } from "node:fs";
import { isMainThread } from "node:worker_threads";

const TICK_MS = 5;
const file = new URL(import.meta.url).searchParams.get("file");
let [last, longest, notedAt] = [performance.now(), 0, 0];

function tick() {
  const now = performance.now();
  longest = Math.max(longest, now - last - TICK_MS);
  last = now;
  if (now - notedAt < 250) return;
  appendFileSync(file, `${Date.now()} ${longest}\n`);
  [longest, notedAt] = [0, now];
}

if (isMainThread) setInterval(tick, TICK_MS).unref();
