/** Aggregators that keep some of the values: extremes, the first and the last, the best few, and the distinct ones. */
import type { AggregateKind } from "../aggregates.js";
import { Decimal, trimmed } from "../decimal.js";
import type { RecordShape } from "../fields.js";
import { type Kept, keepFirst, keepLast, nothingKept } from "../kept.js";
import { checkOptions } from "../options.js";
import type { Key } from "../scope.js";
import type { Aggregator, ColumnForm, Retracting, Sieve } from "./aggregator.js";
import { storedKey } from "./keys.js";
import { compareValues, isSame, ordered, partitionPoint, selecting } from "./values.js";

const COLUMN_KINDS = ["decimal", "integer", "int64", "double", "time", "isoTime"];

function onColumns<A>(kind: AggregateKind, field: unknown): (type: RecordShape) => ColumnForm<A> | undefined {
  return ({ fields }) =>
    typeof field === "string" && COLUMN_KINDS.includes(fields[field]?.kind)
      ? { declared: [{ kind, field }], accumulatorOf: (partial, at) => partial[at] as A }
      : undefined;
}

export function extreme(kind: "min" | "max", selector: unknown): Aggregator {
  const [select, outward] = [selecting(selector, kind), kind === "max" ? 1 : -1];
  const take = (record: unknown): unknown => ordered(select(record), kind);
  const better = (best: unknown, next: unknown): unknown =>
    best === null || (next !== null && outward * compareValues(next, best) > 0) ? next : best;
  // Equal values may differ in form, and which of them came first must not show.
  const result = (best: unknown): unknown => (best instanceof Decimal ? trimmed(best) : best === 0 ? 0 : best);
  const retracting = (): Retracting<unknown, [value: unknown, times: number][]> => {
    const adding = (times: number) => (all: [unknown, number][], value: unknown) => {
      const at = partitionPoint(all, ([each]) => outward * compareValues(each, value) < 0);
      if (at === all.length || compareValues(all[at][0], value) !== 0) all.splice(at, 0, [value, 0]);
      all[at][1] += times;
      if (all[at][1] <= 0) all.splice(at, 1);
      return all;
    };
    return {
      kind,
      order: "any",
      take,
      start: () => [],
      add: adding(1),
      remove: adding(-1),
      result: (all) => result(all.at(-1)?.[0]),
    };
  };
  return {
    kind,
    order: "any",
    take,
    start: () => null,
    add: better,
    merge: better,
    result,
    retracting,
    onColumns: onColumns(kind, selector),
  };
}

/** By event time, then as the records stand in their partitions. */
export function edge(kind: "first" | "last", selector?: unknown): Aggregator<unknown, Kept<unknown>> {
  const keep = kind === "first" ? keepFirst : keepLast;
  const add: Aggregator<unknown, Kept<unknown>>["add"] = (kept, value, place) => {
    keep(kept, value, place);
    return kept;
  };
  return {
    kind,
    order: "byPlace",
    take: selector === undefined ? (record) => record : selecting(selector, kind),
    start: () => nothingKept(null),
    add,
    merge: (kept, { value, time, rank }) => (Number.isNaN(time) ? kept : add(kept, value, { now: time, rank })),
    result: ({ value }) => value,
    onColumns: onColumns(kind, selector),
  };
}

export function distinctCount(selector: unknown): Retracting<number, Map<Key, number>, Key> {
  const select = selecting(selector, "distinctCount");
  const add = (all: Map<Key, number>, value: Key, more: number): Map<Key, number> => {
    const times = (all.get(value) ?? 0) + more;
    if (times > 0) all.set(value, times);
    else all.delete(value);
    return all;
  };
  return {
    kind: "distinctCount",
    order: "any",
    take: (record) => storedKey(select(record)),
    start: () => new Map(),
    add: (all, value) => add(all, value, 1),
    remove: (all, value) => add(all, value, -1),
    merge(all, later) {
      for (const [value, times] of later) add(all, value, times);
      return all;
    },
    result: (all) => all.size,
    retracting: () => distinctCount(selector),
  };
}

export interface RankingOptions {
  /** Also gives the records that tie with the last one. */
  readonly ties?: boolean;
}

type Scored = readonly [score: unknown, record: unknown];
type Ranked = readonly [...Scored, time: number, rank: number];

/** The best first. Of records with equal scores, the earlier is the better. */
export function ranking(
  kind: "top" | "bottom",
  size: number,
  by: unknown,
  options: RankingOptions = {},
  keepsAll = false,
): Retracting<unknown[], Ranked[], Scored> {
  checkOptions(kind, options, ["ties"]);
  if (!Number.isSafeInteger(size) || size < 1) throw new RangeError(`${kind} needs a count of 1 or more, not ${size}`);
  const [select, outward] = [selecting(by, kind), kind === "top" ? 1 : -1];
  const order = (a: Ranked, b: Ranked): number => outward * compareValues(b[0], a[0]) || a[2] - b[2] || a[3] - b[3];
  const shown = (all: readonly Ranked[]): number =>
    all.length > size && options.ties
      ? partitionPoint(all, ([score]) => outward * compareValues(score, all[size - 1][0]) >= 0)
      : Math.min(size, all.length);
  const insert = (all: Ranked[], next: Ranked): Ranked[] => {
    all.splice(
      partitionPoint(all, (each) => !(order(each, next) > 0)),
      0,
      next,
    );
    if (!keepsAll) all.length = shown(all);
    return all;
  };
  const sieve = (): Sieve<Scored> => {
    const best: Ranked[] = [];
    return {
      passes([score]): boolean {
        if (best.length >= size && outward * compareValues(score, best[size - 1][0]) < 0) return false;
        insert(best, [score, null, 0, 0]).splice(size);
        return true;
      },
    };
  };
  return {
    kind: `${kind} ${size}${options.ties ? " with ties" : ""}`,
    order: "byPlace",
    take: (record) => [ordered(select(record), kind), record],
    start: () => [],
    add: (all, [score, record], { now, rank }) => insert(all, [score, record, now, rank]),
    merge: (all, later) => later.reduce(insert, all),
    remove(all, [score, record]) {
      let at = partitionPoint(all, ([each]) => outward * compareValues(each, score) > 0);
      while (at < all.length && !isSame(all[at][1], record)) at++;
      all.splice(at, 1);
      return all;
    },
    result: (all) => all.slice(0, shown(all)).map(([, record]) => record),
    sieve: keepsAll ? undefined : sieve,
    retracting: () => ranking(kind, size, by, options, true),
  };
}
