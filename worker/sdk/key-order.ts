import type { Int64 } from "./decimal.js";
import { SortedSet } from "./sorted-set.js";

export type End = "lowest" | "highest";

/** A map's keys in order: all of them, or those from one end up to a limit. */
export class KeyOrder {
  private readonly keys: SortedSet<Int64>;
  /** Those that came or went since the last walk. */
  private readonly changed: Int64[] = [];
  private readonly limit: Int64 | undefined;

  /** With `only`, the map has further keys, which are all farther from that end. */
  constructor(
    rising: readonly Int64[],
    readonly only?: End,
  ) {
    this.keys = SortedSet.of(rising);
    this.limit = only && rising.at(only === "lowest" ? -1 : 0);
  }

  /** Returns how many changes wait for the next walk. */
  noteChange(key: Int64): number {
    const { limit, changed } = this;
    if (limit === undefined || (this.only === "lowest" ? key <= limit : key >= limit)) changed.push(key);
    return changed.length;
  }

  /** The keys as they are now. */
  mended(map: { get(key: Int64): unknown }): SortedSet<Int64> {
    const { keys, changed } = this;
    for (const key of changed) {
      if (map.get(key)) keys.add(key);
      else keys.delete(key);
    }
    changed.length = 0;
    return keys;
  }
}
