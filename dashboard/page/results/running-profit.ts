import { Exact, total } from "../exact.js";
import type { Series } from "./samples.js";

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

/** The time of the first trade in the sums. An older image does not tell it, but may still hold that trade. */
export function firstCounted(series: readonly Series<Profitable>[]): number | undefined {
  const firsts = series.map(
    ({ sumFrom, count, records }) => sumFrom ?? (count === records.length ? records[0]?.completionTime : undefined),
  );
  return firsts.every((first) => first !== undefined) ? Math.min(...firsts) : undefined;
}

export function profitOf(series: readonly Series<unknown>[]): string {
  return total(series.map(({ sum }) => sum ?? "0"));
}
