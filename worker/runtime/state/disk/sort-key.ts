/** Encodings whose bytes sort as their values do. */
import type { Key } from "../../../sdk/scope.js";
import type { ByteWriter } from "../bytes.js";

const NUMERIC = 1;
const TEXT = 2;
/** What follows the nearest double of a numeric key. */
const Rest = { below: 1, none: 2, above: 3 } as const;

export const BEFORE_ALL: Uint8Array = new Uint8Array(0);
export const AFTER_ALL: Uint8Array = Uint8Array.of(0xff);

const view = new DataView(new ArrayBuffer(8));

export function writeSortedNumber(out: ByteWriter, value: number): void {
  // Adding 0 turns -0 into 0.
  view.setFloat64(0, value + 0);
  const flip = value < 0 ? 0xff : 0;
  for (let index = 0; index < 8; index++) out.byte(view.getUint8(index) ^ (index === 0 ? flip | 0x80 : flip));
}

/** In the order of `compareKeys`. Nothing may follow it. */
export function writeSortedKey(out: ByteWriter, key: Key): void {
  out.byte(typeof key === "string" ? TEXT : NUMERIC);
  if (typeof key === "string") {
    writeCodeUnits(out, key);
    return;
  }
  const nearest = Number(key);
  writeSortedNumber(out, nearest);
  if (typeof key === "bigint") writeRest(out, Number.isFinite(nearest) ? key - BigInt(nearest) : key);
  else out.byte(Rest.none);
}

/** JavaScript orders text by UTF-16 code units, which UTF-8 does not. */
function writeCodeUnits(out: ByteWriter, text: string): void {
  for (let index = 0; index < text.length; index++) {
    const unit = text.charCodeAt(index);
    if (unit >= 0x80) {
      out.byte(0x80);
      out.byte(unit >> 8);
    }
    out.byte(unit & 0xff);
  }
}

function writeRest(out: ByteWriter, rest: bigint): void {
  const digits = (rest < 0n ? -rest : rest).toString(16);
  const flip = rest < 0n ? 0xff : 0;
  out.byte(rest < 0n ? Rest.below : Rest.above);
  for (let shift = 24; shift >= 0; shift -= 8) out.byte(((digits.length >> shift) & 0xff) ^ flip);
  for (let index = 0; index < digits.length; index++) out.byte(digits.charCodeAt(index) ^ flip);
}
