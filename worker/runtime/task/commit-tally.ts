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
}

/** What a task gave in one commit. It is stored in the journal, for another version to be compared with. */
export interface Tally {
  /** By output. */
  readonly results?: Readonly<Record<string, Tallied>>;
  /** By the later stage. */
  readonly sent?: Readonly<Record<string, Sent>>;
  /** A checksum of which task each record and value was sent to. */
  readonly routes?: number;
}

export function sendsTheSame(one: Tally | undefined, other: Tally | undefined): boolean {
  const [a, b] = [one?.sent ?? {}, other?.sent ?? {}];
  return one?.routes === other?.routes && Object.keys({ ...a, ...b }).every((stage) => isSameSent(a[stage], b[stage]));
}

export function isSameSent(one: Sent | undefined, other: Sent | undefined): boolean {
  return one?.fold === other?.fold && one?.sum === other?.sum;
}

interface Sending {
  count: number;
  readonly digest: ResultDigest;
}

/** So that two records that change places seldom cancel out. */
const SCATTER = 0x9e3779b1;

export class CommitTally {
  private readonly counts = new Map<string, number>();
  private readonly sums = new Map<string, number>();
  private readonly sendings = new Map<string, Sending>();
  private routes = 0;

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

  addSent(stage: string, task: number, bytes: Buffer): void {
    let sending = this.sendings.get(stage);
    if (!sending) {
      sending = { count: 0, digest: new ResultDigest() };
      this.sendings.set(stage, sending);
    }
    sending.count++;
    if (this.fold !== undefined) return;
    sending.digest.addBytes(bytes);
    this.addRouted(sending.count, task);
  }

  /** `place` tells the record or value from the others of this commit. */
  addRouted(place: number, task: number): void {
    this.routes = (this.routes + Math.imul(place + 1, Math.imul(task + 1, SCATTER) >>> 8)) | 0;
  }

  /** Returns the tally so far, and begins the next. */
  take(): Tally {
    const { counts, sums, fold, routes } = this;
    this.routes = 0;
    const results = [...counts].map(([output, count]): [string, Tallied] => [output, { count, sum: sums.get(output) }]);
    counts.clear();
    sums.clear();
    const sent: [string, Sent][] = [];
    for (const [stage, sending] of this.sendings) {
      const { count, digest } = sending;
      if (count === 0) continue;
      sent.push([stage, fold ? { count, fold } : { count, sum: digest.take() }]);
      sending.count = 0;
    }
    return {
      results: results.length > 0 ? Object.fromEntries(results) : undefined,
      sent: sent.length > 0 ? Object.fromEntries(sent) : undefined,
      routes: routes || undefined,
    };
  }
}
