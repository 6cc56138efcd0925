import type { Decimal, Int64 } from "./decimal.js";
import { checkOptions } from "./options.js";

/** A time to the nanosecond: `ms` since the epoch, and `nanos` (0 to 999,999) within that millisecond. */
export interface Instant {
  readonly ms: number;
  readonly nanos: number;
}

export interface Bounds {
  /** At least this. */
  readonly min?: number;
  /** More than this. */
  readonly above?: number;
}

export interface RecordOptions {
  /** Fields are also looked for in the object under this name, which wins over the outer one. */
  readonly envelope?: string;
  /** Other names under which a field may arrive. */
  readonly aliases?: Readonly<Record<string, readonly string[]>>;
}

/** A field that is a part of the Kafka record, and not of its value, has the name that it goes by in JSON. */
export type Shape = ValueShape & { readonly kafka?: string };

type ValueShape =
  | ({ readonly kind: "decimal" | "double" | "integer" } & Bounds)
  | { readonly kind: "int64" | "time" | "isoTime" | "instant" | "text" | "boolean" | "json" }
  | { readonly kind: "oneOf"; readonly values: readonly string[] }
  | { readonly kind: "optional" | "list" | "map"; readonly of: Shape }
  | RecordShape;

export interface RecordShape extends RecordOptions {
  readonly kind: "record";
  readonly fields: Readonly<Record<string, Shape>>;
}

declare const valueType: unique symbol;

/** A declared field whose values have type `T`. Decoders, encoders and table definitions are all made from these. */
export type Field<T> = Shape & { readonly [valueType]?: T };
export type RecordType<T> = RecordShape & { readonly [valueType]?: T };
export type ValueOf<F> = F extends { readonly [valueType]?: infer T } ? T : never;

/** Other options may be the program's own. */
function bounded(bounds: Bounds): Bounds {
  checkOptions("a field", bounds, ["min", "above"], () => {});
  return bounds;
}

export function record<F extends Record<string, Shape>>(
  fields: F,
  options: RecordOptions = {},
): RecordType<{ [Name in keyof F]: ValueOf<F[Name]> }> {
  if (Object.hasOwn(fields, "__proto__")) throw new TypeError("a field cannot be named __proto__");
  checkOptions("a record", options, ["envelope", "aliases"], () => {});
  for (const [name, shape] of Object.entries(fields)) {
    if (typeof shape?.kind !== "string")
      throw new TypeError(`the field ${name} must be declared with a call, such as field.text()`);
  }
  return { kind: "record", fields, ...options };
}

export const field = {
  /** Exact. Written as a string. */
  decimal: (bounds: Bounds = {}): Field<Decimal> => ({ kind: "decimal", ...bounded(bounds) }),
  /** Finite. NaN and the infinities are written as null. */
  double: (bounds: Bounds = {}): Field<number> => ({ kind: "double", ...bounded(bounds) }),
  /** A whole number that a double holds exactly, such as a count. */
  integer: (bounds: Bounds = {}): Field<number> => ({ kind: "integer", ...bounded(bounds) }),
  int64: (): Field<Int64> => ({ kind: "int64" }),
  /** Epoch milliseconds. Read from a number or ISO 8601 text. */
  time: (): Field<number> => ({ kind: "time" }),
  /** As `time`, but written as ISO 8601 text. */
  isoTime: (): Field<number> => ({ kind: "isoTime" }),
  instant: (): Field<Instant> => ({ kind: "instant" }),
  /** A number is read as its digits. */
  text: (): Field<string> => ({ kind: "text" }),
  boolean: (): Field<boolean> => ({ kind: "boolean" }),
  /** Any JSON value, held as its text. */
  json: (): Field<string> => ({ kind: "json" }),
  /** Read in any letter case. */
  oneOf: <const V extends string>(...values: V[]): Field<V> => ({ kind: "oneOf", values }),
  /** Null where it is absent. */
  optional: <F extends Shape>(of: F): Field<ValueOf<F> | null> => ({ kind: "optional", of }),
  list: <F extends Shape>(of: F): Field<ValueOf<F>[]> => ({ kind: "list", of }),
  /** A JSON object with any names, as pairs: an object would put names like "100" out of order. */
  map: <F extends Shape>(of: F): Field<[string, ValueOf<F>][]> => ({ kind: "map", of }),
};
