import type { Int64 } from "./decimal.js";

declare const types: unique symbol;

export interface MapDescriptor<K, V> {
  readonly name: string;
  readonly [types]?: readonly [K, V];
}

export interface ListDescriptor<V> {
  readonly name: string;
  readonly [types]?: V;
}

/** Its entries are stored under `name`, for each key of a stage. */
export function mapState<K extends string | Int64, V>(name: string): MapDescriptor<K, V> {
  return { name: checked(name) };
}

export function listState<V>(name: string): ListDescriptor<V> {
  return { name: checked(name) };
}

/**
 * As a `Map`, in the order of insertion, and valid until the handler returns. A value is frozen as it is put in, since
 * no checkpoint would notice a change to it. So it holds no Map, Set or typed array.
 */
export interface MapState<K, V> extends Iterable<[K, Readonly<V>]> {
  readonly size: number;
  has(key: K): boolean;
  get(key: K): Readonly<V> | undefined;
  set(key: K, value: V): void;
  /** While going through the map, only the entry at hand may be deleted. */
  delete(key: K): boolean;
  clear(): void;
}

/** As an array that is open at both ends. Its values are frozen like a `MapState`'s. */
export interface ListState<V> extends Iterable<Readonly<V>> {
  readonly length: number;
  /** A negative index counts from the end. */
  at(index: number): Readonly<V> | undefined;
  set(index: number, value: V): void;
  push(value: V): void;
  shift(): Readonly<V> | undefined;
  pop(): Readonly<V> | undefined;
  clear(): void;
}

function checked(name: string): string {
  if (/^[a-zA-Z][a-zA-Z0-9]{0,31}$/.test(name)) return name;
  throw new TypeError(`the name of a map or list must be up to 32 letters and digits, not "${name}"`);
}
