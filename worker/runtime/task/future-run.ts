/**
 * A partition's latest records, as long as every one of them was stamped ahead of the clock. One such record says
 * nothing of how far the partition has come, so it moves no time. But a producer whose clock is fast sends nothing
 * else, and its time has to move too: it then goes with the clock.
 */
export interface FutureRun {
  /** The clock at the first of them. */
  readonly since: number;
  /** Of those that came since time last followed them to the end. */
  earliest: number;
  latest: number;
}

export function extendRun(run: FutureRun | undefined, time: number, clock: number): FutureRun {
  if (!run) return { since: clock, earliest: time, latest: time };
  run.earliest = Math.min(run.earliest, time);
  run.latest = Math.max(run.latest, time);
  return run;
}

/** The clock has reached one of its records, or the partition has had no other kind for `patience`. */
export function isEstablished(run: FutureRun, clock: number, patience: number): boolean {
  return clock >= run.earliest || clock - run.since >= patience;
}

/** How long records from the future must stand alone. A long `idleTimeout` does not hold a fast producer up for as long. */
export function patienceOf({ idleTimeout }: { readonly idleTimeout: number }): number {
  return Math.min(idleTimeout, 10_000);
}
