import { Exact, type Series, total } from "./samples.js";

export interface Profitable {
  profit: string | null;
  completionTime: number;
}

/**
 * The trades, oldest first, each with the sum of all profits up to it. Workers send whole sums but only the latest
 * trades, so it is worked out backwards, and only as far as no series lacks a trade.
 */
export function withRunningProfit<T extends Profitable>(series: readonly Series<T>[]): (T & { running: string })[] {
  const cut = series.filter(({ count, records }) => count > records.length);
  const wholeAfter = Math.max(...cut.map(({ records }) => records.at(0)?.completionTime ?? Number.POSITIVE_INFINITY));
  const trades = series
    .flatMap(({ records }) => records)
    .filter(({ completionTime }) => completionTime >= wholeAfter)
    .sort((a, b) => a.completionTime - b.completionTime);
  let running = new Exact(profitOf(series)).minus(total(trades.map(({ profit }) => profit ?? "0")));
  return trades.map((trade) => {
    running = running.plus(trade.profit ?? 0);
    return { ...trade, running: running.toFixed() };
  });
}

export function profitOf(series: readonly Series<unknown>[]): string {
  return total(series.map(({ sum }) => sum ?? "0"));
}
