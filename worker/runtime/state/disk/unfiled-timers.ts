/** A run has about a thousand small keys. */
export const BLOCKS_PER_RUN = 16;
/** Filing this many runs at once is a short pause. */
const MOST_OVERLAPPING = 32;

/** Blocks of restored keys, from `block` on, with the earliest and the latest of their first timers. */
export interface Run {
  readonly block: number;
  earliest: number;
  latest: number;
}

/**
 * The restored keys whose timers are not in the index yet. Keys lie in the order in which they were written, and so
 * mostly in the order in which they expire. Each run can then wait until time comes to it.
 */
export class UnfiledTimers {
  /** The next is last. */
  private runs: Run[] = [];

  /** No timer before it is missing from the index. */
  get earliest(): number {
    return this.runs.at(-1)?.earliest ?? Number.POSITIVE_INFINITY;
  }

  /** Returns the runs that cannot wait, as time would come to too many of them at once. */
  defer(runs: readonly Run[]): Run[] {
    const inOrder = runs
      .filter(({ earliest }) => earliest < Number.POSITIVE_INFINITY)
      .sort((a, b) => a.earliest - b.earliest);
    const canWait = (run: Run, index: number): boolean =>
      run.latest < (inOrder[index + MOST_OVERLAPPING]?.earliest ?? Number.POSITIVE_INFINITY);
    this.runs = inOrder.filter(canWait).reverse();
    return inOrder.filter((run, index) => !canWait(run, index));
  }

  next(): Run | undefined {
    return this.runs.pop();
  }

  clear(): void {
    this.runs = [];
  }
}
