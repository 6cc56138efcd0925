import { messageOf } from "../../runtime/ports/errors.js";
import { BadValue, type Json, NumberText } from "./document.js";
import type { InputFit, Transform } from "./fit.js";

export type PlainRecord = Readonly<Record<string, unknown>>;

export function transformOf({ transform }: InputFit): Transform | undefined {
  if (typeof transform === "string") throw new TypeError(`the transform ${transform} has not been loaded`);
  return transform;
}

/** The records that a user's function makes of one, or why that one is bad. */
export function applyTransform(transform: Transform, record: unknown): PlainRecord[] | BadValue {
  let result: unknown;
  try {
    result = transform(record);
  } catch (error) {
    return new BadValue(`the transform threw: ${messageOf(error).slice(0, 500)}`);
  }
  const records = (Array.isArray(result) ? result : [result]).filter((each) => each !== null);
  for (const each of records) {
    // Nobody else will hear of its failure, which would end the process.
    if (each instanceof Promise) each.catch(() => {});
  }
  const odd = records.map(oddity).find(Boolean);
  return odd ? new BadValue(`the transform returned ${odd}. Expected a record, a list of them, or null`) : records;
}

function oddity(value: unknown): string | undefined {
  if (value instanceof Promise) return "a promise";
  if (Array.isArray(value)) return "a list in a list";
  return typeof value === "object" ? undefined : value === undefined ? "nothing" : `a ${typeof value}`;
}

/** What a transform returned, as JSON. */
export function resultJson(value: unknown): string | BadValue {
  try {
    return JSON.stringify(value, replacer) ?? "null";
  } catch (error) {
    return new BadValue(`the transform's result is not JSON: ${messageOf(error).split("\n")[0]}`);
  }
}

/** As null, NaN and an invalid date would pass for a value that is absent. */
function replacer(this: PlainRecord, name: string, value: unknown): unknown {
  if (typeof value === "bigint" || (typeof value === "number" && !Number.isFinite(value))) return String(value);
  return value === null && this[name] instanceof Date ? String(this[name]) : value;
}

/** As `JSON.parse` would give it, but a number that a double cannot hold is text. */
export function plainOf(value: Json): unknown {
  if (value instanceof NumberText) return fitsDouble(value.text) ? Number(value.text) : value.text;
  if (Array.isArray(value)) return value.map(plainOf);
  return value instanceof Map ? Object.fromEntries([...value].map(([name, item]) => [name, plainOf(item)])) : value;
}

/** Whether its double is written with the same digits. A whole number past 2^53 may be, and yet be another. */
function fitsDouble(text: string): boolean {
  if (text.length < 16 && !/e/i.test(text)) return true;
  const number = Number(text);
  return Math.abs(number) <= Number.MAX_SAFE_INTEGER && digitsOf(String(number)) === digitsOf(text);
}

function digitsOf(text: string): string {
  const digits = text.replace(/e.*|\D/gi, "");
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  return digits.slice(0, end).replace(/^0+/, "");
}
