import { countRecords } from "../../ports/batch.js";
import { Fatal, LogTruncated, WAY_OUT } from "../../ports/errors.js";
import { Notify } from "../../ports/notify.js";
import { nextTurn, sleep, unlessAborted } from "../../support/timing.js";
import type { Tally } from "../../task/commit-tally.js";
import type { Answers } from "../../task/input-reader.js";
import type { Reading } from "../../task/reading.js";
import type { ReadStep, Step } from "../../task/steps.js";
import type { Task } from "../../task/task.js";
import type { Source } from "../../task/watermarks.js";
import type { Attempt } from "../context/attempt.js";
import { compacted, maySkip } from "../input/gap.js";
import type { JournalRecord } from "../input/journal-reader.js";
import { passOver } from "../input/skipped-input.js";
import type { TaskInputs } from "../input/task-inputs.js";
import type { ReplayCollector } from "../output/collectors.js";
import type { Sinks } from "../output/sinks.js";
import { DeterminismCheck } from "./determinism.js";

const YIELD_EVERY_MS = 20;
/** For the journal of an older image, which does not number them. */
const MOST_RESULTS_PER_COMMIT = 10_000_000;

/** Takes a task through the steps of its journal again. */
export class Replay {
  /** Of what the last record gave. */
  tally: Tally = {};
  private readonly wakeup = new Notify();
  private readonly check: DeterminismCheck;
  private readonly mayLackInput: boolean;
  /** Records that were read before are gone, and `onMissing: skip` has let the replay go on. */
  private lacksInput = false;
  /** Where the journal's last step left each source. */
  private readonly readUpTo = new Map<Source, number>();
  private yieldedAt = performance.now();

  constructor(
    private readonly attempt: Attempt,
    private readonly task: Task,
    private readonly inputs: TaskInputs,
    private readonly sinks: Pick<Sinks, "full">,
    private readonly collector: Pick<ReplayCollector, "holding" | "release" | "discard">,
  ) {
    this.check = new DeterminismCheck(attempt, task);
    this.mayLackInput = task.watermarks.sources.some((source) => maySkip(attempt, inputs.inputPartition(source)));
    inputs.onChange = this.wakeup.notify;
  }

  /** Says whether the results are known to be those that were committed. */
  readonly apply = async (record: JournalRecord, offset: number): Promise<boolean> => {
    const compared = this.check.begin(record);
    this.collector.holding = compared || this.mayLackInput;
    this.task.emitter.misfits.follow(record.misfits);
    await this.takeSteps(record);
    // Once for each commit, as in the live run, so that values sent to later stages are encoded alike.
    this.task.flush();
    const digest = this.task.emitter.digest?.take();
    this.tally = this.task.emitter.tally?.take() ?? {};
    if (this.lacksInput) {
      this.forgetResults(record);
      return false;
    }
    if (compared && digest !== record.digest) this.check.differs(record, offset);
    this.collector.release();
    // Other code may give fewer results than were committed, and a sink takes a number that it has had for a repeat.
    const { counts } = this.task.emitter;
    counts.sequence = Math.max(counts.sequence, record.sequence ?? 0);
    return record.steps.length === 0 || digest === record.digest;
  };

  /** They are not those that were committed. Sinks know a record by its number, so none of those may be used again. */
  private forgetResults({ sequence }: JournalRecord): void {
    const { counts } = this.task.emitter;
    counts.sequence = Math.max(counts.sequence, sequence ?? counts.sequence + MOST_RESULTS_PER_COMMIT);
    this.collector.discard();
  }

  private async takeSteps({ steps, rules, time }: JournalRecord): Promise<void> {
    const { task } = this;
    const { watermarks, setup } = task;
    const own = setup.rules;
    setup.rules = rules;
    setup.replaying = true;
    watermarks.ceiling = time ?? Number.NEGATIVE_INFINITY;
    for (const step of steps) await this.take(step);
    // The writer closed these windows, where this version has an input more to wait for.
    if (watermarks.time < watermarks.ceiling) {
      await this.take({ step: "advance", time: watermarks.ceiling });
      while (task.behind) await this.take({ step: "catchUp" });
    }
    watermarks.ceiling = Number.POSITIVE_INFINITY;
    setup.rules = own;
    setup.replaying = false;
  }

  private async take(step: Step): Promise<void> {
    const { task, attempt } = this;
    const source = "input" in step && step.input !== undefined ? task.source(step.input) : undefined;
    // After a rollback the journal may name an input that this version does not have.
    if (step.step === "read" && (source || step.input === undefined)) await this.read(step, source);
    else if (step.step !== "read") task.apply(step);
    if (step.step === "start" && source) this.inputs.forget(source);

    while (this.sinks.full) await sleep(YIELD_EVERY_MS, attempt.signal);
    if (performance.now() - this.yieldedAt < YIELD_EVERY_MS) return;
    await unlessAborted(nextTurn(), attempt.signal);
    this.yieldedAt = performance.now();
  }

  private async read(step: ReadStep, source: Source | undefined): Promise<void> {
    const cursor = this.inputs.of(source);
    const began = (source && this.readUpTo.get(source)) ?? source?.state.position ?? 0;
    if (source) this.readUpTo.set(source, step.next);
    let count = 0;
    for (let unread = cursor.peek(); cursor.position < step.next || unread?.batch.count === 0; unread = cursor.peek()) {
      if (!unread) {
        if (cursor.caughtUp) await this.checkReaches(step, source);
        if (!cursor.peek()) await unlessAborted(this.wakeup.wait(1000), this.attempt.signal);
        continue;
      }
      const { batch, from } = unread;
      let to = from;
      while (to < batch.count && batch.offsets[to] < step.next) to++;
      const { leaderEpoch = batch.leaderEpoch } = step;
      if (to > from && leaderEpoch !== batch.leaderEpoch) throw this.truncated(source, batch.offsets[from]);
      const reading = { batch, from, to, now: step.now };
      const answers = this.task.answersOf(source) && (await this.answers(source, reading, step));
      const stopped = source
        ? this.task.read(source, { ...reading, answers })
        : this.task.receive({ ...reading, answers });
      cursor.readUpTo(stopped);
      count += countRecords(batch, from, stopped);
    }
    if (step.flushed) this.task.outbox.flushRouted();
    if (count === step.count) return;
    if (!source) {
      throw new Fatal(
        `task ${this.task.id} read ${step.count} records of its inbox up to offset ${step.next}, but Kafka now has ` +
          `${count} there. The topic was compacted or rewritten. ${WAY_OUT}`,
      );
    }
    if (began >= (this.inputs.expiredUpTo.get(source) ?? 0))
      passOver(this.attempt, compacted(this.inputs.inputPartition(source), began, step.next, step.count, count));
    // The records that are gone would have taken the position this far.
    source.state.position = Math.max(source.state.position, step.next);
    this.lacksInput = true;
  }

  /** A log that ends before the step would be waited for without end. */
  private async checkReaches(step: ReadStep, source: Source | undefined): Promise<void> {
    const { retrier, connections } = this.attempt;
    const { end } = await retrier.retry(() => connections.broker.bounds(this.inputs.partitionOf(source)));
    if (end < step.next) throw this.truncated(source, end);
  }

  private truncated(source: Source | undefined, offset: number): LogTruncated {
    const { topic, partition } = this.inputs.partitionOf(source);
    return new LogTruncated(topic, partition, offset);
  }

  /** Only after a rollback can the pipeline ask for something that the journal does not have. */
  private async answers(source: Source | undefined, reading: Reading, step: ReadStep): Promise<Answers> {
    const known = new Map(step.answers);
    const missing = this.task.lookupsOf(source, reading).filter((url) => !known.has(url));
    return new Map([...known, ...(await unlessAborted(this.inputs.answers(source, missing), this.attempt.signal))]);
  }
}
