import { isoText, type TimeMover } from "./lateness.js";

/** Of some stretch of input. */
export interface Drops {
  readonly read: number;
  readonly late: number;
  readonly rejected: number;
}

const LARGE_SHARE = 0.1;
const ENOUGH_RECORDS = 10;

/** A few records are no share of anything. */
export function isLargeShare({ read, late, rejected }: Drops): boolean {
  return late + rejected >= Math.max(ENOUGH_RECORDS, LARGE_SHARE * read);
}

export function describeDrops({ read, late, rejected }: Drops): string {
  const kinds = [late > 0 && `${late} late`, rejected > 0 && `${rejected} rejected`].filter(Boolean);
  return `${late + rejected} of ${read} records (${kinds.join(", ")})`;
}

export function describeMover({ input, partition, offset, time }: TimeMover, onFiles: boolean): string {
  const position = onFiles ? `line ${offset}` : `partition ${partition}, offset ${offset}`;
  return `the record at input ${input}, ${position} moved time to ${isoText(time)}`;
}
