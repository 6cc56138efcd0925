import { type Decimal, type DecimalMap, floorDivide, type Int64 } from "../../sdk/index.js";

/** One side of a book: quantities by tick, which is the price divided by the tick size. */
export type Side = DecimalMap;

export interface View {
  readonly resolution: number;
  /** The tick size times the resolution. */
  readonly grouping: Decimal;
  readonly depth: number;
  /** A level belongs to the group at or above it, not at or below. */
  readonly roundsUp?: boolean;
}

export function tickAtOrAbove(price: Decimal, tickSize: Decimal): Int64 {
  return negated(price.negated().floorDivide(tickSize));
}

/** Never -0. */
function negated(value: Int64): Int64 {
  return typeof value === "number" ? 0 - value : -value;
}

/** The side's best levels, as price and quantity. */
export function levelsOf(side: Side, best: "highest" | "lowest", view: View): [string, Decimal][] {
  const { resolution, grouping, depth, roundsUp } = view;
  const levels: [string, Decimal][] = [];
  let current: Int64 | undefined;
  side.walk(best, (tick, quantity) => {
    const group = roundsUp ? negated(floorDivide(negated(tick), resolution)) : floorDivide(tick, resolution);
    if (group === current) {
      const last = levels[levels.length - 1];
      last[1] = last[1].plus(quantity);
    } else if (levels.length < depth) {
      levels.push([grouping.times(group).toString(), quantity]);
      current = group;
    } else return false;
    return true;
  });
  return levels;
}
