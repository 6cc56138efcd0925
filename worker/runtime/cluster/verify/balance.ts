/**
 * One task's committed results less this version's. Those that have only moved to a neighbouring commit even out, so
 * what counts is what has lasted through all the commits of a round.
 */
export class Balance {
  private count = 0;
  private lowest = 0;
  private highest = 0;
  /** The same for their checksums. */
  private sum = 0;
  private wasEven = true;

  add(count: number, sum = 0): void {
    this.count += count;
    this.lowest = Math.min(this.lowest, this.count);
    this.highest = Math.max(this.highest, this.count);
    this.sum = (this.sum + sum) >>> 0;
    this.wasEven ||= this.sum === 0;
  }

  /** Ends a round. `lacking` is since the start, and below zero for a surplus. `differs` is told once. */
  settle(): { readonly lacking: number; readonly differs: boolean } {
    const outcome = { lacking: Math.max(0, this.lowest) + Math.min(0, this.highest), differs: !this.wasEven };
    this.lowest = this.highest = this.count;
    if (outcome.differs) this.sum = 0;
    this.wasEven = this.sum === 0;
    return outcome;
  }
}
