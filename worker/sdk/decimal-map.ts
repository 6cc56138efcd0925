import type { Decimal, Int64 } from "./decimal.js";
import { type End, KeyOrder } from "./key-order.js";
import { isPositive, pack, packedSum, unpack } from "./packed-decimal.js";
import { walkRising } from "./walk-rising.js";

const SMALLEST_CAPACITY = 8;
/** Up to this size, sorting for a walk is cheaper than keeping track of changes. */
const SORTED_ANEW_UP_TO = 256;
/** Most walks end early, so at first only this share of the keys is put in order. It must not be so small as to run out often. */
const ORDERED_SHARE = 1 / 32;

/**
 * Adjustments of all maps wait here until there are enough, or until a map is used in another way. With many maps,
 * nearly each one misses the CPU's cache. Done together, their waits for memory overlap.
 */
const QUEUE_LENGTH = 32;
const queue = {
  length: 0,
  maps: [] as DecimalMap[],
  keys: new Float64Array(QUEUE_LENGTH),
  amounts: new Float64Array(QUEUE_LENGTH),
  fetched: new Float64Array(QUEUE_LENGTH),
};

/**
 * A map from integers to decimals in one typed array. A `Map` of values that keep changing makes the garbage
 * collector copy every one of them, which cost an order book more than all its other work.
 */
export class DecimalMap {
  /** Pairs of key and packed value, found by linear probing. A free pair has the key NaN. */
  private cells: Float64Array = freeCells(SMALLEST_CAPACITY);
  private used = 0;
  /** Entries whose key or value does not fit a cell. */
  private wide: Map<Int64, Decimal> | undefined = undefined;
  /** Dropped once sorting anew is cheaper than mending it. */
  private order: KeyOrder | undefined = undefined;
  /** How many keys earlier walks have shown to be worth putting in order. */
  private reach = 0;

  /** This and `stored` are for checkpoints. */
  static from(packedEntries: Float64Array, wide: Map<Int64, Decimal> | undefined): DecimalMap {
    const map = new DecimalMap();
    map.used = packedEntries.length / 2;
    map.wide = wide;
    map.cells = packedEntries;
    map.resize(Math.max(SMALLEST_CAPACITY, 2 ** Math.ceil(Math.log2(1.5 * map.used))));
    return map;
  }

  stored(allocate = (length: number): Float64Array => new Float64Array(length)): Parameters<typeof DecimalMap.from> {
    DecimalMap.settle();
    const { cells } = this;
    const entries = allocate(2 * this.used);
    for (let at = 0, next = 0; at < cells.length; at += 2) {
      if (Number.isNaN(cells[at])) continue;
      entries[next++] = cells[at];
      entries[next++] = cells[at + 1];
    }
    return [entries, this.wide];
  }

  get size(): number {
    DecimalMap.settle();
    return this.used + (this.wide?.size ?? 0);
  }

  get(key: Int64): Decimal | undefined {
    DecimalMap.settle();
    if (typeof key === "number") {
      const at = this.find(key);
      if (this.cells[at] === key) return unpack(this.cells[at + 1]);
    }
    return this.wide?.get(key);
  }

  set(key: Int64, value: Decimal): void {
    DecimalMap.settle();
    const packed = pack(value);
    if (typeof key !== "number" || Number.isNaN(packed)) {
      this.delete(key);
      this.wide ??= new Map();
      this.wide.set(key, value);
      this.noteChange(key);
      return;
    }
    const at = this.find(key);
    if (this.cells[at] === key) this.cells[at + 1] = packed;
    else this.occupy(at, key, packed);
  }

  /** Adds to the key's value, which is zero if it has none. If that leaves zero or less, the key is gone. */
  adjust(key: Int64, amount: Decimal): void {
    const packed = pack(amount);
    if (typeof key !== "number" || !Number.isInteger(key) || Number.isNaN(packed)) {
      this.adjustAny(key, amount);
      return;
    }
    queue.maps[queue.length] = this;
    queue.keys[queue.length] = key;
    queue.amounts[queue.length] = packed;
    if (++queue.length === QUEUE_LENGTH) DecimalMap.settle();
  }

  delete(key: Int64): void {
    DecimalMap.settle();
    if (this.wide?.delete(key)) this.noteChange(key);
    if (typeof key !== "number") return;
    const { cells } = this;
    const mask = cells.length - 1;
    let hole = this.find(key);
    if (cells[hole] !== key) return;
    // Entries that were pushed past this one move up, so that no search ends early at the hole.
    for (let at = (hole + 2) & mask; !Number.isNaN(cells[at]); at = (at + 2) & mask) {
      if (((at - this.home(cells[at])) & mask) < ((at - hole) & mask)) continue;
      cells[hole] = cells[at];
      cells[hole + 1] = cells[at + 1];
      hole = at;
    }
    cells[hole] = Number.NaN;
    this.noteChange(key);
    if (--this.used * 16 < cells.length && cells.length > 2 * SMALLEST_CAPACITY) this.resize(cells.length / 4);
  }

  /**
   * Goes through the entries in the order of their keys, for as long as `visit` returns true, which must not change
   * the map. It takes time by the entries visited and the changes since the last walk, not by the map's size.
   */
  walk(from: End, visit: (key: Int64, value: Decimal) => boolean): void {
    if (this.size > SORTED_ANEW_UP_TO || this.wide?.size) this.walkOrder(from, visit);
    else this.walkCells(from, (key) => visit(key, unpack(this.cells[this.find(key) + 1])));
  }

  private static settle(): void {
    const { length, maps, keys, amounts, fetched } = queue;
    if (length === 0) return;
    queue.length = 0;
    // Nothing depends on these loads, so the CPU has them all under way at once.
    for (let next = 0; next < length; next++) fetched[next] = maps[next].cells[maps[next].home(keys[next])];
    for (let next = 0; next < length; next++) maps[next].adjustPacked(keys[next], amounts[next]);
  }

  private adjustPacked(key: number, amount: number): void {
    const at = this.find(key);
    const known = this.cells[at] === key;
    const sum = known ? packedSum(this.cells[at + 1], amount) : amount;
    if (Number.isNaN(sum) || (!known && this.wide?.has(key))) this.adjustAny(key, unpack(amount));
    else if (known && isPositive(sum)) this.cells[at + 1] = sum;
    else if (known) this.delete(key);
    else if (isPositive(sum)) this.occupy(at, key, sum);
  }

  private adjustAny(key: Int64, amount: Decimal): void {
    const sum = this.get(key)?.plus(amount) ?? amount;
    if (sum.sign > 0) this.set(key, sum);
    else this.delete(key);
  }

  private occupy(at: number, key: number, packed: number): void {
    if (!Number.isInteger(key)) throw new RangeError(`a DecimalMap's key is an integer, not ${key}`);
    this.cells[at] = key;
    this.cells[at + 1] = packed;
    this.wide?.delete(key);
    this.noteChange(key);
    if (++this.used * 8 > this.cells.length * 3) this.resize(this.cells.length);
  }

  private walkCells(from: End, visit: (key: number) => boolean): void {
    const { cells } = this;
    const sign = from === "lowest" ? 1 : -1;
    const keys = new Array<number>(this.used);
    for (let at = 0, next = 0; at < cells.length; at += 2)
      if (!Number.isNaN(cells[at])) keys[next++] = sign * cells[at];
    walkRising(keys, (signed) => visit(sign * signed + 0));
  }

  private walkOrder(from: End, visit: (key: Int64, value: Decimal) => boolean): void {
    if (this.order?.only && this.order.only !== from) this.orderFurther(this.size);
    for (let visited = 0, goesOn = true; ; this.orderFurther(4 * visited)) {
      this.order ??= this.newOrder(from);
      // The visitor may walk too, and so replace it.
      const { order } = this;
      let rank = 0;
      order.mended(this).walk(from, (key) => {
        if (++rank > visited) goesOn = visit(key, this.get(key) as Decimal);
        return goesOn;
      });
      if (!goesOn || !order.only) return;
      visited = rank;
    }
  }

  private orderFurther(count: number): void {
    this.reach = Math.max(this.reach, count);
    this.order = undefined;
  }

  private newOrder(from: End): KeyOrder {
    const count = Math.max(this.reach, this.used * ORDERED_SHARE);
    if (this.wide?.size || 4 * count >= this.used) return new KeyOrder(Array.from(this.sortedKeys()));
    const nearest: number[] = [];
    this.walkCells(from, (key) => nearest.push(key) < count);
    return new KeyOrder(from === "lowest" ? nearest : nearest.reverse(), from);
  }

  private noteChange(key: Int64): void {
    if (this.order && this.order.noteChange(key) * 4 > this.size) this.order = undefined;
  }

  private sortedKeys(): ArrayLike<Int64> {
    const { cells } = this;
    const keys = new Float64Array(this.used);
    for (let at = 0, next = 0; at < cells.length; at += 2) if (!Number.isNaN(cells[at])) keys[next++] = cells[at];
    keys.sort();
    return this.wide?.size ? [...keys, ...this.wide.keys()].sort((a, b) => (a < b ? -1 : 1)) : keys;
  }

  /** Where the key is, or would go. */
  private find(key: number): number {
    const { cells } = this;
    let at = this.home(key);
    while (cells[at] !== key && !Number.isNaN(cells[at])) at = (at + 2) & (cells.length - 1);
    return at;
  }

  private home(key: number): number {
    const hash = Math.imul(key ^ Math.imul(key / 2 ** 32, 0x85ebca6b), 0x9e3779b1);
    return (hash >>> (Math.clz32(this.cells.length) + 1)) & ~1;
  }

  private resize(capacity: number): void {
    const old = this.cells;
    this.cells = freeCells(capacity);
    for (let from = 0; from < old.length; from += 2) {
      if (Number.isNaN(old[from])) continue;
      const at = this.find(old[from]);
      this.cells[at] = old[from];
      this.cells[at + 1] = old[from + 1];
    }
  }
}

function freeCells(capacity: number): Float64Array {
  return new Float64Array(2 * capacity).fill(Number.NaN);
}
