// Short cuts for the common ways to write a value. Each fills a cell and returns the address after the value, or 0.
import { KIND_DECIMAL, KIND_DOUBLE, KIND_TIME, NODE_ABOVE, NODE_IS_BOUNDED, NODE_MIN, SPAN, VALUE } from "../abi";
import { setCell } from "./cells";
import { intern } from "./dictionary";
import { byteAt, COLON, isDigit, isExponent, MINUS, POINT, QUOTE, skipNumber, skipPlain, ZERO } from "./syntax";

/** Any number of up to this many digits is exact as a double. */
const EXACT_DIGITS = 15;
/** The end of the year 9999. */
const LATEST: f64 = 253402300799999;
const POWERS_OF_TEN = memory.data<f64>([1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14]);
// Vectors are loaded, as V8 takes several instructions to make a constant one.
const PLACES = memory.data<i8>([-16, -15, -14, -13, -12, -11, -10, -9, -8, -7, -6, -5, -4, -3, -2, -1]);
const ZEROS = memory.data<i8>([48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48, 48]);
const NINES = memory.data<i8>([9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9]);
/** Times 10 * 256 + 1, the high byte of a lane is the number that its two digits make. */
const TENS = memory.data<i16>([2561, 2561, 2561, 2561, 2561, 2561, 2561, 2561]);
const HUNDREDS = memory.data<i16>([100, 1, 100, 1, 100, 1, 100, 1]);
const TEN_THOUSANDS = memory.data<i16>([10000, 1, 10000, 1, 10000, 1, 10000, 1]);

function powerOfTen(exponent: i32): f64 {
  return load<f64>(i32(POWERS_OF_TEN) + (exponent << 3));
}

/** A short number without an exponent, bare or in quotes. */
export function readNumber(at: i32, node: i32, kind: i32, cell: i32): i32 {
  const quoted = byteAt(at) === QUOTE;
  if (quoted) at++;
  const negative = byteAt(at) === MINUS;
  if (negative) at++;
  const digits = i8x16.sub(v128.load(at), v128.load(ZEROS));
  const others = ~i8x16.bitmask(i8x16.le_u(digits, v128.load(NINES)));
  const whole = ctz(others);
  if (whole === 0 || (i32(whole > 1) & i32(byteAt(at) === ZERO)) !== 0) return 0;
  at += whole;
  let scale = 0;
  if (byteAt(at) === POINT) {
    scale = ctz(others >> (whole + 1));
    if (scale === 0 || (kind !== KIND_DECIMAL && kind !== KIND_DOUBLE)) return 0;
    at += scale + 1;
  }
  const next = byteAt(at);
  if (whole + scale > EXACT_DIGITS || (quoted ? next !== QUOTE : isDigit(next) || isExponent(next))) return 0;

  const size = inline.always(joinDigits(digits, whole, scale));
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

/** Moves the digits to the right end, without the point, and joins them in twos, fours and eights. */
function joinDigits(digits: v128, whole: i32, scale: i32): i64 {
  const places = i8x16.add(v128.load(PLACES), i8x16.splat(i8(whole + scale)));
  const aligned = i8x16.swizzle(digits, i8x16.sub(places, i8x16.gt_s(places, i8x16.splat(i8(whole - 1)))));
  const twos = i16x8.shr_u(i16x8.mul(aligned, v128.load(TENS)), 8);
  const fours = i32x4.dot_i16x8_s(twos, v128.load(HUNDREDS));
  const eights = i32x4.dot_i16x8_s(i16x8.narrow_i32x4_s(fours, fours), v128.load(TEN_THOUSANDS));
  return i64(i32x4.extract_lane(eights, 0)) * 100000000 + i64(i32x4.extract_lane(eights, 1));
}

/** ASCII without escapes, or a number as it is written. */
export function readText(at: i32, cell: i32): i32 {
  const quoted = byteAt(at) === QUOTE;
  if (quoted) at++;
  const end = quoted ? inline.always(skipPlain(at)) : skipNumber(at);
  if (quoted ? byteAt(end) !== QUOTE : end === 0) return 0;
  const id = intern(at, end - at);
  setCell(cell, id < 0 ? SPAN : VALUE, f64(id < 0 ? at : id), end - at);
  return quoted ? end + 1 : end;
}

/** The 16 bytes that `minuteAt` read last, and their time. Records in a row mostly share their minute. */
const MINUTE_TEXT = memory.data(16);
let minute: f64 = f64.NaN;

/** `"2021-01-08T00:00:01.123456789Z"`, with any number of places up to nine. */
export function readInstant(at: i32, cell: i32): i32 {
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
    const first = ++at;
    for (; at < first + 9 && isDigit(byteAt(at)); at++) nanos = nanos * 10 + byteAt(at) - ZERO;
    if (at === first) return 0;
    nanos *= i32(powerOfTen(first + 9 - at));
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
