/**
 * Sorted tables on a local disk, for state that does not fit in memory. Nothing in it outlives the process: the truth
 * is in the checkpoints. Calls are synchronous, and throw `Fatal` when the disk is full or fails.
 */
export interface Scratch {
  /** A new, empty table. `narrow` promises values of a few bytes. */
  table(shape?: "narrow"): KeyValueStore;
  /** What it takes up on the disk. */
  readonly bytes: number;
  close(): void;
}

export type OpenScratch = (limits: ScratchLimits) => Scratch;

export interface ScratchLimits {
  readonly cacheBytes: number;
  readonly diskBytes: number | undefined;
}

/** Keys are ordered byte by byte. Arguments are copied, and results are the caller's to keep. */
export interface KeyValueStore {
  get(key: Uint8Array): Buffer | undefined;
  put(key: Uint8Array, value: Uint8Array): void;
  delete(key: Uint8Array): void;
  /** The first few rows between the two keys, both left out. Empty only if there are none. */
  scan(after: Uint8Array, before: Uint8Array): ScratchRow[];
  clear(): void;
}

export interface ScratchRow {
  readonly key: Uint8Array;
  readonly value: Buffer;
}
