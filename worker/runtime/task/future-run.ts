/**
 * A partition's latest records, as long as every one of them was stamped ahead of the clock. One such record says
 * nothing of how far the partition has come, so it moves no time. But a producer whose clock is fast sends nothing
 * else, and its time has to move too: it then goes with the clock.
 */
export interface FutureRun {
  /** The clock at the first of them. */
  readonly since: number;
  /** When that one was read, which is later in a backlog. Older images store none. */
  readonly readAt?: number;
  /** Of those that came since time last followed them to the end. */
  earliest: number;
  latest: number;
}

export function extendRun(run: FutureRun | undefined, time: number, clock: number, now: number): FutureRun {
  if (!run) return { since: clock, readAt: now, earliest: time, latest: time };
  run.earliest = Math.min(run.earliest, time);
  run.latest = Math.max(run.latest, time);
  return run;
}

/** The clock has reached one of its records, or the partition has had no other kind for `patience`. */
export function isEstablished(run: FutureRun, clock: number, now: number, patience: number): boolean {
  // Where Kafka's timestamp is of no use, the time that the first record lay unread must not count.
  const since = clock < now ? run.since : (run.readAt ?? run.since);
  return clock >= run.earliest || clock - since >= patience;
}

/** How long records from the future must stand alone. A long `idleTimeout` does not hold a fast producer up for as long. */
export function patienceOf({ idleTimeout }: { readonly idleTimeout: number }): number {
  return Math.min(idleTimeout, 10_000);
}
