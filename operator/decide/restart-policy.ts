import type { Deployment } from "../../api/kubernetes/resources.js";
import { backoff } from "../../api/support/backoff.js";
import type { Settings } from "./desired.js";

/** A version that has yet to prove itself may fail this often. One failure can be the machine's fault, three are its own. */
const UNPROVEN_RETRIES = 2;

export function retriesAllowed({ attempts, unlimited }: Settings["restart"], proven: boolean): number {
  const retries = unlimited ? Number.POSITIVE_INFINITY : attempts;
  return proven ? retries : Math.min(retries, UNPROVEN_RETRIES);
}

/** How long after their last failure the workers are replaced. */
export function restartDelay({ delay, maxDelay = delay }: Settings["restart"], { failures }: Deployment): number {
  return failures ? backoff(failures.count, { initialDelay: delay, maxDelay }) : 0;
}
