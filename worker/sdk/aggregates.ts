import { Decimal, type Int64, trimmed } from "./decimal.js";
import type { RecordShape, RecordType, Shape } from "./fields.js";
import { type Kept, keepFirst, keepLast, nothingKept, type Place } from "./kept.js";

/** What to compute from the field `Name` of some records. No result depends on the order in which they come. */
export interface Aggregate<Kind extends AggregateKind = AggregateKind, Name extends string = string, Value = unknown> {
  readonly kind: Kind;
  readonly field?: Name;
  /** A count takes only the records whose field has this value. */
  readonly equals?: Value;
}

export type AggregateKind = "count" | "sum" | "min" | "max" | "first" | "last";

/** The names of the fields of `T` that always hold a `V`. */
export type FieldOf<T, V> = { [Name in keyof T & string]: T[Name] extends V ? Name : never }[keyof T & string];

type AggregateOver<T> =
  | Aggregate<Exclude<AggregateKind, "count">, FieldOf<T, Decimal | Int64>>
  | { [Name in FieldOf<T, string | boolean>]: Aggregate<"count", Name, T[Name]> }[FieldOf<T, string | boolean>]
  | Aggregate<"count", never, never>;

type ResultOf<T, A extends Aggregate> = {
  count: number;
  sum: Decimal;
  min: T[A["field"] & keyof T] | null;
  max: T[A["field"] & keyof T] | null;
  first: Kept<T[A["field"] & keyof T]>;
  last: Kept<T[A["field"] & keyof T]>;
}[A["kind"]];

function ofField<Kind extends AggregateKind>(kind: Kind): <Name extends string>(field: Name) => Aggregate<Kind, Name> {
  return (field) => ({ kind, field });
}

export const aggregate = {
  count: (): Aggregate<"count", never, never> => ({ kind: "count" }),
  /** For a `oneOf` or a `boolean`. */
  countOf: <Name extends string, const Value extends string | boolean>(
    field: Name,
    equals: Value,
  ): Aggregate<"count", Name, Value> => ({ kind: "count", field, equals }),
  /** Exact, so not of doubles. */
  sum: ofField("sum"),
  /** Null until the first record. */
  min: ofField("min"),
  max: ofField("max"),
  /** As `keepFirst` and `keepLast`. The value is zero until the first record. */
  first: ofField("first"),
  last: ofField("last"),
};

/** Several aggregates of records `T`, whose results stand together in a `V`. */
export interface Aggregates<T, V> {
  readonly declared: readonly Aggregate[];
  empty(): V;
  add(into: V, record: T, place: Place): void;
  /** `partial` has, in the order declared, each result for some more records. */
  merge(into: V, partial: readonly unknown[]): void;
}

/** The type of what some `aggregates` gather. */
export type Gathered<A> = A extends { empty(): infer V } ? V : never;

export function aggregates<T, D extends Record<string, AggregateOver<T>>>(
  type: RecordType<T>,
  declared: D,
): Aggregates<T, { -readonly [Name in keyof D]: ResultOf<T, D[Name]> }>;
export function aggregates(type: RecordShape, declared: Record<string, Aggregate>): Aggregates<Fields, Fields> {
  const names = Object.keys(declared);
  const operations = names.map((name) => operationOf(name, declared[name], type));
  return {
    declared: Object.values(declared),
    empty(): Fields {
      const results: Fields = {};
      for (let index = 0; index < names.length; index++) results[names[index]] = operations[index].empty();
      return results;
    },
    add(into, record, place): void {
      for (let index = 0; index < names.length; index++) {
        into[names[index]] = operations[index].merge(into[names[index]], operations[index].of(record, place));
      }
    },
    merge(into, partial): void {
      for (let index = 0; index < names.length; index++) {
        into[names[index]] = operations[index].merge(into[names[index]], partial[index]);
      }
    },
  };
}

type Fields = Record<string, unknown>;
type Amount = Decimal | Int64;

interface Operation<R> {
  empty(): R;
  /** The result for one record. */
  of(record: Fields, place: Place): R;
  /** It may change `result`. Not even the form of a number shows how the records were grouped. */
  merge(result: R, more: R): R;
}

const EXACT: readonly Shape["kind"][] = ["decimal", "integer", "int64"];
const ORDERED: readonly Shape["kind"][] = [...EXACT, "double", "time", "isoTime"];
const TAKES = { count: ["oneOf", "boolean"], sum: EXACT, min: ORDERED, max: ORDERED, first: ORDERED, last: ORDERED };

function operationOf(name: string, { kind, field, equals }: Aggregate, type: RecordShape): Operation<unknown> {
  if (name === "__proto__") throw new TypeError("an aggregate cannot be named __proto__");
  if (field === undefined) return counting(() => true);
  const shape = shapeOf(type, field, TAKES[kind], `aggregate ${name}`);
  if (kind === "count") {
    const values: readonly unknown[] = shape.kind === "oneOf" ? shape.values : [true, false];
    if (!values.includes(equals))
      throw new TypeError(`aggregate ${name}: ${field} is never ${equals}, only ${values.join(", ")}`);
    return counting((record) => record[field] === equals);
  }
  if (kind === "sum") return summing(field);
  if (kind === "min" || kind === "max") return extreme(field, kind === "max" ? 1 : -1);
  return keeping(field, shape.kind === "decimal" ? Decimal.ZERO : 0, kind === "first" ? keepFirst : keepLast);
}

/** The kinds of field whose values are a `Key`. */
export const KEY_KINDS: readonly string[] = ["text", "oneOf", "integer", "int64"];

/** Throws unless the record has the field, as one of these kinds. */
export function shapeOf(type: RecordShape, field: string, kinds: readonly string[], user: string): Shape {
  const shape = Object.hasOwn(type.fields, field) ? type.fields[field] : undefined;
  if (shape && kinds.includes(shape.kind)) return shape;
  const found = shape ? `is ${shape.kind}` : "is not declared";
  throw new TypeError(`${user} needs a field that is ${kinds.join(" or ")}, but ${field} ${found}`);
}

function counting(counts: (record: Fields) => boolean): Operation<number> {
  return { empty: () => 0, of: (record) => Number(counts(record)), merge: (count, more) => count + more };
}

function summing(field: string): Operation<Decimal> {
  return {
    empty: () => Decimal.ZERO,
    of(record): Decimal {
      const amount = record[field] as Amount;
      return typeof amount === "object" ? amount : new Decimal(amount, 0);
    },
    merge: (sum, more) => trimmed(sum === Decimal.ZERO ? more : sum.plus(more)),
  };
}

function extreme(field: string, outward: 1 | -1): Operation<Amount | null> {
  const compare = (a: Amount, b: Amount): number =>
    typeof a === "object" ? a.compare(b as Decimal) : Number(a > (b as Int64)) - Number(a < (b as Int64));
  return {
    empty: () => null,
    of: (record) => record[field] as Amount,
    merge(best, next): Amount | null {
      if (next === null || (best !== null && compare(next, best) !== outward)) return best;
      // Adding zero turns -0 into 0.
      return typeof next === "object" ? trimmed(next) : typeof next === "number" ? next + 0 : next;
    },
  };
}

function keeping(field: string, zero: Amount, keep: typeof keepFirst): Operation<Kept<unknown>> {
  return {
    empty: () => nothingKept(zero),
    of: (record, { now, rank }) => ({ value: record[field], time: now, rank }),
    merge(kept, { value, time, rank }): Kept<unknown> {
      keep(kept, value, { now: time, rank });
      return kept;
    },
  };
}
