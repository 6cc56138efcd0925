const LONE_SURROGATE = /\p{Surrogate}/u;
/** Up to this many bytes cost less to copy in a loop than to make a view of. */
const COPIED_BY_WORDS = 256;

/** The source of the last `blockIn`. */
let viewed: { readonly bytes: Uint8Array; readonly view: DataView } | undefined;

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Appends to a buffer that grows. Numbers are little-endian. */
export class ByteWriter {
  length = 0;
  private buffer: Buffer = Buffer.allocUnsafe(256);
  private view: DataView | undefined;

  get capacity(): number {
    return this.buffer.length;
  }

  byte(value: number): void {
    this.reserve(1);
    this.buffer[this.length++] = value;
  }

  /** A whole number from 0 to 2 ** 53, seven bits a byte. */
  varint(value: number): void {
    this.reserve(8);
    let rest = value;
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.buffer[this.length++] = (rest & 127) | 128;
    this.buffer[this.length++] = rest;
  }

  double(value: number): void {
    this.reserve(8);
    this.length = this.buffer.writeDoubleLE(value, this.length);
  }

  /** UTF-8, or UTF-16 for text that UTF-8 would damage. The length's lowest bit says which. */
  text(value: string): void {
    if (value === "") {
      this.byte(0);
      return;
    }
    const utf8Bytes = Buffer.byteLength(value);
    const wide = utf8Bytes !== value.length && LONE_SURROGATE.test(value);
    const size = wide ? value.length * 2 : utf8Bytes;
    this.varint(size * 2 + Number(wide));
    this.reserve(size);
    this.length += this.buffer.write(value, this.length, size, wide ? "utf16le" : "utf8");
  }

  /** With its length before it. */
  block(bytes: Uint8Array): void {
    this.varint(bytes.length);
    this.raw(bytes);
  }

  raw(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** For a few bytes, which cost less to copy than to make a view of. */
  range(source: Uint8Array, start: number, end: number): void {
    this.reserve(end - start);
    for (let at = start; at < end; at++) this.buffer[this.length++] = source[at];
  }

  /** As `block`, for one of many that lie in the same `source`. */
  blockIn(source: Uint8Array, start: number, end: number): void {
    if (end - start > COPIED_BY_WORDS) {
      this.block(source.subarray(start, end));
      return;
    }
    this.varint(end - start);
    this.reserve(end - start);
    if (viewed?.bytes !== source) viewed = { bytes: source, view: viewOf(source) };
    this.view ??= viewOf(this.buffer);
    const { view, buffer } = this;
    const from = viewed.view;
    const shift = this.length - start;
    let at = start;
    for (; at + 4 <= end; at += 4) view.setInt32(at + shift, from.getInt32(at, true), true);
    for (; at < end; at++) buffer[at + shift] = source[at];
    this.length += end - start;
  }

  /** Valid until the next write. */
  written(start = 0): Buffer {
    return this.buffer.subarray(start, this.length);
  }

  private reserve(more: number): void {
    if (this.length + more <= this.buffer.length) return;
    const larger = Buffer.allocUnsafe(Math.max(2 * this.buffer.length, this.length + more));
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
    this.view = undefined;
  }
}

export class ByteReader {
  constructor(
    readonly bytes: Buffer,
    public at: number = 0,
    private readonly end: number = bytes.length,
  ) {}

  get done(): boolean {
    return this.at >= this.end;
  }

  byte(): number {
    return this.bytes[this.skip(1)];
  }

  varint(): number {
    let value = 0;
    for (let weight = 1; ; weight *= 128) {
      const byte = this.byte();
      value += (byte & 127) * weight;
      if (byte < 128) return value;
    }
  }

  double(): number {
    return this.bytes.readDoubleLE(this.skip(8));
  }

  text(): string {
    const header = this.varint();
    if (header === 0) return "";
    const start = this.skip(Math.floor(header / 2));
    return this.bytes.toString(header % 2 === 1 ? "utf16le" : "utf8", start, this.at);
  }

  /** Shares memory with the source. */
  block(): Buffer {
    const start = this.skip(this.varint());
    return this.bytes.subarray(start, this.at);
  }

  /** Returns where the skipped bytes start. */
  skip(count: number): number {
    if (this.at + count > this.end) throw new RangeError("the data ends too early");
    this.at += count;
    return this.at - count;
  }
}
