import { checkOptions, type Duration, millisecondsOf } from "../options.js";
import type { Outlet } from "./outlet.js";
import { type Keyed, post, Step } from "./step.js";

export interface DistinctOptions {
  /** How long after the record that counted its key stays taken. */
  readonly within: Duration;
  /** False lets the first to arrive count, at once. That is the same in every run only if a key keeps to one partition. */
  readonly sorted?: boolean;
}

/** The first record of each key. */
export function distinct<T>(
  name: string,
  { from, keyOf, keyField, single }: Keyed<T>,
  options: DistinctOptions,
): Outlet<T> {
  checkOptions(`step ${name}`, options ?? {}, ["within", "sorted"]);
  const within = millisecondsOf(options?.within, `within of step ${name}`);
  /** The state is the time from which the key is free again. */
  const step = new Step<number, T>(name, {
    ...{ kind: "distinct", from, single, keyField, needsTime: "forgets keys by time" },
    start: () => Number.NEGATIVE_INFINITY,
    onTimer(time, _, scope): void {
      if (scope.state + within <= time) scope.clear();
    },
  });
  step.add<T, T>({
    name: "in",
    from,
    sorted: options.sorted,
    // The record that it repeats may have been forgotten.
    isLate: (time, stamp) => time + within <= stamp,
    send: (record, at, channel) => post(channel, keyOf(record), record, at),
    handle(record, at, scope): void {
      if (at.now < scope.state) {
        scope.count("duplicates");
        return;
      }
      scope.state = at.now + within;
      // A repeat that comes behind the watermark is known for one as long as it is not late.
      scope.setTimer(scope.state + within);
      step.outlet.push(record, at);
    },
  });
  step.builder.counters.set("duplicates", "Records dropped as repeats.");
  return step.outlet;
}
