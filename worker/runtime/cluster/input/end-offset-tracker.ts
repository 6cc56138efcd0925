const MOST_KEPT = 256;
/** A catch-up is over once the oldest unread record has waited no longer than this. */
const CAUGHT_UP_WITHIN_MS = 250;

/**
 * When Kafka first showed each stretch of a partition. Latency counts from there and not from Kafka's timestamps,
 * which are on the producer's clock, and which many producers set to the event's time.
 */
export class EndOffsetTracker {
  /** The highest end seen. It stands while the broker is out of reach. */
  end = 0;
  /** When the broker last said where the partition ends. */
  lookedAt: number = Date.now();
  private unread: { readonly end: number; readonly at: number }[] = [];
  private firstEnd: number | undefined;
  private caughtUp = false;

  add(end: number, at: number): void {
    this.lookedAt = at;
    this.firstEnd ??= end;
    if (end <= this.end) return;
    this.end = end;
    // Each pair becomes one, with the earlier time.
    if (this.unread.push({ end, at }) < MOST_KEPT) return;
    this.unread = this.unread.flatMap(({ at }, index, all) => (index % 2 ? [] : { end: all[index + 1].end, at }));
  }

  /** When the record at `position` was first seen, if it has been. Positions only rise. */
  of(position: number): number | undefined {
    while (this.unread.length > 0 && this.unread[0].end <= position) this.unread.shift();
    return this.unread[0]?.at;
  }

  /** True until the backlog that was there at the start, and what has come on top of it, is worked off. */
  isCatchingUp(position: number, now: number): boolean {
    if (this.caughtUp || this.firstEnd === undefined || position < this.firstEnd) return !this.caughtUp;
    this.caughtUp = now - (this.of(position) ?? now) <= CAUGHT_UP_WITHIN_MS;
    return !this.caughtUp;
  }
}
