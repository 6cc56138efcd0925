/** Records of one partition, left in the bytes they arrived in. Record `i` is `bytes[starts[i], ends[i])`. */
export interface Batch {
  readonly bytes: Buffer;
  readonly count: number;
  readonly starts: ArrayLike<number>;
  readonly ends: ArrayLike<number>;
  /** Kafka offsets, or a file's line numbers. Rising, with gaps. */
  readonly offsets: ArrayLike<number>;
  /** Where reading goes on after this batch. It passes markers, aborted records and tombstones, so `count` may be 0. */
  readonly next: number;
  /** Reasons, by index, for records that the connector already knows are bad. Their bytes are only an excerpt. */
  readonly faults?: ReadonlyMap<number, string>;
}

export const MAX_RECORD_BYTES: number = 1024 * 1024;
