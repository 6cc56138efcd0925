// Passes over JSON and checks it. Each function takes an address and returns the one after what it passed, or 0.
// A zero byte stands at the end of the record. No rule accepts it, so no address that is returned lies beyond it.
import { MAX_DEPTH } from "../abi";

export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const MINUS = 0x2d;
export const POINT = 0x2e;
export const ZERO = 0x30;
export const COLON = 0x3a;
export const OPEN_LIST = 0x5b;
export const CLOSE_LIST = 0x5d;
export const OPEN_OBJECT = 0x7b;
export const CLOSE_OBJECT = 0x7d;
export const WORD_NULL = 0x6c6c756e;
export const WORD_TRUE = 0x65757274;
export const WORD_ALSE = 0x65736c61;
export const BACKSLASH = 0x5c;
const PLUS = 0x2b;

export function byteAt(at: i32): i32 {
  return i32(load<u8>(at));
}

export function isDigit(byte: i32): bool {
  return u32(byte - ZERO) < 10;
}

export function isExponent(byte: i32): bool {
  return (byte | 0x20) === 0x65;
}

export function skipBlanks(at: i32): i32 {
  for (let byte = byteAt(at); byte <= 0x20; byte = byteAt(++at)) {
    if (byte !== 0x20 && byte !== 0x0a && byte !== 0x0d && byte !== 0x09) break;
  }
  return at;
}

/** Up to the next quote, backslash, control character or byte that is not ASCII. */
export function skipPlain(at: i32): i32 {
  let stops = 0;
  do {
    const bytes = v128.load(at);
    const marks = v128.or(i8x16.eq(bytes, i8x16.splat(i8(QUOTE))), i8x16.eq(bytes, i8x16.splat(i8(BACKSLASH))));
    stops = i8x16.bitmask(v128.or(marks, i8x16.lt_s(bytes, i8x16.splat(0x20))));
    at += 16;
  } while (stops === 0);
  return at - 16 + ctz(stops);
}

export function skipText(at: i32): i32 {
  if (byteAt(at++) !== QUOTE) return 0;
  do {
    at = inline.always(skipPlain(at));
    const byte = byteAt(at);
    if (byte === QUOTE) return at + 1;
    at = byte === BACKSLASH ? skipEscape(at) : skipUtf8(at);
  } while (at !== 0);
  return 0;
}

export function hasEscape(at: i32, end: i32): bool {
  while (at < end && byteAt(at) !== BACKSLASH) at++;
  return at < end;
}

function skipEscape(at: i32): i32 {
  const byte = byteAt(at + 1);
  if (byte === QUOTE || byte === BACKSLASH || byte === 0x2f) return at + 2;
  // b, f, n, r, t; and then u.
  if (byte === 0x62 || byte === 0x66 || byte === 0x6e || byte === 0x72 || byte === 0x74) return at + 2;
  if (byte !== 0x75) return 0;
  for (let place = 2; place < 6; place++) {
    const digit = byteAt(at + place);
    if (!isDigit(digit) && u32((digit | 0x20) - 0x61) >= 6) return 0;
  }
  return at + 6;
}

/** One character of several bytes. The second byte's range rules out long forms, surrogates and all past U+10FFFF. */
export function skipUtf8(at: i32): i32 {
  const first = byteAt(at);
  if (first < 0xc2 || first > 0xf4) return 0;
  const second = byteAt(at + 1);
  if (second < (first === 0xe0 ? 0xa0 : first === 0xf0 ? 0x90 : 0x80)) return 0;
  if (second > (first === 0xed ? 0x9f : first === 0xf4 ? 0x8f : 0xbf)) return 0;
  const length = first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4;
  for (let place = 2; place < length; place++) if ((byteAt(at + place) & 0xc0) !== 0x80) return 0;
  return at + length;
}

export function skipNumber(at: i32): i32 {
  if (byteAt(at) === MINUS) at++;
  at = byteAt(at) === ZERO ? at + 1 : skipDigits(at);
  if (at !== 0 && byteAt(at) === POINT) at = skipDigits(at + 1);
  if (at === 0 || !isExponent(byteAt(at))) return at;
  const sign = byteAt(at + 1);
  return skipDigits(sign === PLUS || sign === MINUS ? at + 2 : at + 1);
}

function skipDigits(at: i32): i32 {
  const start = at;
  while (isDigit(byteAt(at))) at++;
  return at > start ? at : 0;
}

/** With the blanks on both sides. */
export function skipColon(at: i32): i32 {
  at = inline.always(skipBlanks(at));
  return byteAt(at) === COLON ? inline.always(skipBlanks(at + 1)) : 0;
}

/** `depth` counts the objects and lists around the value. */
export function skipValue(at: i32, depth: i32): i32 {
  const first = byteAt(at);
  if (first === QUOTE) return skipText(at);
  if (first === OPEN_LIST || first === OPEN_OBJECT) return skipNested(at, depth);
  const word = load<i32>(at);
  if (word === WORD_NULL || word === WORD_TRUE) return at + 4;
  return first === 0x66 && load<i32>(at, 1) === WORD_ALSE ? at + 5 : skipNumber(at);
}

function skipNested(at: i32, depth: i32): i32 {
  if (depth >= MAX_DEPTH) return 0;
  const closer = byteAt(at) === OPEN_LIST ? CLOSE_LIST : CLOSE_OBJECT;
  if (byteAt(skipBlanks(at + 1)) === closer) return skipBlanks(at + 1) + 1;
  do {
    at = skipBlanks(at + 1);
    if (closer === CLOSE_OBJECT) {
      at = skipText(at);
      if (at !== 0) at = skipColon(at);
    }
    if (at !== 0) at = skipValue(at, depth + 1);
    if (at === 0) return 0;
    at = skipBlanks(at);
  } while (byteAt(at) === COMMA);
  return byteAt(at) === closer ? at + 1 : 0;
}
