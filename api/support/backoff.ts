/** Delays are in milliseconds. */
export interface Backoff {
  readonly initialDelay: number;
  readonly maxDelay: number;
  /** What each delay is multiplied by for the next. 2 unless given. */
  readonly factor?: number;
  /** Up to this share of a delay is taken off at random, so that callers that failed together do not return together. */
  readonly jitter?: number;
}

/** How long to wait after so many failures in a row, counted from 1. Without `jitter` it is a pure function. */
export function backoff(failures: number, { initialDelay, maxDelay, factor = 2, jitter }: Backoff): number {
  // 0 times a power that has overflowed would be NaN.
  const delay = initialDelay && Math.min(initialDelay * factor ** (failures - 1), maxDelay);
  return jitter ? delay * (1 - jitter * Math.random()) : delay;
}
