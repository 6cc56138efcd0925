// Short cuts for the common ways to write a value. Each fills a cell and returns the address after the value, or 0.
import {
  KIND_CHOICE,
  KIND_DECIMAL,
  KIND_DOUBLE,
  KIND_INSTANT,
  KIND_RAW,
  KIND_TEXT,
  KIND_TIME,
  LABEL_LENGTH,
  LABEL_TARGET,
  NODE_ABOVE,
  NODE_IS_BOUNDED,
  NODE_MIN,
  SPAN,
  VALUE,
} from "../abi";
import { setCell } from "./cells";
import { numberOf } from "./dictionary";
import { findLabel } from "./labels";
import { wholePower } from "./powers";
import { byteAt, COLON, isDigit, isExponent, MINUS, POINT, QUOTE, skipNumber, skipPlain, ZERO } from "./syntax";

/** Any number of up to this many digits is exact as a double. */
const EXACT_DIGITS = 15;
/** The end of the year 9999. */
const LATEST: f64 = 253402300799999;
const POWERS_OF_TEN = memory.data<f64>([1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14]);
// Vectors are loaded, as V8 takes several instructions to make a constant one.
const ZEROS = memory.data<i8>([48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48]);
const NINES = memory.data<i8>([9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9]);

function powerOfTen(exponent: i32): f64 {
  return load<f64>(i32(POWERS_OF_TEN) + (exponent << 3));
}

export function readScalar(at: i32, node: i32, kind: i32, cell: i32): i32 {
  if (kind !== KIND_RAW && kind <= KIND_TIME) {
    const end = inline.always(readNumber(at, node, kind, cell));
    return end === 0 && kind === KIND_TIME ? readInstant(at, cell) : end;
  }
  if (kind === KIND_CHOICE) return inline.always(readChoice(at, node, cell));
  if (kind === KIND_TEXT) return readText(at, node, cell);
  return kind === KIND_INSTANT ? readInstant(at, cell) : 0;
}

function readChoice(at: i32, node: i32, cell: i32): i32 {
  const label = inline.always(findLabel(at, node));
  if (label === 0) return 0;
  setCell(cell, VALUE, f64(load<i32>(label, LABEL_TARGET)), 0);
  return at + load<i32>(label, LABEL_LENGTH);
}

/** A short number without an exponent, bare or in quotes. */
function readNumber(at: i32, node: i32, kind: i32, cell: i32): i32 {
  const quoted = byteAt(at) === QUOTE;
  if (quoted) at++;
  const negative = byteAt(at) === MINUS;
  if (negative) at++;
  const others = inline.always(nonDigitsAt(at));
  const whole = ctz(others);
  if (whole === 0 || (i32(whole > 1) & i32(byteAt(at) === ZERO)) !== 0) return 0;
  if (whole > EXACT_DIGITS) return 0;
  let size = inline.always(digitsAt(at, whole));
  at += whole;
  let scale = 0;
  if (byteAt(at) === POINT) {
    scale = ctz(others >> (whole + 1));
    if (scale === 0 || whole + scale > EXACT_DIGITS || (kind !== KIND_DECIMAL && kind !== KIND_DOUBLE)) return 0;
    size = size * i64(inline.always(wholePower(scale))) + inline.always(digitsAt(at + 1, scale));
    at += scale + 1;
  }
  const next = byteAt(at);
  if (quoted ? next !== QUOTE : isDigit(next) || isExponent(next)) return 0;

  let value = f64(negative ? -size : size);
  if (load<i32>(node, NODE_IS_BOUNDED) !== 0) {
    // Two decimals this short differ as doubles if they differ at all, so the comparison is exact.
    const rounded = value / powerOfTen(scale);
    if (rounded < load<f64>(node, NODE_MIN) || rounded <= load<f64>(node, NODE_ABOVE)) return 0;
  }
  if (kind === KIND_DOUBLE) value /= powerOfTen(scale);
  // A time that looks like seconds is for the general reader to judge.
  else if (kind === KIND_TIME && (negative || value > LATEST || (value < 1e10 && value >= 1e9))) return 0;
  setCell(cell, VALUE, value, scale);
  return quoted ? at + 1 : at;
}

/** A bit for each of the next 16 bytes that is no digit, and for all beyond them. */
function nonDigitsAt(at: i32): i32 {
  return ~i8x16.bitmask(i8x16.le_u(i8x16.sub(v128.load(at), v128.load(ZEROS)), v128.load(NINES)));
}

/** The number that 1 to 16 digits make. */
function digitsAt(at: i32, count: i32): i64 {
  if (count <= 8) return inline.always(fewDigitsAt(at, count));
  return inline.always(fewDigitsAt(at, count - 8)) * 100000000 + inline.always(fewDigitsAt(at + count - 8, 8));
}

/** Moves up to eight digits to the word's end, and joins them in twos, fours and eights. */
function fewDigitsAt(at: i32, count: i32): i64 {
  const ones = (load<u64>(at) << u64(64 - 8 * count)) & ((u64(0x0f0f0f0f) << 32) | 0x0f0f0f0f);
  const twos = ((ones * 2561) >> 8) & ((u64(0x00ff00ff) << 32) | 0x00ff00ff);
  const fours = ((twos * 6553601) >> 16) & ((u64(0x0000ffff) << 32) | 0x0000ffff);
  return i64((fours * 42949672960001) >> 32);
}

/** ASCII without escapes, or a number as it is written. */
function readText(at: i32, node: i32, cell: i32): i32 {
  const quoted = byteAt(at) === QUOTE;
  if (quoted) at++;
  const end = quoted ? inline.always(skipPlain(at)) : skipNumber(at);
  if (quoted ? byteAt(end) !== QUOTE : end === 0) return 0;
  const id = numberOf(at, end - at, node);
  setCell(cell, id < 0 ? SPAN : VALUE, f64(id < 0 ? at : id), end - at);
  return quoted ? end + 1 : end;
}

/** The 16 bytes that `minuteAt` read last, and their time. Records in a row mostly share their minute. */
const MINUTE_TEXT = memory.data(16);
let minute: f64 = f64.NaN;

/** `"2021-01-08T00:00:01.123456789Z"`, with any number of places up to nine. */
function readInstant(at: i32, cell: i32): i32 {
  if (byteAt(at++) !== QUOTE) return 0;
  if (v128.any_true(v128.xor(v128.load(at), v128.load(MINUTE_TEXT)))) {
    v128.store(MINUTE_TEXT, v128.load(at));
    minute = minuteAt(at);
  }
  // A leap second runs into the next minute.
  const second = pairAt(at + 17);
  const whole = minute + 1000 * f64(second);
  if (!(whole < LATEST) || byteAt(at + 16) !== COLON || second > 60) return 0;
  at += 19;
  let nanos = 0;
  if (byteAt(at) === POINT) {
    const places = min(9, ctz(nonDigitsAt(++at)));
    if (places === 0) return 0;
    nanos = i32(digitsAt(at, places) * i64(inline.always(wholePower(9 - places))));
    at += places;
  }
  if (byteAt(at) !== 0x5a || byteAt(at + 1) !== QUOTE) return 0;
  setCell(cell, VALUE, whole + f64(nanos / 1000000), nanos % 1000000);
  return at + 2;
}

const DAYS_BEFORE_MONTH = memory.data<i16>([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365]);
const DAYS_BEFORE_1970 = 719162;

/** Epoch milliseconds of `2021-01-08T00:00`, or NaN. */
function minuteAt(at: i32): f64 {
  if (byteAt(at + 4) !== MINUS || byteAt(at + 7) !== MINUS) return f64.NaN;
  if (byteAt(at + 10) !== 0x54 || byteAt(at + 13) !== COLON) return f64.NaN;
  const year = pairAt(at) * 100 + pairAt(at + 2);
  const month = pairAt(at + 5);
  const day = pairAt(at + 8);
  const hour = pairAt(at + 11);
  const minutes = pairAt(at + 14);
  if (year < 1 || year > 9999 || month < 1 || month > 12 || day < 1 || hour > 23 || minutes > 59) return f64.NaN;
  const dayOfYear = daysBefore(month, year) + day - 1;
  if (dayOfYear >= daysBefore(month + 1, year)) return f64.NaN;
  const past = year - 1;
  const days = past * 365 + past / 4 - past / 100 + past / 400 - DAYS_BEFORE_1970 + dayOfYear;
  return f64(days * 24 + hour) * 3600000 + f64(minutes * 60000);
}

function daysBefore(month: i32, year: i32): i32 {
  const isLeap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  return i32(load<i16>(i32(DAYS_BEFORE_MONTH) + 2 * (month - 1))) + i32(isLeap && month > 2);
}

/** Two digits, or else a number too large for any part of a date. */
function pairAt(at: i32): i32 {
  return isDigit(byteAt(at)) && isDigit(byteAt(at + 1)) ? (byteAt(at) - ZERO) * 10 + byteAt(at + 1) - ZERO : 10000;
}
