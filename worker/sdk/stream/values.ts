import { Decimal, type Int64 } from "../decimal.js";
import { checked } from "./outlet.js";

/** A field's name, or a function of the record. */
export type Selector<T, V> =
  { [Name in keyof T & string]: T[Name] extends V ? Name : never }[keyof T & string] | ((record: T) => V);
export type Selected<T, S> = S extends keyof T ? T[S] : S extends (record: never) => infer V ? V : never;

export function selecting(selector: unknown, what: string): (record: unknown) => unknown {
  if (typeof selector !== "string") return checked(selector as (record: unknown) => unknown, what);
  return (record) => {
    const value = (record as Record<string, unknown>)[selector];
    if (value === undefined)
      throw new TypeError(`${what} reads ${selector}, but the record has ${Object.keys(record as object).join(", ")}`);
    return value;
  };
}

export type Ordered = Decimal | Int64 | string;

/** Lists go by their first difference. */
export function compareValues(a: unknown, b: unknown): number {
  if (typeof a !== "object") return (a as number) < (b as number) ? -1 : (a as number) > (b as number) ? 1 : 0;
  if (a instanceof Decimal) return a.compare(b as Decimal);
  const [these, those] = [a, b] as unknown[][];
  for (let index = 0; index < Math.min(these.length, those.length); index++) {
    const order = compareValues(these[index], those[index]);
    if (order !== 0) return order;
  }
  return these.length - those.length;
}

/** Throws for what `compareValues` would give no order, such as null or NaN. */
export function ordered(value: unknown, what: string): unknown {
  const type = typeof value;
  if (type === "string" || type === "bigint" || (type === "number" && !Number.isNaN(value)) || value instanceof Decimal)
    return value;
  if (Array.isArray(value)) return value.map((each) => ordered(each, what));
  throw new TypeError(`${what} needs a number, a Decimal or text, not ${String(value)}. Filter such records out first`);
}

export function isSame(a: unknown, b: unknown): boolean {
  if (a === b || Object.is(a, b)) return true;
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return false;
  if (a instanceof Decimal) return b instanceof Decimal && a.equals(b);
  if (a instanceof Map || a instanceof Set)
    return a.constructor === b.constructor && isSame([...a], [...(b as Set<unknown>)]);
  const names = Object.keys(a) as (keyof typeof a)[];
  return names.length === Object.keys(b).length && names.every((name) => isSame(a[name], b[name]));
}

/** `structuredClone` would make plain objects of the Decimals. */
export function copyOf<V>(value: V): V {
  if (typeof value !== "object" || value === null || value instanceof Decimal) return value;
  if (Array.isArray(value)) return value.map(copyOf) as V;
  if (value instanceof Map) return new Map([...value].map(([key, item]) => [key, copyOf(item)])) as V;
  if (value instanceof Set) return new Set(value) as V;
  if (value instanceof Uint8Array || value instanceof Float64Array) return structuredClone(value);
  if (Object.getPrototypeOf(value) !== Object.prototype)
    throw new TypeError(
      `an aggregate cannot hold a ${value.constructor?.name}: use plain objects, arrays, Maps and Sets`,
    );
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, copyOf(item)])) as V;
}

/** The index of the first item for which `isBefore` is false. It is true of all before that one. */
export function partitionPoint<V>(items: readonly V[], isBefore: (item: V) => boolean): number {
  let low = 0;
  for (let high = items.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (isBefore(items[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}
