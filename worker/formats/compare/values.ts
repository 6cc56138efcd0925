import { NumberText } from "../json/document.js";

/** A list or an empty record, of which only the shape counts here. */
export class Shape {
  constructor(readonly text: string) {}
}

export type Value = null | boolean | string | NumberText | Shape;

export interface Tolerance {
  readonly relative: number;
  readonly absolute: number;
}

/** The number `sign` × 0.`digits` × 10^`exponent`, without zeros at either end of the digits. */
export interface Exact {
  readonly sign: number;
  readonly digits: string;
  readonly exponent: number;
}

export const NUMBER: RegExp = /^(-?)(0|[1-9]\d*)(?:\.(\d+))?(?:[eE]([+-]?\d{1,9}))?$/;
const INTEGER = /^-?\d+$/;
const INSTANT = /^(\d{4}-\d\d-\d\dT\d\d:\d\d(?::\d\d)?)(?:\.(\d+))?(Z|[+-]\d\d:\d\d)$/;
/** No double needs more to be written. */
const DOUBLE_DIGITS = 17;

/** Of a number, or of a text that is written as one. */
function numberOf(value: Value): Exact | undefined {
  const match = NUMBER.exec(value instanceof NumberText ? value.text : typeof value === "string" ? value : "");
  if (!match) return undefined;
  const [, minus, whole, fraction = "", power = "0"] = match;
  const all = whole + fraction;
  const first = all.search(/[1-9]/);
  if (first < 0) return { sign: 0, digits: "", exponent: 0 };
  let end = all.length;
  while (all[end - 1] === "0") end--;
  return { sign: minus ? -1 : 1, digits: all.slice(first, end), exponent: whole.length - first + Number(power) };
}

/** Epoch milliseconds, to the nanosecond. */
function instantOf(value: Value): Exact | undefined {
  const match = typeof value === "string" ? INSTANT.exec(value) : null;
  const seconds = match ? Date.parse(match[1] + match[3]) / 1000 : Number.NaN;
  if (!match || Number.isNaN(seconds) || (match[2]?.length ?? 0) > 9) return undefined;
  return numberOf(`${BigInt(seconds) * 1_000_000_000n + BigInt((match[2] ?? "").padEnd(9, "0"))}e-6`);
}

/** A number or a time, by which records can be put in order. */
export function magnitudeOf(value: Value): Exact | undefined {
  return numberOf(value) ?? instantOf(value);
}

export function order(a: Exact, b: Exact): number {
  if (a.sign !== b.sign) return a.sign - b.sign;
  return a.sign * (a.exponent - b.exponent || (a.digits < b.digits ? -1 : a.digits > b.digits ? 1 : 0));
}

/** Equal for two spellings of one value. It holds no control character. */
export function canonical(value: Value): string {
  const exact = magnitudeOf(value);
  return exact ? `${exact.sign}:${exact.digits}:${exact.exponent}` : textOf(value);
}

export function textOf(value: Value): string {
  return value instanceof NumberText || value instanceof Shape ? value.text : JSON.stringify(value);
}

/** Only for doubles: not for two integers, for decimals in text, or for more digits than a double has. */
export function isWithin({ relative, absolute }: Tolerance, a: Value, b: Value): boolean {
  if (!(a instanceof NumberText && b instanceof NumberText) || (relative === 0 && absolute === 0)) return false;
  if (INTEGER.test(a.text) && INTEGER.test(b.text)) return false;
  if ([a, b].some((each) => (numberOf(each)?.digits.length ?? Number.POSITIVE_INFINITY) > DOUBLE_DIGITS)) return false;
  const [x, y] = [Number(a.text), Number(b.text)];
  const gap = Math.abs(x - y);
  return Number.isFinite(gap) && gap <= Math.max(absolute, relative * Math.max(Math.abs(x), Math.abs(y)));
}
