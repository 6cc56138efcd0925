import { setFlagsFromString } from "node:v8";

/**
 * Lets the heap grow to 2.5 times what a full collection left. V8 would choose 4 without a memory limit. Under a pod's
 * limit it would choose 1.4, which the buffers in flight alone use up, so that each collection starts the next.
 */
export function steadyHeapGrowth(): void {
  setFlagsFromString("--heap-growing-percent=150");
}
