import { Misfit } from "../../runtime/ports/misfit.js";
import { Decimal, type Int64, narrow, trimmed } from "../../sdk/decimal.js";
import type { Instant, Shape } from "../../sdk/fields.js";
import { jsonEncoder } from "../json/encoder.js";
import type { ScalarTarget, Write } from "./target.js";

type Kind = Shape["kind"];
type Convert<T> = (value: never) => T;

const NUMBERS: readonly ScalarTarget["kind"][] = ["integer", "decimal", "double", "float", "string"];

/** By our kind: the kinds that can take its values, the best first. */
export const TAKEN_BY: Partial<Record<Kind, readonly ScalarTarget["kind"][]>> = {
  integer: NUMBERS,
  int64: NUMBERS,
  decimal: ["decimal", "string", "integer", "double", "float"],
  double: ["double", "float", "decimal", "integer", "string"],
  time: ["time", "integer", "string"],
  isoTime: ["time", "string", "integer"],
  instant: ["time", "string", "integer"],
  text: ["string", "enum"],
  oneOf: ["enum", "string"],
  json: ["string"],
  boolean: ["boolean"],
};

/** Its reason completes "cannot hold …", as it does not know its field. */
export class ValueMisfit extends Misfit {}

export function cannotHold(what: string): never {
  throw new ValueMisfit(what);
}

/** For a target that `TAKEN_BY` allows. It throws a `Misfit` where a value would change. */
export function scalarWriter(shape: Shape, target: ScalarTarget): Write {
  const through = <T>(convert: Convert<T>, write: Write<T>): Write => {
    return (out, value) => write(out, convert(value as never));
  };
  switch (target.kind) {
    case "boolean":
      return target.write as Write;
    case "string":
      return through(toText(shape), target.write);
    case "integer":
      return through(toInteger(shape.kind, target.bits, target.unsigned), target.write);
    case "decimal":
      return through(toDecimal, target.write);
    case "double":
      return through(toDouble, target.write);
    case "float":
      return through(toFloat, target.write);
    case "time":
      return through(
        (time: number | Instant) => (typeof time === "object" ? time : { ms: Number(time), nanos: 0 }),
        target.write,
      );
    case "enum": {
      const indexOf = symbolIndex(target.symbols, target.prefix);
      return through((text: string) => indexOf(text) ?? cannotHold("a text that is none of its symbols"), target.write);
    }
  }
}

/** As in inputs, letter case does not count, unless it tells two symbols apart. */
export function symbolIndex(symbols: readonly string[], prefix = ""): (text: string) => number | undefined {
  const exact = new Map(symbols.map((symbol, index) => [symbol, index]));
  const loose = new Map(symbols.map((symbol, index) => [symbol.toUpperCase(), index]));
  return (text) => exact.get(text) ?? loose.get(text.toUpperCase()) ?? loose.get(prefix + text.toUpperCase());
}

/** The float 0.1 is 0.10000000149011612 as a double, but its writer meant 0.1. */
export function shortestFloat(value: number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return value;
}

function toText(shape: Shape): Convert<string> {
  if (shape.kind === "double") return (value: number) => String(finite(value));
  if (shape.kind !== "time" && shape.kind !== "isoTime" && shape.kind !== "instant") return String;
  const encode = jsonEncoder(shape.kind === "time" ? { kind: "isoTime" } : shape);
  return (time: number | Instant) =>
    Math.abs(Number(typeof time === "object" ? time.ms : time)) <= 8.64e15
      ? encode(typeof time === "object" ? time : Number(time)).slice(1, -1)
      : cannotHold("a time that far from 1970");
}

/** A time is its epoch milliseconds. */
function toInteger(kind: Kind, bits: number, unsigned = false): Convert<Int64> {
  const [least, limit] = unsigned ? [0, 2 ** bits] : [-(2 ** (bits - 1)), 2 ** (bits - 1)];
  const inRange = (value: Int64): Int64 =>
    value >= least && value < limit
      ? value
      : cannotHold(unsigned && value < 0 ? "a negative number" : "so large a number");
  if (kind === "instant")
    return ({ ms, nanos }: Instant) => (nanos === 0 ? inRange(ms) : cannotHold("a fraction of a millisecond"));
  return (value: Int64 | Decimal) => {
    if (Number.isSafeInteger(value)) return inRange(value as number);
    const { units, scale } = toDecimal(value);
    return scale === 0 ? inRange(units) : cannotHold("a fraction");
  };
}

/** A double is taken as it prints, as everywhere. */
function toDecimal(value: Int64 | Decimal): Decimal {
  if (value instanceof Decimal) return trimmed(value);
  if (typeof value === "bigint") return Decimal.of(value);
  const [digits, exponent] = finite(value).toExponential().split("e");
  const [whole, fraction = ""] = digits.split(".");
  const scale = fraction.length - Number(exponent);
  return new Decimal(narrow(BigInt(whole + fraction + "0".repeat(Math.max(0, -scale)))), Math.max(0, scale));
}

function toDouble(value: Int64 | Decimal): number {
  if (typeof value === "number") return finite(value);
  const exact = toDecimal(value);
  const double = exact.toNumber();
  return Number.isFinite(double) && toDecimal(double).equals(exact) ? double : cannotHold("that many digits");
}

function toFloat(value: Int64 | Decimal): number {
  const double = toDouble(value);
  const float = Math.fround(double);
  return float === double || shortestFloat(float) === double ? float : cannotHold("that many digits");
}

function finite(value: number): number {
  return Number.isFinite(value) ? value : cannotHold("NaN or an infinity");
}
