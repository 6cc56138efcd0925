import { isUtf8 } from "node:buffer";
import { MAX_DEPTH } from "../../kernel/abi.js";
import { MAX_RECORD_BYTES } from "../../runtime/ports/batch.js";
import { type Int64, narrow } from "../../sdk/decimal.js";
import { BadValue } from "../json/document.js";

function damaged(reason: string): never {
  throw new BadValue(`damaged Avro data: ${reason}`);
}

/** Reads one record's Avro data and collects its JSON text. It trusts no length or count, and throws `BadValue`. */
export class Cursor {
  json = "";
  private depth = 0;

  constructor(
    private readonly data: Buffer,
    private at: number,
    private readonly end: number,
  ) {}

  get left(): number {
    return this.end - this.at;
  }

  long(): Int64 {
    let zigzag = 0;
    // Seven bytes hold 49 bits, which a double takes exactly.
    for (let weight = 1; weight < 2 ** 49; weight *= 128) {
      const byte = this.data[this.skip(1)];
      zigzag += (byte & 127) * weight;
      if (byte < 128) return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
    }
    let wide = BigInt(zigzag);
    for (let shift = 49n; shift < 64n; shift += 7n) {
      const byte = this.data[this.skip(1)];
      wide |= BigInt(byte & 127) << shift;
      if (byte < 128 && wide >> 64n === 0n) return narrow((wide >> 1n) ^ -(wide & 1n));
    }
    return damaged("a number is longer than 64 bits");
  }

  int(): number {
    const value = this.long();
    return value >= -(2 ** 31) && value < 2 ** 31 ? Number(value) : damaged(`${value} is too large for an int`);
  }

  /** One of `choices`, by its index. */
  choice<T>(choices: readonly T[], what: string): T {
    const index = this.long();
    return choices[Number(index)] ?? damaged(`there is no ${what} number ${index}`);
  }

  boolean(): boolean {
    const byte = this.data[this.skip(1)];
    return byte <= 1 ? byte === 1 : damaged(`${byte} is not a boolean`);
  }

  float(): number {
    return this.data.readFloatLE(this.skip(4));
  }

  double(): number {
    return this.data.readDoubleLE(this.skip(8));
  }

  fixed(size: number): Buffer {
    return this.data.subarray(this.skip(size), this.at);
  }

  bytes(): Buffer {
    return this.fixed(this.length());
  }

  string(): string {
    const start = this.skip(this.length());
    const text = this.data.toString("utf8", start, this.at);
    if (text.includes("\uFFFD") && !isUtf8(this.data.subarray(start, this.at))) damaged("a string is not UTF-8");
    return text;
  }

  /** The items of an array or a map, with commas between. */
  items(item: () => void): void {
    let first = true;
    for (let count = this.long(); count !== 0; count = this.long()) {
      // A negative count is followed by the block's size.
      if (count < 0) this.length();
      const items = Math.abs(Number(count));
      // Nulls take no bytes, so only the room for their text bounds a count.
      if (items * 2 > MAX_RECORD_BYTES - this.json.length) {
        throw new BadValue(`the record claims ${items} items, which would expand it past ${MAX_RECORD_BYTES} bytes`);
      }
      for (let index = 0; index < items; index++) {
        if (!first) this.write(",");
        first = false;
        item();
      }
    }
  }

  write(text: string): void {
    this.json += text;
    if (this.json.length > MAX_RECORD_BYTES) tooLarge();
  }

  open(bracket: string): void {
    if (++this.depth > MAX_DEPTH) throw new BadValue(`nested over ${MAX_DEPTH} deep`);
    this.write(bracket);
  }

  close(bracket: string): void {
    this.depth--;
    this.write(bracket);
  }

  finish(): string {
    if (this.left > 0) damaged(`${this.left} bytes are left over after the record`);
    if (this.json.length * 3 > MAX_RECORD_BYTES && Buffer.byteLength(this.json) > MAX_RECORD_BYTES) tooLarge();
    return this.json;
  }

  private length(): number {
    const length = this.long();
    return length >= 0 && length <= this.left
      ? Number(length)
      : damaged(`a length of ${length} is claimed, and ${this.left} bytes are left`);
  }

  /** Returns where the skipped bytes start. */
  private skip(count: number): number {
    if (count > this.left) damaged("it ends in the middle of a value");
    this.at += count;
    return this.at - count;
  }
}

function tooLarge(): never {
  throw new BadValue(`the record expands past ${MAX_RECORD_BYTES} bytes`);
}
