import { Decimal, type Int64 } from "../../sdk/decimal.js";
import type { Bounds, RecordShape, Shape } from "../../sdk/fields.js";
import { BadValue, type Json, stringify, textOfScalar } from "./document.js";
import type { InputFit } from "./fit.js";
import { type Member, membersOf } from "./layout.js";
import { missingReason } from "./missing-field.js";
import { finder } from "./paths.js";
import { parseTime } from "./times.js";

/** Turns parsed JSON into a declared value. Throws `BadValue`. */
export type Reader = (value: Json) => unknown;

const INT64_LIMIT = 2n ** 63n;
const DOUBLE_TEXT = /^[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?$/;

/** The rules for every kind of field. The kernel only takes short cuts to the same values. */
export function generalReader(shape: Shape, fit: InputFit, path: string): Reader {
  switch (shape.kind) {
    case "record":
      return recordReader(shape, fit, path);
    case "optional": {
      const read = generalReader(shape.of, fit, path);
      return (value) => (value === null ? null : read(value));
    }
    case "list": {
      const read = generalReader(shape.of, fit, path);
      return (value) => (Array.isArray(value) ? value.map(read) : refuse(path, value, "is not a list"));
    }
    case "map": {
      const read = generalReader(shape.of, fit, path);
      return (value) => [...asObject(value, path)].map(([name, item]) => [name, read(item)]);
    }
    case "json":
      return stringify;
    default:
      return scalarReader(shape, fit, path);
  }
}

/** What a member is when the record lacks it: its default, null, or undefined if it is required. */
export function whenAbsent(member: Member, fit: InputFit): unknown {
  if (member.fallback !== undefined) return generalReader(member.shape, fit, member.path)(member.fallback);
  return member.optional ? null : undefined;
}

function recordReader(type: RecordShape, fit: InputFit, path: string): Reader {
  const members = membersOf(type, fit, path).map((member) => ({
    ...member,
    read: generalReader(member.shape, fit, member.path),
    finders: findersOf(member),
    // An empty cell of a table is an absent value, unless it is text.
    emptyIsValue: member.shape.kind === "text" || member.shape.kind === "json",
  }));
  return (value) => {
    const outer = asObject(value, path);
    const inner = type.envelope === undefined ? undefined : outer.get(type.envelope);
    const objects = inner instanceof Map ? [inner, outer] : [outer];
    const result: Record<string, unknown> = {};
    for (const member of members) {
      const { name, optional, fallback, read, finders, translate, emptyIsValue } = member;
      const theirs = objects.flatMap((object) => finders.map((find) => find(object) ?? null));
      const candidates = translate ? theirs.map(translate) : theirs;
      const found = candidates.find((each) => each !== null && (each !== "" || emptyIsValue)) ?? fallback;
      if (found === undefined && !optional) throw new BadValue(missingReason(member, objects));
      result[name] = found === undefined ? null : read(found);
    }
    return result;
  };
}

type Finder = (object: Map<string, Json>) => Json | undefined;

function findersOf({ labels, sources }: Member): Finder[] {
  const parts = sources.map(finder);
  if (parts.length === 1) return parts;
  const joined: Finder = (object) => {
    const texts = parts.map((find) => textOfScalar(find(object) ?? null));
    return texts.every(Boolean) ? texts.join(" ") : undefined;
  };
  // A table has joined the parts already, under the label.
  return [
    ...labels.map(
      (label): Finder =>
        (object) =>
          object.get(label),
    ),
    ...(parts.length > 1 ? [joined] : []),
  ];
}

function scalarReader(shape: Shape, fit: InputFit, path: string): Reader {
  const convert = converter(shape, fit);
  return (value) => {
    const text = textOfScalar(value);
    if (text === undefined) return refuse(path, value, "is not a single value");
    try {
      return convert(text);
    } catch (error) {
      if (error instanceof RangeError) refuse(path, value, error.message);
      throw error;
    }
  };
}

function converter(shape: Shape, fit: InputFit): (text: string) => unknown {
  switch (shape.kind) {
    case "decimal": {
      const [min, above] = [shape.min, shape.above].map((bound) => (bound === undefined ? bound : Decimal.of(bound)));
      return (text) => {
        const value = Decimal.parse(text.trim());
        if (min && value.compare(min) < 0) throw new RangeError(`is below ${min}`);
        if (above && value.compare(above) <= 0) throw new RangeError(`is not above ${above}`);
        return value;
      };
    }
    case "double":
      return (text) => within(shape, toDouble(text.trim()));
    case "integer":
      return (text) => {
        const value = toInt64(text);
        if (typeof value === "bigint") throw new RangeError("is too large");
        return within(shape, value);
      };
    case "int64":
      return toInt64;
    case "time":
    case "isoTime":
      return (text) => parseTime(text.trim(), fit).ms;
    case "instant":
      return (text) => parseTime(text.trim(), fit);
    case "boolean":
      return choice([true, false]);
    case "oneOf":
      return choice(shape.values);
    default:
      return (text) => text;
  }
}

function choice<T>(values: readonly T[]): (text: string) => T {
  const byName = new Map(values.map((value) => [String(value).toLowerCase(), value]));
  return (text) => {
    const value = values.includes(text as T) ? (text as T) : byName.get(text.trim().toLowerCase());
    if (value === undefined) throw new RangeError(`is not one of ${values.join(", ")}`);
    return value;
  };
}

function toDouble(text: string): number {
  if (!DOUBLE_TEXT.test(text)) throw new RangeError("is not a number");
  const value = Number(text) + 0;
  if (!Number.isFinite(value)) throw new RangeError("is too large");
  return value;
}

function toInt64(text: string): Int64 {
  const { units, scale } = Decimal.parse(text.trim());
  if (scale > 0) throw new RangeError("is not a whole number");
  if (units < -INT64_LIMIT || units >= INT64_LIMIT) throw new RangeError("is outside the int64 range");
  return units;
}

function within({ min, above }: Bounds, value: number): number {
  if (min !== undefined && value < min) throw new RangeError(`is below ${min}`);
  if (above !== undefined && value <= above) throw new RangeError(`is not above ${above}`);
  return value;
}

function asObject(value: Json, path: string): Map<string, Json> {
  if (value instanceof Map) return value;
  return refuse(
    path || "the record",
    value,
    `is not an object${path === "" && Array.isArray(value) ? hintForList(value) : ""}`,
  );
}

function hintForList([first]: readonly Json[]): string {
  if (first instanceof Map) return '. If it is a list of records, set the input\'s recordsAt to "."';
  return ". Name its items in the input's columns";
}

function refuse(path: string, value: Json, problem: string): never {
  const text = stringify(value);
  throw new BadValue(`${path}: ${text.length > 60 ? `${text.slice(0, 60)}…` : text} ${problem}`);
}
