import { setMaxListeners } from "node:events";
import { isDeepStrictEqual } from "node:util";
import type {
  Assignment,
  Difference,
  Following,
  VerificationCounts,
} from "../../../../api/protocol/worker-protocol.js";
import { SIDE_OUTPUTS } from "../../../../api/schema/pipeline-kinds.js";
import { RecordComparer, type Result } from "../../../formats/compare/records.js";
import type { Output } from "../../../sdk/outputs.js";
import { groupIn, type Placement, type Plan, placements } from "../../plan/plan.js";
import { textOf } from "../../ports/bytes-as-text.js";
import { Fatal, messageOf } from "../../ports/errors.js";
import { sleep } from "../../support/timing.js";
import type { Tally } from "../../task/commit-tally.js";
import { hasInbox } from "../../task/setup.js";
import type { Task } from "../../task/task.js";
import type { Attempt } from "../context/attempt.js";
import { outputTopics } from "../deployment/topics.js";
import type { TaskWitness } from "../follow/followed-task.js";
import { Follower } from "../follow/follower.js";
import type { JournalRecord } from "../input/journal-reader.js";
import { messageOf as kafkaMessageOf } from "../output/messages.js";
import { canBeReadBack, formatOf, targetsOf } from "../output/sinks.js";
import type { Check } from "./check.js";
import { ChecksumCheck } from "./checksum-check.js";
import { type Counts, Findings } from "./findings.js";
import type { Frames } from "./sent-values.js";
import { StepCheck } from "./step-check.js";
import { TopicCheck } from "./topic-check.js";
import { headersJson } from "./topic-tail.js";

const LEAST_ROUND_MS = 1000;
/** In a round, so that a neighbouring commit is never further than the next. */
const LEAST_COMMITS = 2;
/** With the name of a stage, it stands for what is sent there as an output's name does for its results. */
const TO_STEP = "to-";
const KINDS = ["compared", "added", "missing", "changed"] as const;

const TOO_OLD =
  "the running image does not journal what a comparison needs. Upgrade to this image once without upgrade.verify";

/** Nothing may be made for a version that may yet be refused, and it would wait in vain for such a topic. */
export async function checkInputsExist(attempt: Attempt): Promise<void> {
  const read = attempt.spec.pipelines.flatMap(({ inputs }) => Object.values(inputs).map(({ topic }) => topic));
  const own = outputTopics(attempt).flatMap(({ name }) => (read.includes(name) ? name : []));
  if (own.length === 0) return;
  const found = await attempt.retrier.retry(() => attempt.connections.broker.describe(own));
  const missing = own.find((name) => !found.has(name));
  if (missing)
    throw new Fatal(`cannot compare: the job reads its own topic ${missing}, which does not exist. Create it first`);
}

/** Follows the running job with this version, and compares what it gives with what was committed. It writes nothing. */
export class Verification {
  /** How many times it has caught up and read the topics. What came before the last but one is judged. */
  rounds = 0;
  private readonly follower: Follower;
  private readonly end = new AbortController();
  private readonly attempt: Attempt;
  private readonly ignore: readonly string[];
  private readonly uncompared = new Set<string>();
  /** By pipeline and output. Null for one that is left out. */
  private checks = new Map<string, Check | null>();
  /** Of the loads before this one. */
  private readonly earlier = new Map<string, Findings>();
  private readonly watched = new Set<string>();
  /** All that was committed before this has been followed, once the first round is over. */
  private caughtUpAt = Date.now();
  private error: unknown;

  constructor(attempt: Attempt, plan: Plan, running: Plan | undefined, { ignore = [] }: Assignment["verify"] & {}) {
    const signal = AbortSignal.any([attempt.signal, this.end.signal]);
    setMaxListeners(0, signal);
    this.attempt = { ...attempt, signal };
    this.ignore = ignore;
    if (running) this.noteWhatIsNotFollowed(plan, running);
    this.follower = new Follower(attempt, plan, running, { watch: (at, task, since) => this.watch(at, task, since) });
    this.goInRounds().catch((error) => this.fail(error));
  }

  /** Why it has ended without a verdict, if it has. */
  get failure(): string | undefined {
    const cause = this.end.signal.aborted ? this.error : this.follower.failure;
    return cause === undefined ? undefined : `cannot compare this version with the running one: ${messageOf(cause)}`;
  }

  /** Until it is closed. What it has followed never takes over, so that is not warm. */
  get following(): Following | undefined {
    if (this.end.signal.aborted) return undefined;
    const { status } = this.follower;
    return status.state === "warm" ? { ...status, state: "idle" } : status;
  }

  get counts(): VerificationCounts | undefined {
    if (this.rounds === 0) return undefined;
    const all = this.findings;
    const total = (kind: keyof Counts): number => all.reduce((sum, each) => sum + each[kind], 0);
    const [compared, added, missing, changed] = KINDS.map(total);
    const uncompared = [...this.uncompared, ...all.flatMap((each) => [...each.uncompared])];
    return { compared, added, missing, changed, uncompared: uncompared.length > 0 ? uncompared : undefined };
  }

  get differences(): Difference[] {
    return this.findings.flatMap(({ examples }) => examples);
  }

  /** A follower that loads anew may take some commits again, so what two loads have found is not added up. */
  get findings(): Findings[] {
    const all = new Map(this.earlier);
    const weight = ({ added, missing, changed }: Counts): number => added + missing + changed;
    for (const [name, check] of this.checks) {
      const [before, now] = [all.get(name), check?.findings];
      if (now && (!before || (weight(now) - weight(before) || now.compared - before.compared) >= 0)) all.set(name, now);
    }
    return [...all.values()];
  }

  close(): void {
    this.end.abort();
    this.follower.close();
  }

  private fail(error: unknown): void {
    if (!this.attempt.signal.aborted) this.error = error;
    this.close();
  }

  private async goInRounds(): Promise<never> {
    const { signal, spec } = this.attempt;
    for (;;) {
      const began = Date.now();
      await this.follower.catchUp();
      const { checks } = this;
      const ended = Promise.all([...checks.values()].map((check) => check?.endRound()));
      this.caughtUpAt = began;
      await ended;
      signal.throwIfAborted();
      if (checks === this.checks) this.rounds++;
      await sleep(Math.max(LEAST_ROUND_MS, LEAST_COMMITS * spec.kafka.commitInterval), signal);
    }
  }

  private watch({ pipeline }: Placement, task: Task, since: number): TaskWitness {
    if (this.watched.has(task.id)) this.beginAnew();
    this.watched.add(task.id);
    const { checks, attempt } = this;
    const results = new Map<string, Result[]>();
    const keep = (output: Output<unknown>, record: unknown, json: string, isTombstone: boolean): void => {
      if (attempt.signal.aborted || !(this.checkOf(pipeline.name, output.name) instanceof TopicCheck)) return;
      const result = resultOf(output, record, json, isTombstone);
      results.get(output.name)?.push(result) ?? results.set(output.name, [result]);
    };
    const frames = new Map<string, [task: number, frame: Buffer][]>();
    const framesTo = (name: string, sentSince: number): Frames | undefined => {
      const stage = task.setup.pipeline.graph.stages.find((each) => each.name === name);
      const group = pipeline.groups.find((each) => each.stage === name && hasInbox(each.role));
      const inbox = group && attempt.names.groupTopic(pipeline.name, group, "inbox");
      return stage && inbox ? { stage, inbox, since: sentSince, frames: frames.get(name) ?? [] } : undefined;
    };
    // A checkpoint may be old because its task is idle, and then the topics need not be read from so far back.
    const loadedIn = this.rounds;
    const commit = (record: JournalRecord, isSame: boolean, tally: Tally): void => {
      if (attempt.signal.aborted || checks !== this.checks || record.steps.length === 0) return;
      if (!record.tally) {
        this.fail(new Error(TOO_OLD));
        return;
      }
      this.noteOtherRules(task, record);
      const from = this.rounds > loadedIn ? this.caughtUpAt : since;
      const common = { task: task.id, since: from, isSame };
      for (const [name, committed, next] of paired(record.tally.results, tally.results))
        this.checkOf(pipeline.name, name)?.add({ ...common, committed, next, results: results.get(name) ?? [] });
      for (const [name, committed, next] of paired(record.tally.sent, tally.sent)) {
        const sent = framesTo(name, record.steps.find((step) => "now" in step)?.now ?? from);
        this.checkOf(pipeline.name, TO_STEP + name, true)?.add({ ...common, committed, next, results: [], sent });
      }
      frames.clear();
      results.clear();
    };
    return {
      write: (output, record, json) => keep(output, record, json, false),
      delete: (output, record, json) => keep(output, record, json, true),
      forward(stage, to, frame): void {
        if (!attempt.signal.aborted) frames.get(stage)?.push([to, frame]) ?? frames.set(stage, [[to, frame]]);
      },
      commit,
    };
  }

  private beginAnew(): void {
    for (const each of this.findings) this.earlier.set(`${each.pipeline}.${each.output}`, each);
    for (const check of this.checks.values()) check?.close();
    this.checks = new Map();
    this.watched.clear();
  }

  private checkOf(pipeline: string, output: string, isStep = false): Check | null {
    const name = `${pipeline}.${output}`;
    if (!this.checks.has(name)) this.checks.set(name, this.newCheck(new Findings(pipeline, output), isStep));
    return this.checks.get(name) as Check | null;
  }

  private newCheck(findings: Findings, isStep: boolean): Check | null {
    const { attempt, ignore } = this;
    const { pipeline, output } = findings;
    const names = [`${pipeline}.${output}`, `*.${output}`];
    if (names.some((name) => ignore.includes(name))) return null;
    if (isStep) return new StepCheck(findings, attempt);
    const fields = names.flatMap((name) =>
      ignore.flatMap((entry) => (entry.startsWith(`${name}.`) ? entry.slice(name.length + 1) : [])),
    );
    const target = targetsOf(attempt).find((each) => each.pipeline === pipeline && each.output.name === output);
    // Its results go nowhere.
    if (!target && attempt.pipelines.some(({ name, graph }) => name === pipeline && hasOutput(graph.outputs, output)))
      return null;
    if (!target || !canBeReadBack(target)) return new ChecksumCheck(findings, fields.length > 0);
    // What counts is which records are set aside, and not in what words.
    if ((SIDE_OUTPUTS as readonly string[]).includes(output)) fields.push("reason");
    const hasSchema = formatOf(attempt, target.output, target.spec) !== attempt.connections.formats.json;
    const comparer = new RecordComparer(target.output, hasSchema, fields);
    return new TopicCheck(findings, attempt, target, comparer, this.caughtUpAt);
  }

  private noteWhatIsNotFollowed(plan: Plan, running: Plan): void {
    for (const at of placements(plan.pipelines))
      if (!groupIn(running, at))
        this.uncompared.add(`${at.pipeline.name}: stage ${at.group.stage} begins empty, and has no journal to follow`);
    for (const at of placements(running.pipelines))
      if (!groupIn(plan, at)) this.uncompared.add(`${at.pipeline.name}: the running stage ${at.group.stage} ends`);
    for (const { name, fits, graph } of this.attempt.pipelines) {
      const folded = graph.stages.flatMap(({ keyless, subscriptions }) => (keyless ? subscriptions : []));
      for (const { source, handler } of folded)
        if (handler.fold && fits.get(source.name)?.transform)
          this.uncompared.add(`${name}: what the transform of input ${source.name} imports, as a window folds it`);
    }
  }

  /** A replay goes by the journal's settings. */
  private noteOtherRules({ setup: { pipeline } }: Task, { rules }: JournalRecord): void {
    const asStored = JSON.parse(JSON.stringify(pipeline.time));
    if (!isDeepStrictEqual(rules.time, asStored) || rules.onBadRecord !== pipeline.onBadRecord)
      this.uncompared.add(`${pipeline.name}: the new time or onBadRecord, as it follows with the running ones`);
  }
}

function paired<T>(a: Readonly<Record<string, T>> = {}, b: Readonly<Record<string, T>> = {}): [string, T?, T?][] {
  const [before, after] = [a, b].map((each) => new Map(Object.entries(each)));
  return [...new Set([...before.keys(), ...after.keys()])].map((name) => [name, before.get(name), after.get(name)]);
}

function hasOutput(outputs: readonly Output<unknown>[], wanted: string): boolean {
  return outputs.some(({ name }) => name === wanted);
}

function resultOf(output: Output<unknown>, record: unknown, json: string, isTombstone: boolean): Result {
  const { key, headers = [] } = kafkaMessageOf(output, record, isTombstone ? null : () => json);
  const asRead = (part: string | Uint8Array | null): string | null =>
    part === null ? null : textOf(Buffer.from(part));
  return {
    key: asRead(key),
    json,
    headers: headersJson(headers.map(([name, value]) => ({ name, value: asRead(value) }))),
  };
}
