import { checkOptions, type Duration, millisecondsOf } from "../options.js";
import type { AggregatorSet } from "./aggregator.js";
import { Grid } from "./grid.js";
import type { Outlet } from "./outlet.js";
import { Sessions } from "./sessions.js";
import type { Keyed } from "./step.js";
import { TimeWindows } from "./time-windows.js";
import type { WindowSettings } from "./window-input.js";

export interface WindowOptions {
  /** Windows start this long after the multiples of their slide. */
  readonly offset?: Duration;
}

export interface UpdateOptions {
  /** How often, in event time, a window that is open gives its result so far. */
  readonly early?: Duration | "eachRecord";
  /** For how long a window that has closed takes records, and corrects its result. */
  readonly allowedLateness?: Duration;
}

/** Makes the step for windows of one shape. */
export type WindowKind = <T>(
  name: string,
  keyed: Keyed<T>,
  aggregators: AggregatorSet,
  settings: WindowSettings<T>,
) => Outlet<unknown>;

export function slidingWindows(size: Duration, slide: Duration, options: WindowOptions): WindowKind {
  checkOptions("a window", options, ["offset"]);
  const offset = millisecondsOf(options.offset ?? 0, "a window's offset", Number.NEGATIVE_INFINITY);
  const grid = new Grid(millisecondsOf(size, "a window's size"), millisecondsOf(slide, "a window's slide"), offset);
  return (name, keyed, aggregators, settings) => new TimeWindows(name, keyed, aggregators, grid, settings).outlet;
}

export function sessionWindows(gap: Duration): WindowKind {
  const length = millisecondsOf(gap, "a session's gap");
  return (name, keyed, aggregators, settings) => new Sessions(name, keyed, aggregators, length, settings).outlet;
}

export function updateSettings(options: UpdateOptions): WindowSettings<never> {
  checkOptions("updating()", options, ["early", "allowedLateness"]);
  const { early, allowedLateness = 0 } = options;
  return {
    updates: true,
    early: early === undefined || early === "eachRecord" ? early : millisecondsOf(early, "early"),
    allowedLateness: millisecondsOf(allowedLateness, "allowedLateness", 0),
  };
}
