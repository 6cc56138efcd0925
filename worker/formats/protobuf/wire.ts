import { isUtf8 } from "node:buffer";
import { type Int64, narrow } from "../../sdk/decimal.js";
import { BadValue } from "../json/document.js";

export const VARINT = 0;
export const FIXED64 = 1;
export const WITH_LENGTH = 2;
export const GROUP = 3;
export const END_GROUP = 4;
export const FIXED32 = 5;

export function damaged(reason: string): never {
  throw new BadValue(`damaged Protobuf data: ${reason}`);
}

/** Reads the values of Protobuf's wire format. It trusts no length, and throws `BadValue`. */
export class Wire {
  constructor(
    readonly data: Buffer,
    public at: number,
    readonly end: number,
  ) {}

  /** Unsigned. */
  varint(): Int64 {
    let value = 0;
    // Seven bytes hold 49 bits, which a double takes exactly.
    for (let weight = 1; weight < 2 ** 49; weight *= 128) {
      const byte = this.data[this.skip(1)];
      value += (byte & 127) * weight;
      if (byte < 128) return value;
    }
    let wide = BigInt(value);
    for (let shift = 49n; shift < 64n; shift += 7n) {
      const byte = this.data[this.skip(1)];
      wide |= BigInt(byte & 127) << shift;
      if (byte < 128 && wide >> 64n === 0n) return narrow(wide);
    }
    return damaged("a number is longer than 64 bits");
  }

  zigzag(): Int64 {
    const value = this.varint();
    if (typeof value === "bigint") return narrow((value >> 1n) ^ -(value & 1n));
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  }

  /** A field's number times 8, plus its wire type. */
  tag(): number {
    const tag = this.varint();
    return tag >= 8 && tag < 2 ** 32 ? Number(tag) : damaged("a field's number is out of range");
  }

  /** The bytes after a length. */
  part(): Wire {
    const [length, left] = [this.varint(), this.end - this.at];
    if (length > left) damaged(`a length of ${length} is claimed, and ${left} bytes are left`);
    return new Wire(this.data, this.skip(Number(length)), this.at);
  }

  /** The fields of the group that `tag` began. */
  group(tag: number): Wire {
    const start = this.at;
    for (const ends = [tag + 1]; ; ) {
      const end = this.at;
      const next = this.tag();
      if (next % 8 === GROUP) ends.push(next + 1);
      else if (next % 8 !== END_GROUP) this.passOver(next);
      else if (ends.pop() !== next) damaged("a group ends that did not begin");
      if (ends.length === 0) return new Wire(this.data, start, end);
    }
  }

  rest(): Buffer {
    return this.data.subarray(this.at, this.end);
  }

  string(): string {
    const part = this.part();
    const text = this.data.toString("utf8", part.at, part.end);
    return text.includes("\uFFFD") && !isUtf8(part.rest()) ? damaged("a string is not UTF-8") : text;
  }

  passOver(tag: number): void {
    const wireType = tag % 8;
    if (wireType === VARINT) this.varint();
    else if (wireType === FIXED64 || wireType === FIXED32) this.skip(wireType === FIXED64 ? 8 : 4);
    else if (wireType === WITH_LENGTH) this.part();
    else if (wireType === GROUP) this.group(tag);
    else damaged(`a field has the wire type ${wireType}`);
  }

  /** Returns where the skipped bytes start. */
  skip(count: number): number {
    if (count > this.end - this.at) damaged("it ends in the middle of a value");
    this.at += count;
    return this.at - count;
  }
}
