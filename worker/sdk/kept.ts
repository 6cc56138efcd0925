import type { Key, Scope } from "./scope.js";

/** The value of the first or the last of some records, as sorting would have found it, in whatever order they came. */
export interface Kept<T> {
  value: T;
  /** NaN until the first record, so that every comparison lets that one in. */
  time: number;
  rank: number;
}

export type Place = Pick<Scope<Key, unknown>, "now" | "rank">;

export function nothingKept<T>(placeholder: T): Kept<T> {
  return { value: placeholder, time: Number.NaN, rank: 0 };
}

/** Call it from a handler, with a value of the record at hand. */
export function keepFirst<T>(kept: Kept<T>, value: T, place: Place): void {
  if (!(place.now > kept.time || (place.now === kept.time && place.rank >= kept.rank))) keep(kept, value, place);
}

export function keepLast<T>(kept: Kept<T>, value: T, place: Place): void {
  if (!(place.now < kept.time || (place.now === kept.time && place.rank < kept.rank))) keep(kept, value, place);
}

function keep<T>(kept: Kept<T>, value: T, { now, rank }: Place): void {
  kept.value = value;
  kept.time = now;
  kept.rank = rank;
}
