/** Each reason, with the sequence numbers of the results that were set aside for it. */
export type MisfitList = readonly (readonly [reason: string, sequences: readonly number[]])[];

/**
 * The results that a schema or a table could not hold. Either may have changed by the time of a replay, so the
 * journal lists them, and the replay sets the same ones aside.
 */
export class Misfits {
  private readonly found = new Map<string, number[]>();
  private readonly listed = new Map<number, string>();

  note(sequence: number, reason: string): void {
    const sequences = this.found.get(reason);
    if (sequences) sequences.push(sequence);
    else this.found.set(reason, [sequence]);
  }

  /** Those since the last call. */
  take(): MisfitList | undefined {
    if (this.found.size === 0) return undefined;
    const list = [...this.found];
    this.found.clear();
    return list;
  }

  /** Before the steps of a journal record are taken again. */
  follow(list: MisfitList = []): void {
    this.listed.clear();
    for (const [reason, sequences] of list) for (const sequence of sequences) this.listed.set(sequence, reason);
  }

  listedAt(sequence: number): string | undefined {
    return this.listed.get(sequence);
  }
}
