import type { Key } from "../../sdk/scope.js";
import type { Batch } from "../ports/batch.js";

const MOST_PARTITIONS = 2 ** 31;

/** `Scope.rank`. */
export function rankOf(nanos: number, partition: number): number {
  return nanos * MOST_PARTITIONS + partition;
}

/** A record on its way to a handler. */
export interface Delivery {
  /** The name of its input or channel. */
  source: string;
  /** For a channel, the sending task. */
  partition: number;
  offset: number;
  time: number;
  nanos: number;
  key: Key;
  record: unknown;
}

/** The record at hand. A task has one and fills it again and again, so most records allocate nothing but themselves. */
export class Arrival implements Delivery {
  source = "";
  partition = 0;
  offset = 0;
  time: number = Number.NEGATIVE_INFINITY;
  nanos = 0;
  key: Key = "";
  record: unknown = undefined;
  /** The record as it came, if it is from an input. */
  bytes: Buffer = Buffer.alloc(0);
  start = 0;
  end = 0;
  /** The body of its lookup's answer. */
  answer = "";
  /** A time by which it is known to have existed. If its own time is later, it is from the future. */
  clock: number = Number.POSITIVE_INFINITY;
  /** It waits for its time, though its input's records are handled as they arrive. */
  waits = false;

  pointAt(batch: Batch, index: number): void {
    this.offset = batch.offsets[index];
    this.bytes = batch.bytes;
    this.start = batch.starts[index];
    this.end = batch.ends[index];
  }

  /** For a bad record, so that nothing of the record before is reported as its own. Returns the reason. */
  spoil(reason: string, record?: unknown): string {
    this.record = record;
    this.time = Number.NEGATIVE_INFINITY;
    return reason;
  }

  raw(): Buffer {
    return this.bytes.subarray(this.start, this.end);
  }
}
