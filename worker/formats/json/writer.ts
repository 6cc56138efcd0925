import type { Decimal } from "../../sdk/decimal.js";

const QUOTE = 0x22;
const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const BACKSLASH = 0x5c;

const USUAL_BYTES = 64 * 1024;
/** A caller may write whole words of four bytes, and so up to three bytes too many. */
const SLACK_BYTES = 3;
const SAFE_DIGITS = 16;
/** A double of up to 15 digits prints as those digits, so the usual prices need no search for the shortest form. */
const SHORT_PLACES = 4;
const SHORT_UNITS = 1e15;

/** Builds one JSON text as bytes. Joining strings instead costs an allocation a piece, and a walk to flatten them. */
export class Writer {
  bytes: Buffer = Buffer.allocUnsafeSlow(USUAL_BYTES);
  view: DataView = new DataView(this.bytes.buffer);
  private at = 0;
  private ascii = true;

  reset(): void {
    this.at = 0;
    this.ascii = true;
    if (this.bytes.length > USUAL_BYTES) this.resize(USUAL_BYTES);
  }

  toString(): string {
    return this.bytes.toString(this.ascii ? "latin1" : "utf8", 0, this.at);
  }

  /** Returns where `length` ASCII bytes are to be put. It may replace `bytes` and `view`. */
  reserve(length: number): number {
    const { at } = this;
    if (at + length + SLACK_BYTES > this.bytes.length) this.resize(2 * (at + length + SLACK_BYTES));
    this.at = at + length;
    return at;
  }

  byte(byte: number): void {
    const at = this.reserve(1);
    this.bytes[at] = byte;
  }

  /** Text that is JSON already. */
  raw(json: string): void {
    const length = Buffer.byteLength(json);
    const at = this.reserve(length);
    this.bytes.write(json, at);
    this.ascii &&= length === json.length;
  }

  text(text: string): void {
    const start = this.reserve(text.length + 2);
    const { bytes } = this;
    bytes[start] = QUOTE;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code < 0x20 || code >= 0x80 || code === QUOTE || code === BACKSLASH) {
        this.at = start;
        this.raw(JSON.stringify(text));
        return;
      }
      bytes[start + 1 + index] = code;
    }
    bytes[start + 1 + text.length] = QUOTE;
  }

  decimal(value: Decimal): void {
    this.byte(QUOTE);
    if (typeof value.units === "number") this.scaled(value.units, value.scale);
    else this.raw(value.toString());
    this.byte(QUOTE);
  }

  /** A finite one, as JavaScript prints it. */
  double(value: number): void {
    const units = Math.round(value * 10 ** SHORT_PLACES);
    if (units / 10 ** SHORT_PLACES === value && Math.abs(units) < SHORT_UNITS) {
      this.scaled(units, SHORT_PLACES);
      return;
    }
    const text = `${value}`;
    const at = this.reserve(text.length);
    for (let index = 0; index < text.length; index++) this.bytes[at + index] = text.charCodeAt(index);
  }

  /** The safe integer `units` over `10 ** scale`, in plain notation without trailing zeros. */
  scaled(units: number, scale: number): void {
    if (units < 0) this.byte(MINUS);
    const magnitude = Math.abs(units);
    const start = this.reserve(Math.max(digitCount(magnitude), scale + 1));
    const { bytes } = this;
    let end = this.at;
    if (magnitude < 1e8) putDigits(bytes, start, end, magnitude);
    else {
      const high = Math.floor(magnitude / 1e8);
      putDigits(bytes, start, end - 8, high);
      putDigits(bytes, end - 8, end, magnitude - high * 1e8);
    }
    const point = end - scale;
    while (end > point && bytes[end - 1] === ZERO) end--;
    if (end > point) {
      for (let at = end++; at > point; at--) bytes[at] = bytes[at - 1];
      bytes[point] = POINT;
    }
    this.at = end;
  }

  private resize(length: number): void {
    const bytes = Buffer.allocUnsafeSlow(length);
    this.bytes.copy(bytes, 0, 0, this.at);
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer);
  }
}

function digitCount(magnitude: number): number {
  let count = 1;
  for (let limit = 10; count < SAFE_DIGITS && magnitude >= limit; limit *= 10) count++;
  return count;
}

/** Fills `bytes[start, end)`, with zeros in front. */
function putDigits(bytes: Buffer, start: number, end: number, value: number): void {
  let rest = value | 0;
  for (let at = end - 1; at >= start; at--) {
    const tens = (rest / 10) | 0;
    bytes[at] = ZERO + rest - 10 * tens;
    rest = tens;
  }
}
