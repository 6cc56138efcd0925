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
