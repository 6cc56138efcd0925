import { type Decimal, floorDivide, type Int64 } from "../../sdk/index.js";

/** One side of a book. A level's tick is its price divided by the tick size. */
export interface Side {
  readonly quantities: Map<Int64, Decimal>;
  /** Every level's tick, and some that are gone. It is put in order only for a view, as most orders see none. */
  ticks: Int64[];
}

export type Direction = "highestFirst" | "lowestFirst";

export function emptySide(): Side {
  return { quantities: new Map(), ticks: [] };
}

export function insert(side: Side, tick: Int64, quantity: Decimal): void {
  const level = side.quantities.get(tick);
  if (level) {
    side.quantities.set(tick, level.plus(quantity));
  } else if (quantity.sign > 0) {
    side.quantities.set(tick, quantity);
    if (side.ticks.push(tick) > 4 * side.quantities.size + 64) side.ticks = [...side.quantities.keys()];
  }
}

export function remove(side: Side, tick: Int64, quantity: Decimal): void {
  const left = side.quantities.get(tick)?.minus(quantity);
  if (!left) return;
  if (left.sign > 0) side.quantities.set(tick, left);
  else side.quantities.delete(tick);
}

/** Makes `ticks` exactly the levels, best first. They are mostly in order already, which the sort makes use of. */
export function tidy(side: Side, direction: Direction): void {
  const order = direction === "highestFirst" ? -1 : 1;
  side.ticks = side.ticks
    .sort((a, b) => (a < b ? -order : a > b ? order : 0))
    .filter((tick, index, ticks) => tick !== ticks[index + 1] && side.quantities.has(tick));
}

/** The best `depth` groups of `resolution` ticks, as price and quantity. The side must be tidy. */
export function view(side: Side, resolution: number, grouping: Decimal, depth: number): [string, Decimal][] {
  const groups: [string, Decimal][] = [];
  let current: Int64 | undefined;
  for (const tick of side.ticks) {
    const quantity = side.quantities.get(tick) as Decimal;
    const group = floorDivide(tick, resolution);
    if (group === current) {
      const last = groups[groups.length - 1];
      last[1] = last[1].plus(quantity);
    } else {
      if (groups.length === depth) break;
      groups.push([grouping.times(group).toString(), quantity]);
      current = group;
    }
  }
  return groups;
}
