import type { Decimal } from "../../sdk/index.js";

/** Best first. */
export type Levels = [price: Decimal, quantity: Decimal][];

export const HIGHEST_FIRST = 1;
export const LOWEST_FIRST = -1;

/**
 * Sets each changed level to its new quantity. What falls beyond `depth` is dropped: the exchange no longer reports
 * on it, so it would be stale by the time it came back into view.
 */
export function applyChanges(levels: Levels, changes: readonly Decimal[][], order: 1 | -1, depth: number): void {
  for (const [price, quantity] of changes) {
    const index = placeOf(levels, price, order);
    const replaced = index < levels.length && levels[index][0].equals(price) ? 1 : 0;
    if (quantity.sign > 0) levels.splice(index, replaced, [price, quantity]);
    else levels.splice(index, replaced);
  }
  levels.splice(depth);
}

export function view(levels: Levels): [string, Decimal][] {
  return levels.map(([price, quantity]) => [price.toString(), quantity]);
}

/** The index of the first level that is not better than `price`. */
function placeOf(levels: Levels, price: Decimal, order: 1 | -1): number {
  let [low, high] = [0, levels.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (levels[middle][0].compare(price) === order) low = middle + 1;
    else high = middle;
  }
  return low;
}
