const TWO_32: number = 2 ** 32;

/** Offsets, producer ids and times all fit a double's 53 bits. */
export function readInt64(bytes: Buffer, at: number): number {
  return bytes.readInt32BE(at) * TWO_32 + bytes.readUInt32BE(at + 4);
}

export function writeInt64(bytes: Buffer, value: number, at: number): void {
  bytes.writeInt32BE(Math.floor(value / TWO_32), at);
  bytes.writeUInt32BE(value >>> 0, at + 4);
}

/**
 * In the flexible encoding, strings and arrays carry their length plus one as a varint, and structures end in tagged
 * fields. In the classic one of older versions, a string's length has 16 bits and the others have 32.
 */
export type Encoding = "flexible" | "classic";

/** Writes a request. */
export class WireWriter {
  private bytes: Buffer;
  private at = 0;

  constructor(
    expectedBytes = 512,
    private readonly encoding: Encoding = "flexible",
  ) {
    this.bytes = Buffer.allocUnsafe(expectedBytes);
  }

  int8(value: number): this {
    this.reserve(1);
    this.at = this.bytes.writeInt8(value, this.at);
    return this;
  }

  int16(value: number): this {
    this.reserve(2);
    this.at = this.bytes.writeInt16BE(value, this.at);
    return this;
  }

  int32(value: number): this {
    this.reserve(4);
    this.at = this.bytes.writeInt32BE(value, this.at);
    return this;
  }

  int64(value: number): this {
    this.reserve(8);
    writeInt64(this.bytes, value, this.at);
    this.at += 8;
    return this;
  }

  /** Takes the id as Kafka prints it, or null for none. */
  uuid(id: string | null): this {
    return this.raw(id === null ? Buffer.alloc(16) : Buffer.from(id, "base64url"));
  }

  string(value: string | null): this {
    if (this.encoding === "flexible") return value === null ? this.varint(0) : this.blob(Buffer.from(value));
    return value === null ? this.int16(-1) : this.int16(Buffer.byteLength(value)).raw(Buffer.from(value));
  }

  blob(value: Buffer): this {
    return this.length(value.length).raw(value);
  }

  array<T>(items: readonly T[] | null, write: (item: T) => unknown): this {
    this.length(items === null ? -1 : items.length);
    for (const item of items ?? []) write(item);
    return this;
  }

  /** Ends a structure, with no tagged fields. */
  end(): this {
    return this.encoding === "flexible" ? this.varint(0) : this;
  }

  finish(): Buffer {
    return this.bytes.subarray(0, this.at);
  }

  private length(length: number): this {
    return this.encoding === "flexible" ? this.varint(length + 1) : this.int32(length);
  }

  private varint(value: number): this {
    this.reserve(5);
    let rest = value;
    for (; rest > 0x7f; rest >>>= 7) this.bytes[this.at++] = (rest & 0x7f) | 0x80;
    this.bytes[this.at++] = rest;
    return this;
  }

  private raw(value: Buffer): this {
    this.reserve(value.length);
    this.at += value.copy(this.bytes, this.at);
    return this;
  }

  private reserve(length: number): void {
    if (this.at + length <= this.bytes.length) return;
    const larger = Buffer.allocUnsafe(this.at * 2 + length);
    this.bytes.copy(larger, 0, 0, this.at);
    this.bytes = larger;
  }
}

/** Reads a response. Throws if it ends early. */
export class WireReader {
  /** Zero until `throttleTime` has been read. */
  throttleTimeMs = 0;
  private at = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly encoding: Encoding = "flexible",
  ) {}

  int16(): number {
    return this.bytes.readInt16BE(this.skip(2));
  }

  int32(): number {
    return this.bytes.readInt32BE(this.skip(4));
  }

  int64(): number {
    return readInt64(this.bytes, this.skip(8));
  }

  throttleTime(): void {
    this.throttleTimeMs = this.int32();
  }

  uuid(): string {
    return this.bytes.toString("base64url", this.skip(16), this.at);
  }

  /** Null is read as empty. */
  string(): string {
    if (this.encoding === "flexible") return this.blob().toString();
    return this.bytes.toString("utf8", this.skip(Math.max(0, this.int16())), this.at);
  }

  blob(): Buffer {
    return this.bytes.subarray(this.skip(this.length()), this.at);
  }

  /** Reads an array of structures. `read` takes the fixed fields of one; `readTag` is offered each tagged one. */
  structs<T>(read: () => T, readTag?: (item: T, tag: number, field: WireReader) => void): T[] {
    const items: T[] = [];
    for (let left = this.length(); left > 0; left--) {
      const item = read();
      items.push(item);
      this.skipTags(readTag && ((tag, field) => readTag(item, tag, field)));
    }
    return items;
  }

  skipInt32s(): void {
    this.skip(4 * this.length());
  }

  skipTags(look?: (tag: number, field: WireReader) => void): void {
    if (this.encoding === "classic") return;
    for (let left = this.varint(); left > 0; left--) {
      const tag = this.varint();
      const start = this.skip(this.varint());
      look?.(tag, new WireReader(this.bytes.subarray(start, this.at)));
    }
  }

  /** Returns where the skipped bytes start. */
  skip(length: number): number {
    const start = this.at;
    this.at += length;
    if (this.at > this.bytes.length) throw new RangeError("the response ends early");
    return start;
  }

  private length(): number {
    return Math.max(0, this.encoding === "flexible" ? this.varint() - 1 : this.int32());
  }

  private varint(): number {
    let value = 0;
    for (let shift = 0; ; shift += 7) {
      const byte = this.bytes[this.skip(1)];
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value >>> 0;
    }
  }
}
