/** Reading that has had no effect is committed this seldom. It is out of step with whole seconds, when windows close. */
const QUIET_MS = 750;
/** Tasks close the same window a moment apart, so the first waits this share of the interval for the others. */
const LINGER = 0.1;

/**
 * When the next commit is due. Commits are an interval apart at least, and one must end before the next begins, so
 * those that nobody waits for are put off: they would hold up the results that follow, and keep the brokers busy.
 */
export class CommitPace {
  private wroteAt = Number.NEGATIVE_INFINITY;
  private newsSince: number | undefined;

  /** `hasNews`: the transaction holds more than how far the tasks have read. */
  dueIn(now: number, interval: number, hasNews: boolean): number {
    // The clock was set back.
    if (now < this.wroteAt) return 0;
    if (hasNews) this.newsSince = Math.min(this.newsSince ?? now, now);
    const quietUntil = Math.min(
      this.wroteAt + QUIET_MS,
      (this.newsSince ?? Number.POSITIVE_INFINITY) + LINGER * interval,
    );
    return Math.min(interval, Math.max(this.wroteAt + interval, quietUntil) - now);
  }

  closed(now: number, wrote: boolean): void {
    this.newsSince = undefined;
    if (wrote) this.wroteAt = now;
  }
}
