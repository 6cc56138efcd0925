import type { StepScope } from "../scope.js";
import { windowEnd } from "../time.js";
import type { AggregatorSet } from "./aggregator.js";
import { type Change, pushChange } from "./changes.js";
import { groupKeyOf } from "./keys.js";
import type { Moment, Outlet } from "./outlet.js";
import type { WindowSettings } from "./window-input.js";

/** `[start, end)`. */
export interface Window {
  start: number;
  end: number;
}

/** Gives out the results of a step's windows. */
export class WindowResults {
  constructor(
    private readonly outlet: Outlet<unknown>,
    private readonly aggregators: AggregatorSet,
    private readonly settings: Pick<WindowSettings<never>, "updates" | "early">,
  ) {}

  /** `before` is what the window gave last. Returns what it has given now, if it may have to take that back. */
  publish(window: Window, accumulator: readonly unknown[], closed: boolean, before: unknown, at: Moment): unknown {
    const result = this.aggregators.result(accumulator, { key: groupKeyOf(at.scope.key), window });
    if (!this.settings.updates) return void this.outlet.push(result, at.asResult());
    result.closed = closed;
    pushChange(this.outlet as Outlet<Change<unknown>>, before, result, at.asResult());
    return result;
  }

  retract(before: unknown, at: Moment): void {
    pushChange(this.outlet as Outlet<Change<unknown>>, before, undefined, at.asResult());
  }

  /** Call it when an open window has changed. Says whether its result is due at once. */
  changed(state: { earlyAt: number }, scope: StepScope): boolean {
    const { early } = this.settings;
    if (typeof early === "number" && state.earlyAt <= scope.now) {
      state.earlyAt = windowEnd(scope.now, early);
      scope.setTimer(state.earlyAt);
    }
    return early === "eachRecord";
  }
}

export function describeSettings({ updates, allowedLateness }: WindowSettings<unknown>): string {
  return updates ? `, updating with ${allowedLateness} ms of lateness` : "";
}

/** For a key whose windows are all gone. A result in Redis stays the latest up to `until`. */
export function clearWindows(scope: StepScope, hasPublished: boolean, until: number): void {
  if (!(hasPublished && scope.publishes)) scope.clear();
  else {
    scope.clearState();
    scope.setTimer(until);
  }
}
