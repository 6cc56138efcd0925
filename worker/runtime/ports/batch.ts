import type { Header } from "../../sdk/kafka-fields.js";

/** Records of one partition, left in the bytes they arrived in. Record `i` is `bytes[starts[i], ends[i])`. */
export interface Batch {
  readonly bytes: Buffer;
  readonly count: number;
  readonly starts: ArrayLike<number>;
  readonly ends: ArrayLike<number>;
  /** Kafka's timestamps: what each producer chose, or with `LogAppendTime` the broker's clock. */
  readonly timestamps?: ArrayLike<number>;
  /** Kafka offsets, or a file's line numbers. Rising, with gaps. */
  readonly offsets: ArrayLike<number>;
  /** Where reading goes on after this batch. It passes markers, aborted records and tombstones, so `count` may be 0. */
  readonly next: number;
  /** Of the Kafka leader that wrote all of it. What is written in place of lost records has a higher one. */
  readonly leaderEpoch?: number;
  /** Reasons, by index, for records that the connector already knows are bad. Their bytes are only an excerpt. */
  readonly faults?: ReadonlyMap<number, string>;
  /** By index, if the reader was asked for it. Tombstones are then among the records, without bytes. */
  readonly metadata?: readonly RecordMetadata[];
  /** By index, the last `SCHEMA_HEADER` of the records that have one. */
  readonly schemaHeaders?: ReadonlyMap<number, Buffer>;
  /** The indexes of the records that stand for tombstones. */
  readonly tombstones?: ReadonlySet<number>;
}

/** Where Confluent's serializers may put the id of a value's schema, in place of the value's first bytes. */
export const SCHEMA_HEADER = "__value_schema_id";

/** Keys and headers are as `textOf` gives them. */
export interface RecordMetadata {
  readonly key: string | null;
  readonly headers: readonly Header[];
  readonly isTombstone: boolean;
}

/** What the journal counts. Tombstones are left out, as a version that does not read them has to come to the same. */
export function countRecords({ tombstones }: Batch, from: number, to: number): number {
  let count = to - from;
  for (const index of tombstones ?? []) if (index >= from && index < to) count--;
  return count;
}

export const MAX_RECORD_BYTES: number = 1024 * 1024;

export const TOO_LARGE: string = `the record is over ${MAX_RECORD_BYTES} bytes`;

/** A batch of texts at hand, numbered from `firstOffset`. */
export function batchOf(
  records: readonly (string | Buffer)[],
  firstOffset: number,
  limit: number = MAX_RECORD_BYTES,
): Batch {
  const parts = records.map((record) => (typeof record === "string" ? Buffer.from(record) : record));
  const starts: number[] = [];
  const ends: number[] = [];
  const faults = new Map<number, string>();
  for (const [index, part] of parts.entries()) {
    starts.push(ends.at(-1) ?? 0);
    ends.push(starts[index] + part.length);
    if (part.length > limit) faults.set(index, TOO_LARGE);
  }
  const offsets = parts.map((_, index) => firstOffset + index);
  const bytes = parts.length === 1 ? parts[0] : Buffer.concat(parts);
  return { bytes, count: parts.length, starts, ends, offsets, next: firstOffset + parts.length, faults };
}

/** The records from `from` up to `to`. */
export function sliceOf(batch: Batch, from: number, to: number): Batch {
  if (from === 0 && to === batch.count) return batch;
  const cut = (numbers: ArrayLike<number>): number[] => Array.prototype.slice.call(numbers, from, to);
  const faults = [...(batch.faults ?? [])].filter(([index]) => index >= from && index < to);
  return {
    bytes: batch.bytes,
    count: to - from,
    starts: cut(batch.starts),
    ends: cut(batch.ends),
    offsets: cut(batch.offsets),
    next: to < batch.count ? batch.offsets[to] : batch.next,
    faults: new Map(faults.map(([index, reason]) => [index - from, reason])),
  };
}
