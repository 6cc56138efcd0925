import type { Batch } from "../ports/batch.js";
import type { Answers } from "./input-reader.js";

/** A Kafka timestamp before 1973 is absent, or is not in milliseconds. */
const EARLIEST_TIMESTAMP = 1e11;

/** A stretch of a batch, with all else that reading it depends on. */
export interface Reading {
  readonly batch: Batch;
  readonly from: number;
  readonly to: number;
  readonly now: number;
  readonly answers?: Answers;
}

/** Kafka's timestamp says what the clock showed when the record was sent, however much later it is read. */
export function clockAt({ batch: { timestamps }, now }: Reading, index: number): number {
  const timestamp = timestamps === undefined ? now : timestamps[index];
  return timestamp < now && timestamp > EARLIEST_TIMESTAMP ? timestamp : now;
}
