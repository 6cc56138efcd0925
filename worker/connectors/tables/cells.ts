import { withoutOptional } from "../../formats/avro/flat-fields.js";
import { type Json, NumberText, stringify } from "../../formats/json/document.js";
import { Misfit } from "../../runtime/ports/misfit.js";
import type { Shape } from "../../sdk/fields.js";
import { member } from "./fields.js";

/** What a column can hold, in terms that all stores share. */
export type Capacity = { readonly nullable?: boolean } & (
  | { readonly kind: "integer"; readonly bits: number; readonly signed: boolean }
  /** The most digits before and after the point. */
  | { readonly kind: "decimal"; readonly whole: number; readonly places: number }
  | { readonly kind: "float"; readonly bits: 32 | 64 }
  | { readonly kind: "boolean" }
  /** `refuses` names what it cannot hold of a text, if anything. */
  | { readonly kind: "text" | "json"; refuses?(text: string): string | undefined }
  /** `places` are those of a second. The bounds are epoch milliseconds. */
  | { readonly kind: "time"; readonly places: number | "days"; readonly earliest: number; readonly latest: number }
  | { readonly kind: "list" | "map"; readonly of: Capacity }
  | { readonly kind: "tuple"; readonly fields: ReadonlyMap<string, Capacity> }
  | { readonly kind: "unknown" }
);

/** Numbers and times are text, so that no digit is lost. */
export type Cell = null | boolean | string | Cell[] | { [name: string]: Cell };

/** From a value in a record's JSON. Throws `Misfit`, with what the column cannot hold, if the value would change. */
export type ToCell = (value: Json) => Cell;

type Kind = Shape["kind"];

export const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;
const NUMBERS: readonly Kind[] = ["decimal", "double", "integer", "int64", "time"];
const TIMES: readonly Kind[] = ["time", "isoTime", "instant"];
const STRUCTURES: readonly Kind[] = ["json", "record", "list", "map"];
const LONE_SURROGATE = /\p{Surrogate}/u;
const DAY_MS = 86_400_000;

/** Undefined if the column is not for such values at all. */
export function toCell(declared: Shape, capacity: Capacity): ToCell | undefined {
  const shape = withoutOptional(declared);
  const convert = present(shape, capacity);
  if (!convert) return undefined;
  return (value) => {
    if (value !== null) return convert(value);
    if (capacity.nullable) return null;
    if (capacity.kind === "list") return [];
    // JSON has null for a double that is not finite.
    if (declared.kind === "double" && capacity.kind === "float") return "NaN";
    return shape.kind === "json" ? convert(value) : refuse("null");
  };
}

function present(shape: Shape, capacity: Capacity): ToCell | undefined {
  const { kind } = shape;
  switch (capacity.kind) {
    case "integer":
      if (kind === "boolean") return (value) => (value ? "1" : "0");
      return NUMBERS.includes(kind) ? integer(capacity.bits, capacity.signed) : undefined;
    case "decimal":
      return NUMBERS.includes(kind) ? (value) => decimal(plain(value), capacity.whole, capacity.places) : undefined;
    case "float":
      if (kind === "double" && capacity.bits === 64) return textOf;
      return NUMBERS.includes(kind) ? (value) => float(plain(value), capacity.bits) : undefined;
    case "boolean":
      return kind === "boolean" ? (value) => value === true : undefined;
    case "text":
    case "json": {
      const write = capacity.kind === "json" || STRUCTURES.includes(kind) ? stringify : textOf;
      return (value) => text(write(value), capacity.refuses);
    }
    case "time":
      return TIMES.includes(kind) ? (value) => time(value, capacity) : undefined;
    case "list": {
      if (shape.kind === "map") return pairs(shape.of, capacity.of);
      const item = shape.kind === "list" ? toCell(shape.of, capacity.of) : undefined;
      return item && ((value) => (value as Json[]).map(item));
    }
    case "map": {
      const item = shape.kind === "map" ? toCell(shape.of, capacity.of) : undefined;
      return item && ((value) => Object.fromEntries(entriesOf(value).map(([key, each]) => [text(key), item(each)])));
    }
    case "tuple": {
      if (shape.kind !== "record") return undefined;
      const parts: [string, ToCell][] = [];
      for (const [name, of] of capacity.fields) {
        const part = Object.hasOwn(shape.fields, name) && toCell(shape.fields[name], of);
        if (!part) return undefined;
        parts.push([name, part]);
      }
      return (value) => Object.fromEntries(parts.map(([name, part]) => [name, part(member(value, name))]));
    }
    case "unknown":
      return undefined;
  }
}

/** A map as a list of `{key, value}`, which keeps its order. */
function pairs(of: Shape, capacity: Capacity): ToCell | undefined {
  const pair = toCell({ kind: "record", fields: { key: { kind: "text" }, value: of } }, capacity);
  if (!pair || capacity.kind !== "tuple") return undefined;
  return (map) => entriesOf(map).map(([key, value]) => pair(new Map(Object.entries({ key, value }))));
}

function entriesOf(map: Json): [string, Json][] {
  return [...(map as Map<string, Json>)];
}

function integer(bits: number, signed: boolean): ToCell {
  const wrap = signed ? BigInt.asIntN : BigInt.asUintN;
  return (value) => {
    const digits = plain(value);
    if (digits.includes(".")) refuse("a fraction");
    return wrap(bits, BigInt(digits)) === BigInt(digits) ? digits : refuse("a number outside its range");
  };
}

function decimal(digits: string, whole: number, places: number): string {
  const [before, after = ""] = digits.split(".");
  if (after.length > places) refuse(`a number with more places`);
  return before.replace(/^-?0*/, "").length > whole ? refuse("a number outside its range") : digits;
}

/** No value is lost if the nearest float, rounded to as many digits, is that number again. */
function float(digits: string, bits: 32 | 64): string {
  const held = bits === 32 ? Math.fround(Number(digits)) : Number(digits);
  const significant = Math.min(digits.replace(/^[-0.]*|[0.]*$|\./g, "").length || 1, 100);
  const same = Number.isFinite(held) && plain(held.toPrecision(significant)) === digits;
  return same ? digits : refuse("a number that it would round");
}

function text(value: string, refuses?: (text: string) => string | undefined): string {
  const problem = LONE_SURROGATE.test(value) ? "half a surrogate pair" : refuses?.(value);
  return problem === undefined ? value : refuse(problem);
}

function time(value: Json, { places, earliest, latest }: Capacity & { kind: "time" }): string {
  const written = textOf(value);
  const ms = value instanceof NumberText ? Number(written) : Date.parse(written);
  if (!(ms >= earliest && ms <= latest)) refuse("a time outside its range");
  const [seconds, fraction] = (value instanceof NumberText ? new Date(ms).toISOString() : written).split(/[.Z]/);
  const needed = fraction.replace(/0+$/, "");
  if (places === "days") return ms % DAY_MS === 0 && !needed ? seconds.slice(0, 10) : refuse("a time of day");
  if (needed.length > places) refuse(`more than ${places} places of a second`);
  return `${seconds}${needed && `.${needed}`}Z`;
}

export function textOf(value: Json): string {
  return value instanceof NumberText ? value.text : String(value);
}

/** A number without an exponent, and without zeros that say nothing. */
function plain(value: Json): string {
  const written = textOf(value);
  if (/^-?[1-9]\d*(\.\d*[1-9])?$/.test(written)) return written;
  const [, sign, whole, fraction = "", exponent = "0"] = /^(-?)(\d+)(?:\.(\d+))?(?:e([-+]?\d+))?$/i.exec(written) ?? [];
  const point = whole.length + Number(exponent);
  const digits = ("0".repeat(Math.max(-point, 0)) + whole + fraction).padEnd(point, "0");
  const before = digits.slice(0, Math.max(point, 0)).replace(/^0+/, "");
  const after = digits.slice(Math.max(point, 0)).replace(/0+$/, "");
  return before || after ? `${sign}${before || "0"}${after && `.${after}`}` : "0";
}

function refuse(reason: string): never {
  throw new Misfit(reason);
}
