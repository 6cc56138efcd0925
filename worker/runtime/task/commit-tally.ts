import { crc32 } from "node:zlib";
import { ResultDigest } from "./result-digest.js";

/** How many values a commit gave to one place, and their checksum if nobody can read them back from there. */
export interface Tallied {
  readonly count: number;
  readonly sum?: number;
}

export interface Sent extends Tallied {
  /** Records were folded from their columns, in groups that differ from run to run. This stands for all that decides them. */
  readonly fold?: string;
  /** Values that could not matter were left out, and a restored task leaves out fewer. */
  readonly isThinned?: boolean;
}

/** What a task gave in one commit. It is stored in the journal, for another version to be compared with. */
export interface Tally {
  /** By output. */
  readonly results?: Readonly<Record<string, Tallied>>;
  /** By the later stage. */
  readonly sent?: Readonly<Record<string, Sent>>;
}

export function sendsTheSame(one: Tally | undefined, other: Tally | undefined): boolean {
  const [a, b] = [one?.sent ?? {}, other?.sent ?? {}];
  return Object.keys({ ...a, ...b }).every((stage) => isSameSent(a[stage], b[stage]));
}

export function isSameSent(one: Sent | undefined, other: Sent | undefined): boolean {
  return one?.fold === other?.fold && one?.sum === other?.sum;
}

interface Sending {
  count: number;
  isThinned: boolean;
  readonly digest: ResultDigest;
}

export class CommitTally {
  private readonly counts = new Map<string, number>();
  private readonly sums = new Map<string, number>();
  private readonly sendings = new Map<string, Sending>();

  /**
   * @param summed The outputs whose results cannot be found in a topic.
   * @param fold `Sent.fold`, if all that the task sends is made that way.
   */
  constructor(
    private readonly summed: ReadonlySet<string>,
    private readonly fold: string | undefined,
  ) {}

  /** The sum does not depend on the order, nor on where commits fall. */
  addResult(output: string, json: string): void {
    const { counts, sums, summed } = this;
    counts.set(output, (counts.get(output) ?? 0) + 1);
    if (summed.size > 0 && summed.has(output)) sums.set(output, ((sums.get(output) ?? 0) + crc32(json)) >>> 0);
  }

  addSent(stage: string, bytes: Buffer, isThinned: boolean): void {
    let sending = this.sendings.get(stage);
    if (!sending) {
      sending = { count: 0, isThinned, digest: new ResultDigest() };
      this.sendings.set(stage, sending);
    }
    sending.count++;
    if (this.fold === undefined) sending.digest.addBytes(bytes);
  }

  /** Returns the tally so far, and begins the next. */
  take(): Tally {
    const { counts, sums, fold } = this;
    const results = [...counts].map(([output, count]): [string, Tallied] => [output, { count, sum: sums.get(output) }]);
    counts.clear();
    sums.clear();
    const sent: [string, Sent][] = [];
    for (const [stage, sending] of this.sendings) {
      const { count, digest, isThinned } = sending;
      if (count === 0) continue;
      sent.push([stage, fold ? { count, fold } : { count, sum: digest.take(), isThinned: isThinned || undefined }]);
      sending.count = 0;
    }
    return {
      results: results.length > 0 ? Object.fromEntries(results) : undefined,
      sent: sent.length > 0 ? Object.fromEntries(sent) : undefined,
    };
  }
}
