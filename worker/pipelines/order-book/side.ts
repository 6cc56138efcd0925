import { type Decimal, type DecimalMap, floorDivide, type Int64 } from "../../sdk/index.js";

/** One side of a book: quantities by tick, which is the price divided by the tick size. */
export type Side = DecimalMap;

export interface View {
  readonly resolution: number;
  /** The tick size times the resolution. */
  readonly grouping: Decimal;
  readonly depth: number;
}

/** The side's best levels, as price and quantity. */
export function levelsOf(side: Side, best: "highest" | "lowest", view: View): [string, Decimal][] {
  const { resolution, grouping, depth } = view;
  const levels: [string, Decimal][] = [];
  let current: Int64 | undefined;
  side.walk(best, (tick, quantity) => {
    const group = floorDivide(tick, resolution);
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
