import pLimit, { type LimitFunction } from "p-limit";

/** Lets a few transfers run at once, however many are asked for. */
export function transferLimit(): LimitFunction {
  return pLimit(4);
}

/** A failure drops the transfers that still wait. */
export function inParallel<T, R>(items: readonly T[], work: (item: T) => Promise<R>): Promise<R[]> {
  const limit = transferLimit();
  return limit.map(items, work).finally(limit.clearQueue);
}
