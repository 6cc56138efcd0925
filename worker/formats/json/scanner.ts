import { isUtf8 } from "node:buffer";
import { Decimal } from "../../sdk/decimal.js";
import type { Instant } from "../../sdk/fields.js";
import { BadValue, type Json, MAX_DEPTH, NumberText, parseDocument } from "./document.js";
import type { Reader } from "./general-reader.js";
import { civilTime, LATEST, looksLikeSeconds } from "./times.js";

const QUOTE = 0x22;
const COMMA = 0x2c;
const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const COLON = 0x3a;
const BACKSLASH = 0x5c;
const LETTER_E = 0x65;
const OPEN_LIST = 0x5b;
const OPEN_OBJECT = 0x7b;
/** In ASCII, each closing bracket is two after its opening one. */
const TO_CLOSER = 2;

/** Any number of up to this many digits is exact as a double. */
const EXACT_DIGITS = 15;
const NUMBER_TEXT = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const POWERS_OF_TEN: readonly number[] = Array.from({ length: EXACT_DIGITS + 1 }, (_, exponent) => 10 ** exponent);
const TEXT_CACHE_SIZE = 8192;
const LONGEST_CACHED_TEXT = 24;

/**
 * Reads JSON values in place. A method that meets anything unusual returns undefined and leaves `at` where it was.
 * It may look past `end`, so the caller checks at last that `at` is there.
 */
export class Scanner {
  bytes: Buffer = Buffer.alloc(0);
  view: DataView = new DataView(new ArrayBuffer(0));
  at = 0;
  end = 0;
  /** The places of the number that `digits` read last. */
  private scale = 0;
  /** The 16 bytes that `minuteStart` read last, and their time. */
  private readonly minuteText = new Int32Array(4);
  private minute: number = Number.NaN;
  /** Symbols and names recur. Handing out the same string saves making it, and hashing it again as a key. */
  private readonly texts: string[] = new Array(TEXT_CACHE_SIZE).fill("");

  reset(bytes: Buffer, start: number, end: number): void {
    if (bytes !== this.bytes) {
      this.bytes = bytes;
      this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    }
    this.at = start;
    this.end = end;
  }

  /** Moves past white space, and returns the byte after it, or -1 at the end. */
  peek(): number {
    for (; this.at < this.end; this.at++) {
      const byte = this.bytes[this.at];
      if (byte > 0x20 || (byte !== 0x20 && byte !== 0x0a && byte !== 0x0d && byte !== 0x09)) return byte;
    }
    return -1;
  }

  take(byte: number): boolean {
    if (this.peek() !== byte) return false;
    this.at++;
    return true;
  }

  decimal(): Decimal | undefined {
    const units = this.digits();
    if (Number.isNaN(units)) return undefined;
    // A small integer is stored without a box, but only if it is handed over as one.
    return new Decimal((units | 0) === units ? units | 0 : units, this.scale);
  }

  double(): number | undefined {
    const units = this.digits();
    return Number.isNaN(units) ? undefined : units / POWERS_OF_TEN[this.scale];
  }

  integer(): number | undefined {
    const { bytes, view, end, at: start } = this;
    let next = start;
    let units = 0;
    // Times and ids are long, so they are taken four digits at a time.
    for (; next + 4 <= end; next += 4) {
      const four = view.getInt32(next, true) ^ 0x30303030;
      if (((four + 0x76767676) | four) & 0x80808080) break;
      const pairs = Math.imul(four, 10) + (four >> 8);
      units = units * 10_000 + ((pairs & 0xff) * 100 + ((pairs >> 16) & 0xff));
    }
    let byte = bytes[next];
    for (; isDigit(byte); byte = bytes[++next]) units = units * 10 + (byte - ZERO);
    const plain = next > start && next - start <= EXACT_DIGITS && (bytes[start] !== ZERO || next === start + 1);
    if (plain && byte !== POINT && (byte | 0x20) !== LETTER_E) this.at = next;
    else {
      units = this.digits();
      if (this.scale !== 0 || Number.isNaN(units)) {
        this.at = start;
        return undefined;
      }
    }
    return (units | 0) === units ? units | 0 : units;
  }

  /** A count of milliseconds, or UTC text. */
  time(): number | undefined {
    const start = this.at;
    const ms = this.integer();
    if (ms === undefined) return this.instant()?.ms;
    if (ms >= 0 && ms <= LATEST && !looksLikeSeconds(ms)) return ms;
    this.at = start;
    return undefined;
  }

  /** `"2021-01-08T00:00:01.123456789Z"`, with any number of places up to nine. */
  instant(): Instant | undefined {
    const { bytes, at } = this;
    if (at + 22 > this.end || bytes[at] !== QUOTE) return undefined;
    const whole = this.minuteStart() + 1000 * this.second();
    let next = at + 20;
    let nanos = 0;
    if (bytes[next] === POINT) {
      const first = ++next;
      for (; next < first + 9 && isDigit(bytes[next]); next++) nanos = (nanos * 10 + bytes[next] - ZERO) | 0;
      if (next === first) return undefined;
      nanos = (nanos * POWERS_OF_TEN[first + 9 - next]) | 0;
    }
    if (!(whole < LATEST) || bytes[next] !== 0x5a || bytes[next + 1] !== QUOTE) return undefined;
    this.at = next + 2;
    const ms = (nanos / 1e6) | 0;
    return { ms: whole + ms, nanos: nanos - ms * 1e6 };
  }

  /** ASCII without escapes, or a whole number as its digits. */
  text(): string | undefined {
    const { bytes, end } = this;
    if (bytes[this.at] !== QUOTE) {
      const whole = bytes[this.at] === MINUS ? undefined : this.integer();
      return whole === undefined ? undefined : `${whole}`;
    }
    const start = this.at + 1;
    let next = start;
    let hash = 0;
    for (let byte = bytes[next]; byte !== QUOTE; byte = bytes[++next]) {
      if (next >= end || byte < 0x20 || byte >= 0x80 || byte === BACKSLASH) return undefined;
      hash = (Math.imul(hash, 31) + byte) | 0;
    }
    this.at = next + 1;
    const length = next - start;
    if (length > LONGEST_CACHED_TEXT) return bytes.toString("latin1", start, next);
    const slot = hash & (TEXT_CACHE_SIZE - 1);
    const cached = this.texts[slot];
    let same = cached.length === length;
    for (let index = 0; same && index < length; index++) same = cached.charCodeAt(index) === bytes[start + index];
    if (!same) this.texts[slot] = bytes.toString("latin1", start, next);
    return this.texts[slot];
  }

  /** Any value, by the general rules. Undefined if they refuse it, or if it is empty text, which may mean absent. */
  general(read: Reader, depth: number): unknown {
    const start = this.at;
    if (!this.skipValue(depth)) return undefined;
    try {
      const isNumber = this.bytes[start] === MINUS || isDigit(this.bytes[start]);
      const value: Json = isNumber
        ? new NumberText(this.bytes.toString("latin1", start, this.at))
        : parseDocument(this.bytes.subarray(start, this.at));
      return value === "" ? undefined : read(value);
    } catch (error) {
      if (error instanceof BadValue) return undefined;
      throw error;
    }
  }

  /** Passes a member whose name is none of the declared ones. A name with an escape might be, so that fails. */
  skipMember(depth: number): boolean {
    return this.skipText(false) && this.take(COLON) && this.skipValue(depth);
  }

  /** Passes one value and checks it. `depth` counts the objects and lists around it. */
  private skipValue(depth: number): boolean {
    const first = this.peek();
    if (first === QUOTE) return this.skipText(true);
    if (first !== OPEN_LIST && first !== OPEN_OBJECT) return this.skipWord();
    if (depth >= MAX_DEPTH) return false;
    this.at++;
    if (this.take(first + TO_CLOSER)) return true;
    do {
      if (first === OPEN_OBJECT && !(this.skipText(true) && this.take(COLON))) return false;
      if (!this.skipValue(depth + 1)) return false;
    } while (this.take(COMMA));
    return this.take(first + TO_CLOSER);
  }

  private skipText(allowEscapes: boolean): boolean {
    if (!this.take(QUOTE)) return false;
    const { bytes, end, at: start } = this;
    let seen = 0;
    for (let next = start; next < end; next++) {
      const byte = bytes[next];
      if (byte === QUOTE) {
        this.at = next + 1;
        return seen < 0x80 || isUtf8(bytes.subarray(start, next));
      }
      if (byte < 0x20) return false;
      seen |= byte;
      if (byte !== BACKSLASH) continue;
      const sequence =
        allowEscapes && /^(["\\/bfnrt]|u[\da-fA-F]{4})/.exec(bytes.toString("latin1", next + 1, next + 6));
      if (!sequence) return false;
      next += sequence[0].length;
    }
    return false;
  }

  /** A number, `true`, `false` or `null`. */
  private skipWord(): boolean {
    if (!Number.isNaN(this.digits())) return true;
    const start = this.at;
    while (this.at < this.end && isWordByte(this.bytes[this.at])) this.at++;
    const word = this.bytes.toString("latin1", start, this.at);
    return word === "true" || word === "false" || word === "null" || NUMBER_TEXT.test(word);
  }

  /** A short number without an exponent, bare or in quotes, as its digits without the point. NaN for anything else. */
  private digits(): number {
    const { bytes } = this;
    let next = this.at;
    const quoted = bytes[next] === QUOTE;
    if (quoted) next++;
    const negative = bytes[next] === MINUS;
    if (negative) next++;
    const start = next;
    let units = 0;
    let byte = bytes[next];
    for (; isDigit(byte); byte = bytes[++next]) units = units * 10 + (byte - ZERO);
    const whole = next - start;
    let scale = 0;
    if (byte === POINT) {
      for (byte = bytes[++next]; isDigit(byte); byte = bytes[++next]) units = units * 10 + (byte - ZERO);
      scale = next - start - whole - 1;
      if (scale === 0) return Number.NaN;
    }
    if (whole === 0 || whole + scale > EXACT_DIGITS || (whole > 1 && bytes[start] === ZERO)) return Number.NaN;
    if (quoted ? byte !== QUOTE : (byte | 0x20) === LETTER_E) return Number.NaN;
    this.at = quoted ? next + 1 : next;
    this.scale = scale;
    return negative ? 0 - units : units;
  }

  /** Of the text of a time at `at`, or NaN. Records in a row mostly share their minute. */
  private minuteStart(): number {
    const { bytes, view, at, minuteText } = this;
    let differs = 0;
    for (let word = 0; word < 4; word++) differs |= minuteText[word] ^ view.getInt32(at + 1 + 4 * word, true);
    if (differs === 0) return this.minute;
    for (let word = 0; word < 4; word++) minuteText[word] = view.getInt32(at + 1 + 4 * word, true);
    const marked =
      bytes[at + 5] === MINUS && bytes[at + 8] === MINUS && bytes[at + 11] === 0x54 && bytes[at + 14] === COLON;
    const year = this.pair(1) * 100 + this.pair(3);
    this.minute = marked ? civilTime(year, this.pair(6), this.pair(9), this.pair(12), this.pair(15), 0) : Number.NaN;
    return this.minute;
  }

  /** Of the text of a time at `at`, or NaN. A leap second runs into the next minute. */
  private second(): number {
    const second = this.pair(18);
    return this.bytes[this.at + 17] === COLON && second <= 60 ? second : Number.NaN;
  }

  /** The two digits at `offset` from `at`, or NaN. */
  private pair(offset: number): number {
    const tens = this.bytes[this.at + offset];
    const ones = this.bytes[this.at + offset + 1];
    return isDigit(tens) && isDigit(ones) ? (tens - ZERO) * 10 + ones - ZERO : Number.NaN;
  }
}

function isDigit(byte: number): boolean {
  return byte >= ZERO && byte <= ZERO + 9;
}

function isWordByte(byte: number): boolean {
  return byte > 0x20 && byte !== COMMA && byte !== OPEN_LIST + TO_CLOSER && byte !== OPEN_OBJECT + TO_CLOSER;
}
