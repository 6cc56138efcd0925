import { type Batch, type RecordMetadata, SCHEMA_HEADER } from "../../../runtime/ports/batch.js";
import { textOf } from "../../../runtime/ports/bytes-as-text.js";

const EXCERPT_BYTES = 256;
/** Length, attributes, time, offset, key length, value length and header count: a byte each at least. */
export const MIN_RECORD_BYTES = 7;

/** What the offsets and timestamps of a batch's records count from. */
interface Base {
  readonly offset: number;
  /** The offset after the batch. */
  readonly next: number;
  readonly timestamp: number;
  readonly hasDeltas: boolean;
}

/** Collects where the values of records lie in `bytes`, without copying them. */
export class RecordList {
  private readonly starts: Int32Array;
  private readonly ends: Int32Array;
  private readonly offsets: Float64Array;
  private readonly timestamps: Float64Array;
  private schemaHeaders: Map<number, Buffer> | undefined;
  private faults: Map<number, string> | undefined;
  private count = 0;
  private at = 0;

  constructor(
    private readonly bytes: Buffer,
    capacity: number,
    private readonly firstWanted: number,
    private readonly maxRecordBytes: number,
    /** Filled if given. */
    private readonly metadata?: RecordMetadata[],
  ) {
    const room = new ArrayBuffer(24 * capacity);
    this.offsets = new Float64Array(room, 0, capacity);
    this.starts = new Int32Array(room, 8 * capacity, capacity);
    this.ends = new Int32Array(room, 12 * capacity, capacity);
    this.timestamps = new Float64Array(room, 16 * capacity, capacity);
  }

  /** Adds the `count` records in `bytes[start, end)`. If they are malformed, it adds none and returns false. */
  addRecords(start: number, end: number, count: number, base: Base): boolean {
    const before = this.count;
    if (this.walk(start, end, count, base)) return true;
    for (let index = before; index < this.count; index++) this.faults?.delete(index);
    for (let index = before; index < this.count; index++) this.schemaHeaders?.delete(index);
    this.metadata?.splice(before);
    this.count = before;
    return false;
  }

  addFault(offset: number, reason: string, start = 0, end = 0): void {
    this.faults ??= new Map();
    this.faults.set(this.count, reason);
    this.add(offset, start, end);
  }

  finish(next: number, leaderEpoch: number | undefined): Batch {
    const { bytes, count, starts, ends, offsets, timestamps, faults, metadata, schemaHeaders } = this;
    return { bytes, count, starts, ends, offsets, timestamps, next, leaderEpoch, faults, metadata, schemaHeaders };
  }

  private walk(start: number, end: number, count: number, base: Base): boolean {
    this.at = start;
    for (let left = count, least = base.offset; left > 0; left--) {
      const length = this.varint();
      const recordEnd = this.at + length;
      if (length < MIN_RECORD_BYTES - 1 || recordEnd > end) return false;
      this.at++; // attributes
      const delta = this.varlong();
      const offset = base.offset + this.varint();
      if (offset < least || offset >= base.next) return false;
      least = offset + 1;
      const keyAt = this.at;
      const keyLength = this.varint();
      if (keyLength > 0) this.at += keyLength;
      const valueLength = this.varint();
      if (this.at + Math.max(0, valueLength) >= recordEnd) return false;
      if ((valueLength >= 0 || this.metadata !== undefined) && offset >= this.firstWanted) {
        this.timestamps[this.count] = base.hasDeltas ? base.timestamp + delta : base.timestamp;
        if (valueLength <= this.maxRecordBytes) this.add(offset, this.at, this.at + Math.max(0, valueLength));
        else this.addOversized(offset, valueLength);
        const headersAt = this.at + Math.max(0, valueLength);
        if (recordEnd - headersAt > SCHEMA_HEADER.length) this.addSchemaHeader(headersAt, recordEnd);
        if (this.metadata !== undefined && !this.addMetadata(this.metadata, keyAt, recordEnd)) return false;
      }
      this.at = recordEnd;
    }
    return this.at === end;
  }

  /** Of the record that was added last. False if its headers are malformed. */
  private addMetadata(metadata: RecordMetadata[], keyAt: number, recordEnd: number): boolean {
    this.at = keyAt;
    const key = this.field();
    const isTombstone = this.field() === null;
    const headers: { name: string; value: string | null }[] = [];
    for (let left = this.varint(); left > 0 && this.at <= recordEnd; left--) {
      const [name, value] = [this.field(), this.field()];
      headers.push({ name: name?.toString() ?? "", value: value && textOf(value) });
    }
    metadata[this.count - 1] = { key: key && textOf(key), headers, isTombstone };
    return this.at === recordEnd;
  }

  /** Of the record that was added last. It makes nothing of other headers. */
  private addSchemaHeader(headersAt: number, recordEnd: number): void {
    this.at = headersAt;
    let found: Buffer | null = null;
    for (let left = this.varint(); left > 0 && this.at < recordEnd; left--) {
      const nameEnd = Math.max(0, this.varint()) + this.at;
      const isIt =
        nameEnd - this.at === SCHEMA_HEADER.length && this.bytes.toString("latin1", this.at, nameEnd) === SCHEMA_HEADER;
      this.at = nameEnd;
      if (isIt) found = this.field();
      else this.at = Math.max(0, this.varint()) + this.at;
    }
    if (!found || this.at !== recordEnd) return;
    this.schemaHeaders ??= new Map();
    this.schemaHeaders.set(this.count - 1, found);
  }

  private field(): Buffer | null {
    const length = this.varint();
    if (length < 0) return null;
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }

  private addOversized(offset: number, length: number): void {
    const reason = `the record has ${length} bytes, over the limit of ${this.maxRecordBytes}`;
    this.addFault(offset, reason, this.at, this.at + Math.min(length, EXCERPT_BYTES));
  }

  private add(offset: number, start: number, end: number): void {
    this.starts[this.count] = start;
    this.ends[this.count] = end;
    this.offsets[this.count++] = offset;
  }

  private varlong(): number {
    let byte = this.bytes[this.at++];
    const isNegative = (byte & 1) === 1;
    let size = (byte & 0x7f) >> 1;
    for (let scale = 64; byte >= 0x80; scale *= 128) {
      byte = this.bytes[this.at++];
      size += (byte & 0x7f) * scale;
    }
    return isNegative ? -size - 1 : size;
  }

  private varint(): number {
    let byte = this.bytes[this.at++];
    let zigzag = byte & 0x7f;
    for (let shift = 7; byte >= 0x80 && shift <= 28; shift += 7) {
      byte = this.bytes[this.at++];
      zigzag |= (byte & 0x7f) << shift;
    }
    return (zigzag >>> 1) ^ -(zigzag & 1);
  }
}
