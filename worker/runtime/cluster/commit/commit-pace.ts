/** Reading that has had no effect is committed this seldom. It is out of step with whole seconds, when windows close. */
const QUIET_MS = 750;
/** Tasks close the same window a moment apart, so the first waits this share of the interval for the others. */
const LINGER = 0.1;
/** Enough for a window's end: one commit tells the other tasks of it, and the next has their results. */
const MOST_EARLY = 2;

/** What a transaction holds: how far the tasks have read, also records for other tasks, or also results or a later time. */
export const News = { none: 0, records: 1, results: 2 } as const;
export type News = (typeof News)[keyof typeof News];

/**
 * When the next commit is due. There is one for each interval at most, but results may borrow a few from the time
 * ahead. One must end before the next begins, so those that nobody waits for are put off: they would hold up the
 * results that follow, and keep the brokers busy.
 */
export class CommitPace {
  private wroteAt = Number.NEGATIVE_INFINITY;
  /** When the commits so far have each had their interval. */
  private paidAt = Number.NEGATIVE_INFINITY;
  private newsSince: number | undefined;
  private news: News = News.none;

  dueIn(now: number, interval: number, news: News): number {
    // The clock was set back.
    if (now < this.wroteAt) return 0;
    if (news > this.news || now < (this.newsSince ?? now)) [this.news, this.newsSince] = [news, now];
    const quietUntil = Math.min(
      this.wroteAt + QUIET_MS,
      (this.newsSince ?? Number.POSITIVE_INFINITY) + LINGER * interval,
    );
    const allowedAt =
      news === News.results ? Math.min(this.wroteAt + interval, this.paidAt - MOST_EARLY * interval) : this.paidAt;
    return Math.min(interval, Math.max(allowedAt, quietUntil) - now);
  }

  closed(now: number, interval: number, wrote: boolean): void {
    [this.news, this.newsSince] = [News.none, undefined];
    if (!wrote) return;
    this.wroteAt = now;
    this.paidAt = Math.min(Math.max(this.paidAt, now), now + MOST_EARLY * interval) + interval;
  }
}
