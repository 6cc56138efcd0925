import { checkOptions, type Duration, millisecondsOf } from "../options.js";
import type { AggregatorSet } from "./aggregator.js";
import { groupKeyOf } from "./keys.js";
import type { Moment, Outlet } from "./outlet.js";
import { type Keyed, post, Step } from "./step.js";

export interface CountWindowOptions {
  /** A result is given after this many records, of the last `size`. It is `size` if left out. */
  readonly every?: number;
  /** A key without a record for this long gives what it has not yet given, and is cleared. */
  readonly timeout?: Duration;
}

interface Recent {
  /** Those that the next window will have. */
  readonly records: [inputs: unknown[], time: number, rank: number][];
  /** How many came since the last result. */
  fresh: number;
  lastAt: number;
}

export function countWindows<T>(
  name: string,
  { from, keyOf, keyField, single }: Keyed<T>,
  aggregators: AggregatorSet,
  size: number,
  options: CountWindowOptions,
): Outlet<unknown> {
  checkOptions(`step ${name}`, options, ["every", "timeout"]);
  const { every = size } = options;
  if (![size, every].every((count) => Number.isSafeInteger(count) && count >= 1))
    throw new RangeError(`step ${name} needs counts of 1 or more, not ${size} and ${every}`);
  const timeout =
    options.timeout === undefined ? undefined : millisecondsOf(options.timeout, `the timeout of step ${name}`);

  function publish(state: Recent, at: Moment): void {
    const accumulator = aggregators.start();
    const window = { start: Number.POSITIVE_INFINITY, end: Number.NEGATIVE_INFINITY };
    for (const [inputs, now, rank] of state.records) {
      aggregators.add(accumulator, inputs, { now, rank });
      window.start = Math.min(window.start, now);
      window.end = Math.max(window.end, now + 1);
    }
    state.fresh = 0;
    step.outlet.push(aggregators.result(accumulator, { key: groupKeyOf(at.scope.key), window }), at.asResult());
  }

  const step: Step<Recent, unknown> = new Step(name, {
    kind: `the last ${size} records, every ${every} (${aggregators.kind})`,
    ...{
      from,
      single,
      keyField,
      aggregated: aggregators.fields,
      needsTime: timeout === undefined ? undefined : "has a timeout",
    },
    start: () => ({ records: [], fresh: 0, lastAt: Number.NEGATIVE_INFINITY }),
    onTimer(time, at, scope): void {
      const due = scope.state.lastAt + (timeout ?? Number.POSITIVE_INFINITY);
      if (due <= time && scope.state.fresh > 0) publish(scope.state, at);
      if (due <= time) scope.clear();
      else if (timeout !== undefined) scope.setTimer(due);
    },
    closesAt: (last) => last + (timeout ?? 1),
  });
  step.add<T, unknown[]>({
    name: "in",
    from,
    send: (value, at, channel) => post(channel, keyOf(value), aggregators.take(value), at),
    handle(inputs, at, scope): void {
      const { state } = scope;
      if (timeout !== undefined && state.records.length === 0) scope.setTimer(scope.now + timeout);
      state.lastAt = scope.now;
      if (state.records.push([inputs, at.now, at.rank]) > size) state.records.shift();
      if (++state.fresh < every) return;
      publish(state, at);
      if (every >= size) scope.clear();
    },
  });
  return step.outlet;
}
