import type { Key } from "../../sdk/scope.js";
import type { Delivery } from "./arrival.js";
import { type Packer, WHOLE } from "./packer.js";

/** The stretch of event time that one bucket holds. */
export const BUCKET_MS = 32;

/** An input or channel whose records wait. Those of one stage are numbered in the order of their names. */
export interface Lane {
  readonly number: number;
  readonly source: string;
  readonly packer: Packer;
  readonly priority: number;
  /** Orders its values of equal time, in place of their partitions. */
  readonly compare?: (a: unknown, b: unknown) => number;
}

/** A row's numbers begin with these, and its references with the key. The record's own follow. */
const TIME = 0;
const NANOS = 1;
const PARTITION = 2;
const LANE = 3;
const OFFSET = 4;
const IS_WHOLE = 5;
const OWN_NUMBERS = 6;

/** With more rows than this in one part of the bucket's time, insertion would be too slow to sort them. */
const CROWD = 64;

/** The waiting records of one stretch of time, as rows that are sorted when the first is needed. */
export class Bucket {
  start = 0;
  heapIndex = -1;
  /** What its records count for. They are freed together. */
  bytes = 0;
  private numbers: Float64Array;
  private readonly references: unknown[] = [];
  private rows = 0;
  /** `order[from, to)` are the rows that still wait. */
  private order = new Int32Array(1);
  private from = 0;
  private to = 0;
  private sorted = false;
  private readonly numbersPerRow: number;
  private readonly referencesPerRow: number;

  constructor(private readonly lanes: readonly Lane[]) {
    const packers = [WHOLE, ...lanes.map((lane) => lane.packer)];
    this.numbersPerRow = OWN_NUMBERS + Math.max(...packers.map((packer) => packer.numbers));
    this.referencesPerRow = 1 + Math.max(...packers.map((packer) => packer.references));
    this.numbers = new Float64Array(this.numbersPerRow);
  }

  get empty(): boolean {
    return this.from === this.to;
  }

  get capacity(): number {
    return this.order.length;
  }

  /** The time of the first record. */
  get nextTime(): number {
    if (!this.sorted) this.sort();
    return this.numbers[this.order[this.from] * this.numbersPerRow + TIME];
  }

  /** With `whole` the record stays the object that it is. */
  add(delivery: Delivery, lane: Lane, whole: boolean): void {
    if (this.rows === this.order.length) this.grow();
    const { numbers, references } = this;
    const row = this.rows++;
    const at = row * this.numbersPerRow;
    const referenceAt = row * this.referencesPerRow;
    while (references.length < referenceAt + this.referencesPerRow) references.push(undefined);
    numbers[at + TIME] = delivery.time;
    numbers[at + NANOS] = delivery.nanos;
    numbers[at + PARTITION] = delivery.partition;
    numbers[at + LANE] = lane.number;
    numbers[at + OFFSET] = delivery.offset;
    references[referenceAt] = delivery.key;
    const packed = !whole && lane.packer.pack(delivery.record, numbers, at + OWN_NUMBERS, references, referenceAt + 1);
    numbers[at + IS_WHOLE] = packed ? 0 : 1;
    if (!packed) references[referenceAt + 1] = delivery.record;
    if (this.sorted) this.insert(row);
    else this.order[this.to++] = row;
  }

  /** Moves the first record into `into`. Ask for `nextTime` first. */
  take(into: Delivery): void {
    this.read(this.order[this.from++], into);
  }

  /** Removes a record that was added whole. False if it no longer waits. */
  withdraw(record: unknown): boolean {
    const { order, references, referencesPerRow } = this;
    for (let place = this.to - 1; place >= this.from; place--) {
      if (references[order[place] * referencesPerRow + 1] !== record) continue;
      order.copyWithin(place, place + 1, this.to--);
      return true;
    }
    return false;
  }

  /** Copies of the waiting records. Those that tie come in the order of their arrival. */
  *waiting(): Generator<Delivery> {
    for (let place = this.from; place < this.to; place++) yield this.read(this.order[place], noDelivery());
  }

  /** Keeps its room for another stretch of time. */
  clear(): void {
    this.references.fill(undefined, 0, this.rows * this.referencesPerRow);
    this.bytes = 0;
    this.rows = 0;
    this.from = 0;
    this.to = 0;
    this.sorted = false;
  }

  private read(row: number, into: Delivery): Delivery {
    const { numbers, references } = this;
    const at = row * this.numbersPerRow;
    const referenceAt = row * this.referencesPerRow;
    const { source, packer } = this.lanes[numbers[at + LANE] | 0];
    into.source = source;
    into.partition = numbers[at + PARTITION] | 0;
    into.offset = numbers[at + OFFSET];
    into.time = numbers[at + TIME];
    into.nanos = numbers[at + NANOS] | 0;
    into.key = references[referenceAt] as Key;
    into.record =
      numbers[at + IS_WHOLE] === 1
        ? references[referenceAt + 1]
        : packer.unpack(numbers, at + OWN_NUMBERS, references, referenceAt + 1);
    return into;
  }

  private grow(): void {
    const { numbers, order } = this;
    this.numbers = new Float64Array(4 * numbers.length);
    this.numbers.set(numbers);
    this.order = new Int32Array(4 * order.length);
    this.order.set(order);
  }

  /** By time, priority, partition, lane and arrival. */
  private compare(a: number, b: number): number {
    const { numbers, references, referencesPerRow } = this;
    const atA = a * this.numbersPerRow;
    const atB = b * this.numbersPerRow;
    if (numbers[atA + TIME] !== numbers[atB + TIME]) return numbers[atA + TIME] < numbers[atB + TIME] ? -1 : 1;
    const laneOfA = this.lanes[numbers[atA + LANE] | 0];
    const laneOfB = this.lanes[numbers[atB + LANE] | 0];
    const order = numbers[atA + NANOS] - numbers[atB + NANOS] || laneOfA.priority - laneOfB.priority;
    if (order !== 0) return order;
    if (laneOfA.compare && laneOfA === laneOfB)
      return laneOfA.compare(references[a * referencesPerRow + 1], references[b * referencesPerRow + 1]) || a - b;
    return numbers[atA + PARTITION] - numbers[atB + PARTITION] || laneOfA.number - laneOfB.number || a - b;
  }

  private insert(row: number): void {
    const { order } = this;
    let low = this.from;
    for (let high = this.to; low < high; ) {
      const middle = (low + high) >>> 1;
      if (this.compare(order[middle], row) < 0) low = middle + 1;
      else high = middle;
    }
    if (low < this.to) order.copyWithin(low + 1, low, this.to);
    order[low] = row;
    this.to++;
  }

  /** Deals the rows out to as many equal parts of the bucket's time, which leaves little for insertion to do. */
  private sort(): void {
    const { numbers, numbersPerRow, order, to: count } = this;
    const { rows, parts, starts } = scratchFor(count);
    const partsPerMs = count / BUCKET_MS;
    starts.fill(0, 0, count + 1);
    for (let place = 0; place < count; place++) {
      const at = order[place] * numbersPerRow;
      const ms = Math.floor(numbers[at + TIME]);
      // Nanoseconds refine a whole millisecond. A time with a fraction is left to the comparison.
      const within = ms === numbers[at + TIME] ? numbers[at + NANOS] * 1e-6 : 1;
      rows[place] = order[place];
      parts[place] = Math.min(count - 1, (ms - this.start + within) * partsPerMs);
      starts[parts[place] + 1]++;
    }
    for (let part = 0; part < count; part++) starts[part + 1] += starts[part];
    for (let place = 0; place < count; place++) order[starts[parts[place]]++] = rows[place];
    for (let part = 0, first = 0; part < count; first = starts[part++]) {
      if (starts[part] - first > 1) this.sortPart(first, starts[part]);
    }
    this.sorted = true;
  }

  private sortPart(first: number, end: number): void {
    const { order } = this;
    for (let next = first + 1; next < end; next++) {
      const row = order[next];
      let place = next;
      for (; place > first && this.compare(order[place - 1], row) > 0; place--) order[place] = order[place - 1];
      order[place] = row;
      if (next - place > CROWD) {
        order.subarray(first, end).sort((a, b) => this.compare(a, b));
        return;
      }
    }
  }
}

export function noDelivery(): Delivery {
  return { source: "", partition: 0, offset: 0, time: Number.NEGATIVE_INFINITY, nanos: 0, key: "", record: undefined };
}

interface Scratch {
  readonly rows: Int32Array;
  readonly parts: Int32Array;
  readonly starts: Int32Array;
}

/** Sorting never waits, so all buckets share it. */
let scratch: Scratch | undefined;

function scratchFor(count: number): Scratch {
  if (!scratch || scratch.rows.length <= count) {
    const room = (): Int32Array => new Int32Array(2 * count + 1);
    scratch = { rows: room(), parts: room(), starts: room() };
  }
  return scratch;
}
