import {
  type ExactSum,
  exactSum,
  type Kept,
  keepFirst,
  keepLast,
  nothingKept,
  type Scope,
  type ValueOf,
} from "../../sdk/index.js";
import type { Quote, SecondBar } from "./records.js";

export const SECOND = 1000;

/** A symbol's trades and quotes within one second. They may come in any order. */
export interface Second {
  count: number;
  high: number;
  low: number;
  readonly open: Kept<number>;
  readonly close: Kept<number>;
  readonly volume: ExactSum;
  readonly turnover: ExactSum;
  readonly quote: Kept<ValueOf<typeof Quote> | null>;
}

export function emptySecond(): Second {
  return {
    count: 0,
    high: Number.NEGATIVE_INFINITY,
    low: Number.POSITIVE_INFINITY,
    open: nothingKept(0),
    close: nothingKept(0),
    volume: exactSum.zero(),
    turnover: exactSum.zero(),
    quote: nothingKept(null),
  };
}

export function addTrade(second: Second, price: number, size: number, scope: Scope<string, unknown>): void {
  second.count++;
  if (price > second.high) second.high = price;
  if (price < second.low) second.low = price;
  keepFirst(second.open, price, scope);
  keepLast(second.close, price, scope);
  exactSum.add(second.volume, size);
  exactSum.add(second.turnover, size, price);
}

export function candleOf({
  open,
  high,
  low,
  close,
  volume,
  turnover,
  count,
}: Second): ValueOf<typeof SecondBar>["payload"] {
  const v = exactSum.total(volume);
  // Rounding must not move the mean of equal prices off them.
  const vwap = v > 0 ? Math.min(high, Math.max(low, exactSum.ratio(turnover, volume))) : null;
  return { o: open.value, h: high, l: low, c: close.value, v, vwap, count };
}
