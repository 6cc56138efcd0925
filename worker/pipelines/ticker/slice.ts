import { Decimal, type Int64, type Kept, keepFirst, keepLast, nothingKept, type Scope } from "../../sdk/index.js";

/** Trades that enter the window together and leave it together. */
export interface Slice {
  readonly open: Kept<Decimal>;
  readonly last: Kept<Decimal>;
  high: Decimal;
  low: Decimal;
  volume: Decimal;
  count: number;
}

export function emptySlice(): Slice {
  const { ZERO } = Decimal;
  return { open: nothingKept(ZERO), last: nothingKept(ZERO), high: ZERO, low: ZERO, volume: ZERO, count: 0 };
}

/** Trades may come in any order. */
export function addTrade(slice: Slice, price: Decimal, volume: Decimal, scope: Scope<Int64, unknown>): void {
  const isFirst = slice.count++ === 0;
  keepFirst(slice.open, price, scope);
  keepLast(slice.last, price, scope);
  if (isFirst || price.compare(slice.high) > 0) slice.high = price;
  if (isFirst || price.compare(slice.low) < 0) slice.low = price;
  slice.volume = isFirst ? volume : slice.volume.plus(volume);
}
