import type { Columns } from "../../../formats/json/columns.js";
import type { FlatRows } from "../../../formats/json/flat-rows.js";
import type { Fold } from "../../../sdk/graph.js";
import type { Key } from "../../../sdk/scope.js";
import { windowEnd, windowStart } from "../../../sdk/time.js";
import { type ColumnAggregate, columnAggregate, type Selection } from "./column-aggregates.js";

export const NONE = -1;
const SLOTS_PER_KEY = 8;
const MOST_SLOTS = 8192;

/** `time` is that of the latest record. */
export type PartialTaker = (key: Key, time: number, partial: readonly unknown[]) => void;

/** A fold's aggregates for groups of rows, each of one key and one pane. Two groups may be of the same. */
export class Partials implements Selection {
  /** How many groups it has. */
  size = 0;
  count = 0;
  readonly rows: Int32Array;
  readonly groups: Int32Array;
  readonly times: Float64Array;
  readonly ranks: Float64Array;
  private begun = 0;
  private readonly newest = new Map<Key, number>();
  /** By a key's hint, the group that was last asked for. It spares most rows the lookup in `newest`. */
  private guesses = new Int32Array(2);
  // By group.
  private readonly keys: Key[] = [];
  private readonly starts: number[] = [];
  private readonly ends: number[] = [];
  private readonly latest: number[] = [];
  /** The key's group before. */
  private readonly earlier: number[] = [];
  private readonly isNewest: boolean[] = [];
  private readonly pane: number;
  private readonly aggregates: readonly ColumnAggregate[];

  constructor(
    { pane, declared }: Fold,
    rows: FlatRows,
    private readonly zone: string | undefined,
  ) {
    this.pane = pane;
    this.rows = new Int32Array(rows.plan.rows);
    this.groups = new Int32Array(rows.plan.rows);
    this.times = new Float64Array(rows.plan.rows);
    this.ranks = new Float64Array(rows.plan.rows);
    this.aggregates = declared.map((each) =>
      columnAggregate(each, each.field === undefined ? undefined : rows.cellsOf(each.field)),
    );
  }

  /** The key's newest group, if that is quick to tell. `hint` is any integer that the key mostly comes with. */
  guess(key: Key, hint: number): number {
    const group = this.guesses[this.slotOf(hint)];
    return group < this.size && this.keys[group] === key && this.isNewest[group] ? group : NONE;
  }

  /** The key's newest group, if it has any. */
  groupOf(key: Key, hint: number): number {
    const group = this.newest.get(key) ?? NONE;
    if (group !== NONE) this.guesses[this.slotOf(hint)] = group;
    return group;
  }

  /** Notes a row for the next `gather`. `newest` is from `guess` or `groupOf`. */
  select(row: number, key: Key, time: number, rank: number, newest: number): void {
    let group = newest;
    // A record that is a little out of order is of the pane before.
    if (group !== NONE && !this.holds(group, time)) group = this.earlier[group];
    if (group === NONE || !this.holds(group, time)) group = this.open(key, time, newest);
    else if (time > this.latest[group]) this.latest[group] = time;
    const at = this.count++;
    this.rows[at] = row;
    this.groups[at] = group;
    this.times[at] = time;
    this.ranks[at] = rank;
  }

  /** Adds the selected rows, an aggregate at a time. */
  gather(columns: Columns): void {
    if (this.count === 0) return;
    for (const aggregate of this.aggregates) {
      aggregate.begin(this.begun, this.size);
      aggregate.add(columns, this);
    }
    this.begun = this.size;
    this.count = 0;
  }

  /** Gives up all groups, in the order in which they were opened. */
  drain(take: PartialTaker): void {
    const { size, aggregates } = this;
    if (size === 0) return;
    this.size = 0;
    this.begun = 0;
    this.newest.clear();
    const partial = new Array<unknown>(aggregates.length);
    for (let group = 0; group < size; group++) {
      for (let index = 0; index < aggregates.length; index++) partial[index] = aggregates[index].resultOf(group);
      take(this.keys[group], this.latest[group], partial);
    }
  }

  private slotOf(hint: number): number {
    return Math.imul(hint, 0x9e3779b1) >>> (Math.clz32(this.guesses.length) + 1);
  }

  private holds(group: number, time: number): boolean {
    return time >= this.starts[group] && time < this.ends[group];
  }

  private open(key: Key, time: number, earlier: number): number {
    const group = this.size++;
    this.newest.set(key, group);
    this.keys[group] = key;
    this.starts[group] = windowStart(time, this.pane, this.zone);
    this.ends[group] = windowEnd(time, this.pane, this.zone);
    this.latest[group] = time;
    this.earlier[group] = earlier;
    this.isNewest[group] = true;
    if (earlier !== NONE) this.isNewest[earlier] = false;
    if (this.guesses.length < Math.min(SLOTS_PER_KEY * this.newest.size, MOST_SLOTS))
      this.guesses = new Int32Array(2 * this.guesses.length);
    return group;
  }
}
