import type { Batch } from "../ports/batch.js";

/** How far a task has read a partition. */
export interface Position {
  /** The next offset to read. */
  position: number;
  /** The leader epoch of what came last, and the position that it led to. Older releases move on and leave this. */
  lastFetched?: { readonly epoch: number; readonly position: number };
}

/** The records before `index` of the batch are read. */
export function moveTo(state: Position, { offsets, count, next, leaderEpoch: epoch }: Batch, index: number): void {
  const position = index < count ? offsets[index] : next;
  state.position = position;
  if (epoch !== undefined) state.lastFetched = { epoch, position };
}

export function lastFetchedEpoch({ position, lastFetched }: Position): number | undefined {
  return lastFetched?.position === position ? lastFetched.epoch : undefined;
}
