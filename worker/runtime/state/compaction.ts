/** A segment is closed once it is this large. */
export const SEGMENT_BYTES: number = 8 * 1024 * 1024;

const MERGE_AT = 8;
const SLACK_BYTES = 256 * 1024;

/** Positions in the list of segments. Those before `from` and from `to` on go, once what lives in them is rewritten. */
export interface Kept {
  readonly from: number;
  readonly to: number;
}

/**
 * Keeps a checkpoint within about twice the size of the state and in few objects, at a cost in proportion to what
 * changed: the oldest segments go while too much is dead, and a run of small new ones is merged.
 */
export function segmentsToKeep(sizes: readonly number[], liveBytes: number, changedBytes: number): Kept {
  let excess = sizes.reduce((sum, size) => sum + size, 0) - 2 * liveBytes - SLACK_BYTES;
  let from = 0;
  for (let budget = Math.max(SEGMENT_BYTES, 2 * changedBytes); excess > 0 && budget > 0; from++) {
    excess -= sizes[from];
    budget -= sizes[from];
  }

  let to = sizes.length;
  for (let run = 0; to > from && run < 2 * SEGMENT_BYTES; run += sizes[--to]) {
    const size = sizes[to - 1];
    if (size >= SEGMENT_BYTES || (run > 0 && size > 2 * run)) break;
  }
  return { from, to: sizes.length - to >= MERGE_AT ? to : sizes.length };
}
