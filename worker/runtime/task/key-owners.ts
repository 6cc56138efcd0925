import type { Key } from "../../sdk/scope.js";
import { PARTITIONERS, type Partitioner } from "../ports/partitioners.js";
import { hashKey } from "../state/state-entry.js";

/** How a group's keys are dealt out to its tasks. */
export interface KeyOwners {
  readonly size: number;
  /** A key's task is the partition that this producer would choose for its text. Without it, the job's own hash decides. */
  readonly partitioner?: Partitioner;
}

export function taskOfKey(key: Key, { size, partitioner }: KeyOwners): number {
  if (size === 1) return 0;
  return partitioner === undefined ? hashKey(key) % size : PARTITIONERS[partitioner](`${key}`, size);
}
