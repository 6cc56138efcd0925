import type { RecordComparer, Result, Side } from "../../../formats/compare/records.js";
import type { SinkTarget } from "../../ports/sink.js";
import type { Attempt } from "../context/attempt.js";
import { Check, type Given } from "./check.js";
import type { Findings } from "./findings.js";
import { isPicked, Sampler } from "./sampler.js";
import { TopicTail } from "./topic-tail.js";

/** What a round may hold of one output, and what a result costs beside its text. */
const ROUND_CHARACTERS = 8 * 1024 * 1024;
const RESULT_OVERHEAD = 200;
const MOST_KEYS = 10_000;
const MOST_CANDIDATES = 200;

interface Held {
  readonly result: Result;
  readonly key: string | null;
  readonly content: string;
  readonly round: number;
  /** Of this version's: the digest of its commit has shown that its value was committed. */
  readonly isProven?: boolean;
  /** Of a committed one: it may be from before the commits that are followed. */
  readonly isEarly?: boolean;
}

/** Results that have not found their equal, oldest first under each key and content. */
class Unmatched {
  private readonly lists = new Map<string, Held[]>();

  add(held: Held): void {
    const list = this.lists.get(identityOf(held));
    if (list) list.push(held);
    else this.lists.set(identityOf(held), [held]);
  }

  takeEqual(held: Held): Held | undefined {
    const list = this.lists.get(identityOf(held));
    if (list?.length === 1) this.lists.delete(identityOf(held));
    return list?.shift();
  }

  takeAll(isWanted: (held: Held) => boolean): Held[] {
    const taken: Held[] = [];
    for (const [identity, list] of this.lists) {
      const left = list.filter((held) => !(isWanted(held) && taken.push(held)));
      if (left.length > 0) this.lists.set(identity, left);
      else this.lists.delete(identity);
    }
    return taken;
  }
}

function identityOf({ key, content }: Held): string {
  return JSON.stringify(key) + content;
}

/**
 * Compares an output's results with the records of its topic. That also holds other workers' records, and perhaps other
 * writers', so a record without an equal proves nothing. How many are missing follows from the journal's counts.
 */
export class TopicCheck extends Check {
  private readonly unmatched: Record<Side, Unmatched> = { committed: new Unmatched(), next: new Unmatched() };
  private readonly sampler = new Sampler(ROUND_CHARACTERS);
  /** Some of the keys that this worker's tasks write. */
  private readonly keys = new Set<string | null>();
  private tail: TopicTail | undefined;
  private round = 0;
  private same = 0;
  /** Of this version's results, those without an equal, and of these the ones with no counterpart either. */
  private differing = 0;
  private unpaired = 0;

  /** @param since Results that are followed live were committed after this. */
  constructor(
    findings: Findings,
    private readonly attempt: Attempt,
    private readonly target: SinkTarget,
    private readonly comparer: RecordComparer,
    private since: number,
  ) {
    super(findings);
  }

  add({ task, since, committed, next, isSame, results }: Given): void {
    this.since = Math.min(this.since, since);
    this.balanceOf(task).add((committed?.count ?? 0) - (next?.count ?? 0));
    for (const result of results) {
      if (this.keys.size < MOST_KEYS) this.keys.add(this.comparer.keyOf(result));
      this.offer(result, "next", { isProven: isSame });
    }
  }

  async endRound(): Promise<void> {
    // The follower goes on meanwhile, and the topic may be read to before what it gives from here on.
    const judged = this.round++ - 1;
    const { lacking } = this.settleBalances();
    this.tail ??= new TopicTail(this.attempt, this.target, this.since);
    const exists = await this.tail.read((result, isEarly) => this.offer(result, "committed", { isEarly }));
    const ours = this.unmatched.next.takeAll(({ round }) => round <= judged);
    const theirs = this.unmatched.committed.takeAll(({ round }) => round <= judged + 1);
    const why = `its topic ${this.target.spec.topic} does not exist yet, so some results were only counted`;
    if (exists) this.judge(ours, theirs, lacking);
    else for (const { isProven } of ours) this.passOver(isProven, why);
    // One that was read in the last round may still be the equal of a result to come.
    for (const held of theirs) if (held.round > judged) this.unmatched.committed.add(held);
    this.count(lacking);
    this.showMissing(theirs);
    this.sampler.nextRound();
  }

  override close(): void {
    this.tail?.close();
  }

  private offer(result: Result, side: Side, marks: Pick<Held, "isProven" | "isEarly">): void {
    const { comparer, sampler, unmatched, round } = this;
    const [key, level] = [comparer.keyOf(result), sampler[side]];
    const content = isPicked(key, level.key) ? comparer.contentOf(result, side) : undefined;
    if (content === undefined || !isPicked(content, level.content)) {
      if (side === "next") this.passOver(marks.isProven);
      return;
    }
    const held = { result, key, content, round, ...marks };
    if (unmatched[side === "next" ? "committed" : "next"].takeEqual(held)) this.same++;
    else unmatched[side].add(held);
    if (!sampler.use(2 * result.json.length + RESULT_OVERHEAD, this.keys.size)) return;
    const { committed: now } = sampler;
    const isOut = (each: Held): boolean => !(isPicked(each.key, now.key) && isPicked(each.content, now.content));
    unmatched.committed.takeAll(isOut);
    for (const { isProven } of unmatched.next.takeAll(isOut)) this.passOver(isProven);
  }

  private passOver(isProven = false, why = "it has too many results to hold, so a sample of them was compared"): void {
    if (isProven) this.same++;
    else this.findings.cannotCompare(why);
  }

  /** It takes those that it pairs out of `theirs`. */
  private judge(ours: readonly Held[], theirs: Held[], lacking: number): void {
    if (ours.length === 0) return;
    const { findings, comparer } = this;
    theirs.sort((a, b) => Number(a.isEarly) - Number(b.isEarly));
    const byKey = grouped(theirs, ({ key }) => key);
    const byContent = grouped(theirs, ({ content }) => content);
    const claimed = new Set<Held>();
    const claim = (candidates: Held[] | undefined, to: Held): Held | undefined => {
      while (candidates?.length && claimed.has(candidates[0])) candidates.shift();
      if (!candidates?.length) return undefined;
      const found = findings.lacks("changed") > 0 ? this.nearest(candidates, to, claimed) : candidates[0];
      claimed.add(found);
      return found;
    };
    // The counts say how many must be added, whatever records their keys have. These are the likeliest.
    const hasKey = ({ key }: Held): boolean => byKey.has(key);
    const doubted = ours.filter(({ isProven }) => !isProven);
    let surplus = -lacking - this.unpaired - doubted.filter((held) => !hasKey(held)).length;
    for (const held of ours) {
      const isSurplus = !held.isProven && hasKey(held) && surplus-- > 0;
      const underOtherKey = (): Held | undefined => {
        const candidates = byContent.get(held.content);
        return candidates?.[0]?.isEarly ? undefined : claim(candidates, held);
      };
      const underItsKey = (): Held | undefined => claim(byKey.get(held.key), held);
      // A sample by content holds no counterparts.
      const isBlind = this.sampler.next.content > 0;
      let other: Held | undefined;
      if (held.isProven) other = underOtherKey() ?? (this.target.output.kafkaFields && underItsKey());
      else if (!isSurplus && !isBlind) other = underItsKey();
      // A topic that is compacted, or a schema that rounds, does not give back all that was committed.
      if (held.isProven && !(other && this.differsBesideValue(other, held))) {
        this.same++;
        continue;
      }
      const isChanged = other !== undefined || (isBlind && !isSurplus);
      this.differing++;
      if (!isChanged) this.unpaired++;
      findings.show(isChanged ? "changed" : "added", held.result.key, () =>
        comparer.changes(other?.result, held.result),
      );
    }
    const left = theirs.filter((held) => !claimed.has(held));
    theirs.length = 0;
    for (const held of left) theirs.push(held);
  }

  private differsBesideValue(a: Held, b: Held): boolean {
    return a.key !== b.key || a.result.headers !== b.result.headers;
  }

  private nearest(candidates: readonly Held[], to: Held, claimed: ReadonlySet<Held>): Held {
    const free = candidates.slice(0, MOST_CANDIDATES).filter((each) => !claimed.has(each));
    const distances = free.map(({ result }) => this.comparer.changes(result, to.result).length);
    return free[distances.indexOf(Math.min(...distances))];
  }

  /** The missing less the added are as many as the journal says are lacking. */
  private count(lacking: number): void {
    const { findings } = this;
    findings.added = Math.max(this.unpaired, -lacking);
    findings.changed = Math.max(0, this.differing - findings.added);
    findings.missing = lacking + findings.added;
    findings.compared = this.same + findings.added + findings.changed + findings.missing;
  }

  /** Only a record whose key this worker writes is likely to be its own, unless it is the only one. */
  private showMissing(theirs: readonly Held[]): void {
    const { findings, comparer, keys, round } = this;
    const wanted = findings.lacks("missing", findings.missing);
    if (wanted === 0) return;
    const isAlone = this.attempt.assignment.workers === 1;
    const likely = theirs.filter(({ isEarly, key }) => !isEarly && (isAlone || keys.has(key)));
    likely.sort((a, b) => a.round - b.round);
    for (const held of likely.slice(0, wanted)) {
      if (held.round >= round - 1) this.unmatched.committed.takeEqual(held);
      findings.show("missing", held.result.key, () => comparer.changes(held.result, undefined));
    }
    if (findings.examples.every(({ kind }) => kind !== "missing")) findings.show("missing", null, () => []);
  }
}

function grouped<K>(all: readonly Held[], by: (held: Held) => K): Map<K, Held[]> {
  const groups = new Map<K, Held[]>();
  for (const held of all) groups.get(by(held))?.push(held) ?? groups.set(by(held), [held]);
  return groups;
}
