import type { Batch } from "../../../runtime/ports/batch.js";
import { messageOf } from "../../../runtime/ports/errors.js";
import { readInt64 } from "../protocol/wire.js";
import { CODEC_NAMES, type Codec, loadCodec, TooLarge } from "./codecs.js";
import { batchEnd, type Committed, nextOffset } from "./committed-batches.js";
import { CODEC_BITS, Header, LOG_APPEND_TIME_BIT } from "./layout.js";
import { MIN_RECORD_BYTES, RecordList } from "./record-list.js";

const MAX_EXPANDED_BYTES: number = 64 * 1024 * 1024;
/** Uncompressed batches are handed out together until they reach this size. */
const MERGE_BYTES = 256 * 1024;
const NO_BYTES = Buffer.alloc(0);

/** The committed records that one fetch brought for a partition. They are expanded only as they are taken. */
export class FetchedRecords {
  private index = 0;

  static async load(
    bytes: Buffer,
    from: number,
    found: Committed,
    maxRecordBytes: number,
    withMetadata = false,
  ): Promise<FetchedRecords> {
    const codecs: Codec[] = [];
    for (const id of found.codecs) if (id < CODEC_NAMES.length) codecs[id] = await loadCodec(CODEC_NAMES[id]);
    return new FetchedRecords(bytes, from, found, codecs, maxRecordBytes, withMetadata);
  }

  private constructor(
    readonly bytes: Buffer,
    private readonly from: number,
    private readonly found: Committed,
    private readonly codecs: readonly (Codec | undefined)[],
    private readonly maxRecordBytes: number,
    private readonly withMetadata: boolean,
  ) {}

  /** Meaningful after a `take`: even a fetch of markers alone gives one batch, to carry `next`. */
  get exhausted(): boolean {
    return this.index >= this.found.positions.length;
  }

  take(): Batch {
    const { positions } = this.found;
    const compressed = !this.exhausted && this.codecAt(positions[this.index]) !== 0;
    const records = compressed ? this.expand(positions[this.index++]) : this.merge();
    const next = this.exhausted ? this.found.next : readInt64(this.bytes, positions[this.index]);
    return records.finish(next, this.found.leaderEpoch);
  }

  private merge(): RecordList {
    const { bytes } = this;
    const { positions } = this.found;
    const first = this.index;
    let capacity = 0;
    for (; !this.exhausted; this.index++) {
      const at = positions[this.index];
      if (this.codecAt(at) !== 0 || at - positions[first] >= MERGE_BYTES) break;
      capacity += this.capacityFor(at, batchEnd(bytes, at) - at);
    }
    const records = this.list(bytes, capacity);
    for (let index = first; index < this.index; index++) {
      const at = positions[index];
      this.addBatch(records, at, at + Header.records, batchEnd(bytes, at));
    }
    return records;
  }

  private expand(at: number): RecordList {
    const limit = Math.max(MAX_EXPANDED_BYTES, 2 * this.maxRecordBytes);
    let expanded: Buffer;
    try {
      const codec = this.codecs[this.codecAt(at)];
      if (!codec) throw new Error("its codec is unknown");
      expanded = codec.expand(this.bytes.subarray(at + Header.records, batchEnd(this.bytes, at)), limit);
    } catch (error) {
      const records = this.list(NO_BYTES, 1);
      const fault =
        error instanceof TooLarge
          ? `expands past the limit of ${limit} bytes`
          : `cannot be decompressed: ${messageOf(error)}`;
      this.refuse(records, at, fault);
      return records;
    }
    const records = this.list(expanded, this.capacityFor(at, expanded.length));
    this.addBatch(records, at, 0, expanded.length);
    return records;
  }

  private addBatch(records: RecordList, at: number, start: number, end: number): void {
    const count = this.bytes.readInt32BE(at + Header.count);
    // The broker writes its own time only into the header, and leaves the producer's in the records.
    const byBroker = (this.bytes[at + Header.attributes + 1] & LOG_APPEND_TIME_BIT) !== 0;
    const timestamp = readInt64(this.bytes, at + (byBroker ? Header.maxTimestamp : Header.baseTimestamp));
    const base = {
      offset: readInt64(this.bytes, at),
      next: nextOffset(this.bytes, at),
      timestamp,
      hasDeltas: !byBroker,
    };
    if (!records.addRecords(start, end, count, base)) this.refuse(records, at, "is malformed");
  }

  /** One fault stands for the whole batch. */
  private refuse(records: RecordList, at: number, fault: string): void {
    const first = Math.max(this.from, readInt64(this.bytes, at));
    records.addFault(first, `the batch of offsets ${first} to ${nextOffset(this.bytes, at) - 1} ${fault}`);
  }

  /** The header's count is believed only as far as the bytes could hold it. There is always room for a fault. */
  private capacityFor(at: number, length: number): number {
    return Math.min(this.bytes.readInt32BE(at + Header.count), Math.floor(length / MIN_RECORD_BYTES) + 1);
  }

  private codecAt(at: number): number {
    return this.bytes[at + Header.attributes + 1] & CODEC_BITS;
  }

  private list(bytes: Buffer, capacity: number): RecordList {
    return new RecordList(bytes, capacity, this.from, this.maxRecordBytes, this.withMetadata ? [] : undefined);
  }
}
