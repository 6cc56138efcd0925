import { checkOptions, type Duration, millisecondsOf } from "../options.js";
import type { AggregatorSet } from "./aggregator.js";
import { type Change, pushChange } from "./changes.js";
import { groupKeyOf } from "./keys.js";
import { derive, type Outlet, type Outlets } from "./outlet.js";
import { type Keyed, post, Step } from "./step.js";

export interface RunningOptions {
  /** False takes records as they arrive, without waiting for the watermark. The last result of each key is the same. */
  readonly sorted?: boolean;
  /** A key is forgotten after this long without a record. Its last result stands. */
  readonly ttl?: Duration;
}

interface Group {
  /** How many values it has. */
  size: number;
  readonly accumulator: unknown[];
}

/** What to take back and what to add. */
type Update = [before: unknown[] | null, after: unknown[] | null];

/** A stream of changes, with the way to the key of their values. */
export type KeyedChanges<T> = Omit<Keyed<T>, "from"> & { readonly from: Outlets<Change<T>> };

/** Aggregates without a window. With `retracts`, values may be taken back. */
export function runningAggregate<T>(
  name: string,
  { from, keyOf, keyField, single }: KeyedChanges<T>,
  declared: AggregatorSet,
  retracts: boolean,
  options: RunningOptions,
): Outlet<Change<unknown>> {
  // A key that was forgotten could not take its values back. It goes by itself once it has none.
  checkOptions(`step ${name}`, options, retracts ? ["sorted"] : ["sorted", "ttl"]);
  const aggregators = retracts ? declared.retracting() : declared;
  const ttl = options.ttl === undefined ? undefined : millisecondsOf(options.ttl, `the ttl of step ${name}`);
  const step = new Step<Group, Change<unknown>>(name, {
    kind: `running${retracts ? " with retractions" : ""} (${aggregators.kind})`,
    ...{ from, single, keyField, aggregated: declared.fields, ttl, ownsResults: true },
    needsTime: ttl === undefined ? undefined : "has a ttl",
    start: () => ({ size: 0, accumulator: aggregators.start() }),
  });
  if (retracts) {
    const forgetful = from.find(({ sender }) => sender.forgetsKeys)?.sender;
    if (forgetful)
      throw new TypeError(
        `step ${forgetful.name} has a ttl, so it forgets results that step ${name} would have to take back. Use windows, or no ttl`,
      );
    step.builder.conflicts.push((before) => {
      const running = from.find(({ sender }) => Object.hasOwn(before, `step ${sender.name}`))?.sender;
      if (!running || Object.hasOwn(before, `step ${name}`)) return undefined;
      return `the new step ${name} would have to take back results of ${running.name} that it never had. Give it a new step to read`;
    });
  }
  const inputsOf = (value: T | undefined): unknown[] | null => (value === undefined ? null : aggregators.take(value));
  step.add<Change<T>, Update>({
    name: "in",
    from,
    sorted: options.sorted,
    send({ before, after }, at, channel): void {
      const oldKey = before === undefined ? undefined : keyOf(before);
      const key = after === undefined ? undefined : keyOf(after);
      if (oldKey !== undefined && oldKey !== key) post(channel, oldKey, [inputsOf(before), null], at);
      if (key !== undefined) post(channel, key, [oldKey === key ? inputsOf(before) : null, inputsOf(after)], at);
    },
    handle([before, after], at, scope): void {
      const group = scope.state;
      const key = groupKeyOf(scope.key);
      const resultOf = (): unknown => (group.size > 0 ? aggregators.result(group.accumulator, { key }) : undefined);
      const last = resultOf();
      if (before) aggregators.remove(group.accumulator, before);
      if (after) aggregators.add(group.accumulator, after, at);
      group.size += Number(after !== null) - Number(before !== null);
      pushChange(step.outlet, last, resultOf(), at.asResult());
      if (group.size <= 0) scope.clear();
    },
  });
  return step.outlet;
}

export interface Ranked<K, T> {
  key: K;
  /** From 1. */
  rank: number;
  record: T;
}

/** Turns changes of a list of the best records into changes of each rank. */
export function byRank<K, T>(from: Outlets<Change<{ key: K; best: T[] }>>): Outlets<Change<Ranked<K, T>>> {
  return derive(from, "a ranking", (next) => ({ before, after }, at) => {
    const rankOf = (list: typeof before, index: number): Ranked<K, T> | undefined =>
      list && index < list.best.length ? { key: list.key, rank: index + 1, record: list.best[index] } : undefined;
    for (let index = 0; index < Math.max(before?.best.length ?? 0, after?.best.length ?? 0); index++)
      pushChange(next, rankOf(before, index), rankOf(after, index), at);
  });
}
