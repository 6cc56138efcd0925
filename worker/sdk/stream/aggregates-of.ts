import type { Decimal, Int64 } from "../decimal.js";
import { checkOptions } from "../options.js";
import type { Aggregator, Retracting } from "./aggregator.js";
import type { GroupKey } from "./keys.js";
import { checked } from "./outlet.js";
import { distinctCount, edge, extreme, type RankingOptions, ranking } from "./rankings.js";
import { count, mean, sum } from "./totals.js";
import { copyOf, type Ordered, type Selected, type Selector, selecting } from "./values.js";

export type Score = Ordered | readonly Ordered[];

/** The aggregates of records `T`. Each takes a field's name or a function. */
export interface AggregatesOf<T> {
  count(where?: (record: T) => boolean): Aggregator<number>;
  /** Exact, for doubles too. */
  sum(of: Selector<T, Decimal>): Aggregator<Decimal>;
  sum(of: Selector<T, number>): Aggregator<number>;
  sum(of: Selector<T, Int64>): Aggregator<Int64>;
  /** A decimal is rounded half to even at `places`, 18 by default. */
  mean(of: Selector<T, Decimal>, places?: number): Aggregator<Decimal>;
  mean(of: Selector<T, Int64>): Aggregator<number>;
  min<S extends Selector<T, Ordered>>(of: S): Aggregator<Selected<T, S>>;
  max<S extends Selector<T, Ordered>>(of: S): Aggregator<Selected<T, S>>;
  /** By event time. Without an argument, the whole record. */
  first(): Aggregator<T>;
  first<S extends Selector<T, unknown>>(of: S): Aggregator<Selected<T, S>>;
  last(): Aggregator<T>;
  last<S extends Selector<T, unknown>>(of: S): Aggregator<Selected<T, S>>;
  distinctCount(of: Selector<T, GroupKey>): Aggregator<number>;
  /** The records with the highest scores, the best first. Among equals the earlier wins. */
  top(count: number, by: Selector<T, Score>, options?: RankingOptions): Aggregator<T[]>;
  bottom(count: number, by: Selector<T, Score>, options?: RankingOptions): Aggregator<T[]>;
  /** All values, in the order of their time. */
  list(): Aggregator<T[]>;
  list<S extends Selector<T, unknown>>(of: S): Aggregator<Selected<T, S>[]>;
  custom<A, R = A>(aggregate: CustomAggregate<T, A, R>): Aggregator<R>;
}

/** Each function may change the accumulator, and returns it. That holds what a key's state may hold. */
export interface CustomAggregate<T, A, R> {
  start(): A;
  /** Called in the order of time. */
  add(into: A, record: T): A;
  /** For sliding windows, and for sessions that allow lateness. */
  merge?(earlier: A, later: A): A;
  /** For an updating stream. */
  remove?(from: A, record: T): A;
  result?(of: A): R;
}

function list(selector?: unknown): Aggregator<unknown[], [time: number, value: unknown][]> {
  const add = (all: [number, unknown][], value: unknown, { now }: { now: number }): [number, unknown][] => {
    let at = all.length;
    while (at > 0 && all[at - 1][0] > now) at--;
    all.splice(at, 0, [now, value]);
    return all;
  };
  return {
    kind: "list",
    order: "matters",
    take: selector === undefined ? (record) => record : selecting(selector, "list"),
    start: () => [],
    add,
    merge: (all, later) => later.reduce((into, [now, value]) => add(into, value, { now }), all),
    result: (all) => all.map(([, value]) => value),
  };
}

function custom(declared: CustomAggregate<unknown, unknown, unknown>): Aggregator {
  checkOptions("a custom aggregate", declared, ["start", "add", "merge", "remove", "result"]);
  const [start, add] = [checked(declared.start, "start"), checked(declared.add, "add")];
  const merge = declared.merge && checked(declared.merge, "merge");
  const remove = declared.remove && checked(declared.remove, "remove");
  const result = declared.result && checked(declared.result, "result");
  // With the copies, no way of writing these functions makes two windows or keys share an accumulator.
  const aggregator: Aggregator = {
    kind: "custom",
    order: "matters",
    take: (record) => record,
    start: () => copyOf(start()),
    add: (into, record) => add(into, record),
    merge: merge && ((into, later): unknown => merge(into, copyOf(later))),
    result: (of) => (result ? result(copyOf(of)) : copyOf(of)),
    retracting: remove && ((): Retracting => ({ ...aggregator, remove })),
  };
  return aggregator;
}

const ALL = {
  count,
  sum,
  mean,
  min: (of: unknown) => extreme("min", of),
  max: (of: unknown) => extreme("max", of),
  first: (of?: unknown) => edge("first", of),
  last: (of?: unknown) => edge("last", of),
  distinctCount,
  top: (size: number, by: unknown, options?: RankingOptions) => ranking("top", size, by, options),
  bottom: (size: number, by: unknown, options?: RankingOptions) => ranking("bottom", size, by, options),
  list,
  custom,
} satisfies Record<keyof AggregatesOf<unknown>, (...values: never[]) => object>;

/** The types are only for the checker. */
export function aggregatesOf<T>(): AggregatesOf<T> {
  const notingField = Object.entries<(...values: never[]) => object>(ALL).map(([kind, make]) => [
    kind,
    (...values: never[]): object => ({ ...make(...values), field: values.find((each) => typeof each === "string") }),
  ]);
  return Object.fromEntries(notingField);
}
