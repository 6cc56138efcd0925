import type { Worker } from "../runtime/cluster/worker.js";

/** What the kubelet's probe asks. A standby that can take over warm is doing its job too. */
export function isReady(worker: Worker): boolean {
  if (worker.executor) return worker.executor.running;
  const { phase, following } = worker.status();
  return phase === "standby" && following?.state === "warm";
}
