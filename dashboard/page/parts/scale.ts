import type { Decimal } from "decimal.js";
import { compareDecimals, Exact } from "../exact.js";
import { compact, decimal } from "../format.js";

/** A double that has overflowed is written as null, and has no place. */
type Amount = string | number | null;

interface ScaleOptions {
  /** At most about this many steps. */
  steps?: number;
  /** For bars, whose lengths are compared. */
  fromZero?: boolean;
  /** No step is smaller: 1 for counts, and above the noise for doubles. */
  finest?: string;
}

/**
 * An axis with round steps, worked out in exact decimals. The chart is drawn in steps from the first tick, so amounts
 * that a double cannot tell apart still get their places, and no two ticks read the same.
 */
export interface Scale {
  /** The place of the first tick. The others follow at whole numbers. */
  first: number;
  labels: string[];
  place(amount: Amount): number;
}

export function scaleOf(amounts: readonly Amount[], { steps = 6, fromZero, finest = "0" }: ScaleOptions = {}): Scale {
  const sorted = [...amounts, fromZero ? 0 : null]
    .filter((amount) => amount !== null)
    .map(String)
    .sort(compareDecimals);
  const [low, high] = [new Exact(sorted.at(0) ?? 0), new Exact(sorted.at(-1) ?? 0)];
  const flat = low.equals(high);
  const least = flat ? new Exact(`1e-${low.decimalPlaces()}`) : high.minus(low).dividedBy(steps);
  const step = roundStep(Exact.max(finest, least));
  // A level line lies in the middle.
  const firstTick = low.toNearest(step, Exact.ROUND_FLOOR).minus(flat && !fromZero ? step : 0);
  const length = high.minus(firstTick).dividedBy(step).ceil().toNumber() + (flat ? 2 : 1);
  const ticks = Array.from({ length }, (_, index) => firstTick.plus(step.times(index)));
  const short = step.gte(1000) && ticks.every((tick) => tick.precision() <= 3 && tick.abs().lt(1e15));
  const origin = fromZero ? new Exact(0) : firstTick;
  const place = (amount: Decimal.Value): number => new Exact(amount).minus(origin).dividedBy(step).toNumber();
  return {
    first: place(firstTick),
    labels: ticks.map((tick) => (short ? compact(tick.toNumber()) : decimal(tick.toFixed(), step.decimalPlaces()))),
    place: (amount) => (amount === null ? Number.NaN : place(amount)),
  };
}

/** 1, 2 or 5 times a power of ten. */
function roundStep(least: Decimal): Decimal {
  const steps = [1, 2, 5, 10].map((digits) => new Exact(`${digits}e${least.e}`));
  return steps.find((step) => step.gte(least)) ?? least;
}
