// Prints JSON scalars. Each function writes up to LONGEST_SCALAR bytes at `to`, and returns the address after them, or 0.
import { wholePower } from "./powers";
import { COLON, MINUS, POINT, ZERO } from "./syntax";

export const LONGEST_SCALAR = 48;
const MS_PER_DAY: u64 = 86400000;
/** From 1970 to the year 10000. */
const DAYS: u64 = 2932897;
/** Two decimals of up to 15 digits are never the same double. */
const UNIQUE_BELOW: f64 = 1e15;

export function printByte(to: i32, byte: i32): i32 {
  store<u8>(to, byte);
  return to + 1;
}

/** The last `count` digits. */
export function printDigits(to: i32, value: u64, count: i32): i32 {
  fillDigits(to, to + count, value);
  return to + count;
}

/** Fills `[start, end)` with the last digits, and returns the number that the others make. */
function fillDigits(start: i32, end: i32, value: u64): u64 {
  for (let at = end - 1; at >= start; at--) {
    // A division is slow, and below 2 ** 32 this product is the same.
    const rest = value >> 32 === 0 ? (value * 0xcccccccd) >> 35 : value / 10;
    store<u8>(at, ZERO + i32(value - rest * 10));
    value = rest;
  }
  return value;
}

/** `units / 10 ** scale` without trailing zeros. `scale` is up to 18. */
export function printDecimal(to: i32, units: i64, scale: i32): i32 {
  if (units < 0) to = printByte(to, MINUS);
  const size = u64(units < 0 ? 0 - units : units);
  let digits = scale + 1;
  while (digits < 19 && size >= wholePower(digits)) digits++;
  if (scale === 0) return printDigits(to, size, digits);
  const point = to + digits - scale;
  fillDigits(to, point, fillDigits(printByte(point, POINT), point + 1 + scale, size));
  to = point + 1 + scale;
  while (load<u8>(to - 1) === ZERO) to--;
  return to === point + 1 ? point : to;
}

/** The shortest decimal that reads as the same double or float, if it has few digits and no exponent. */
export function printShortest(to: i32, value: f64, isFloat: bool): i32 {
  const size = abs(value);
  if (size === 0) return printByte(to, ZERO);
  if (!(size >= 1e-6) || (isFloat && size >= 1e7)) return 0;
  // Up to 12 places, a float's product is exact.
  for (let scale = 0; scale <= (isFloat ? 12 : 18); scale++) {
    const power = f64(wholePower(scale));
    const units = floor(size * power + 0.5);
    if (!(units < UNIQUE_BELOW)) return 0;
    const back = units / power;
    if ((isFloat ? f64(f32(back)) : back) === size) return printDecimal(to, i64(value < 0 ? -units : units), scale);
  }
  return 0;
}

/** ISO 8601, from 1970 to 9999. It counts years from March, so that a leap day ends its year. */
export function printDate(to: i32, days: u64): i32 {
  if (days >= DAYS) return 0;
  const sinceYearZero = u32(days) + 719468;
  const inEra = sinceYearZero % 146097;
  const year = (inEra - inEra / 1460 + inEra / 36524 - inEra / 146096) / 365;
  const inYear = inEra - (365 * year + year / 4 - year / 100);
  const month = (5 * inYear + 2) / 153;
  to = printDigits(to, (sinceYearZero / 146097) * 400 + year + (month < 10 ? 0 : 1), 4);
  to = printDigits(printByte(to, MINUS), month < 10 ? month + 3 : month - 9, 2);
  return printDigits(printByte(to, MINUS), inYear - (153 * month + 2) / 5 + 1, 2);
}

/** The 16 bytes of the minute that was printed last, and its time. Records in a row mostly share their minute. */
const MINUTE_TEXT = memory.data(16);
let minute: u64 = u64.MAX_VALUE;

/** To the millisecond, without a zone. */
export function printTime(to: i32, ms: u64): i32 {
  if (ms < minute || ms - minute >= 60000) {
    if (printMinute(i32(MINUTE_TEXT), ms) === 0) return 0;
    minute = ms - (ms % 60000);
  }
  v128.store(to, v128.load(MINUTE_TEXT));
  printByte(to + 16, COLON);
  fillDigits(to + 17, to + 19, fillDigits(printByte(to + 19, POINT), to + 23, ms - minute));
  return to + 23;
}

/** It writes nothing if it fails. */
function printMinute(to: i32, ms: u64): i32 {
  to = printDate(to, ms / MS_PER_DAY);
  if (to === 0) return 0;
  const inDay = u32(ms % MS_PER_DAY);
  to = printDigits(printByte(to, 0x54), inDay / 3600000, 2);
  return printDigits(printByte(to, COLON), (inDay / 60000) % 60, 2);
}
