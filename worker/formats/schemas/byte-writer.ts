import type { Int64 } from "../../sdk/decimal.js";

/** Gathers the bytes of one record. */
export class ByteWriter {
  /** Lower it to take back what was written. */
  length = 0;
  private buffer = Buffer.allocUnsafe(1024);

  raw(bytes: Uint8Array): void {
    const at = this.reserve(bytes.length);
    this.buffer.set(bytes, at);
  }

  /** Seven bits to a byte, the lowest first. A negative number is taken as its 64 bits. */
  varint(value: Int64): void {
    let at = this.reserve(10);
    if (typeof value === "number" && value >= 0) {
      let rest = value;
      for (; rest > 127; rest = Math.floor(rest / 128)) this.buffer[at++] = (rest % 128) | 128;
      this.buffer[at] = rest;
    } else {
      let rest = BigInt.asUintN(64, BigInt(value));
      for (; rest > 127n; rest >>= 7n) this.buffer[at++] = Number(rest & 127n) | 128;
      this.buffer[at] = Number(rest);
    }
    this.length = at + 1;
  }

  zigzag(value: Int64): void {
    if (typeof value === "number" && Math.abs(value) < 2 ** 52) this.varint(value < 0 ? -2 * value - 1 : 2 * value);
    else this.varint((BigInt(value) << 1n) ^ (BigInt(value) >> 63n));
  }

  fixed32(value: Int64): void {
    const at = this.reserve(4);
    this.buffer.writeUInt32LE(Number(value) >>> 0, at);
  }

  fixed64(value: Int64): void {
    const at = this.reserve(8);
    this.buffer.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)), at);
  }

  float(value: number): void {
    const at = this.reserve(4);
    this.buffer.writeFloatLE(value, at);
  }

  double(value: number): void {
    const at = this.reserve(8);
    this.buffer.writeDoubleLE(value, at);
  }

  /** Without its length, which is `bytes`. */
  utf8(text: string, bytes: number): void {
    const at = this.reserve(bytes);
    this.buffer.write(text, at);
  }

  /** Puts the length of what was written from `start` on before it. */
  prefixLength(start: number): void {
    const end = this.length;
    this.varint(end - start);
    const prefix = Buffer.from(this.buffer.subarray(end, this.length));
    this.buffer.copyWithin(start + prefix.length, start, end);
    this.buffer.set(prefix, start);
  }

  copy(): Buffer {
    return Buffer.from(this.buffer.subarray(0, this.length));
  }

  private reserve(count: number): number {
    const at = this.length;
    this.length += count;
    if (this.length > this.buffer.length) this.buffer = Buffer.concat([this.buffer], 2 * this.length);
    return at;
  }
}

/** In the fewest bytes that hold it, or in `size`, the highest first. */
export function twosComplement(value: bigint, size?: number): Buffer {
  const bytes = size ?? ((value < 0n ? ~value : value).toString(2).length >> 3) + 1;
  return Buffer.from(
    BigInt.asUintN(8 * bytes, value)
      .toString(16)
      .padStart(2 * bytes, "0"),
    "hex",
  );
}
