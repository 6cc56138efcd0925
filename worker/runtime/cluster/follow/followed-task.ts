import { deploymentOf, wasRolledBack } from "../../checkpoint/checkpoint-folder.js";
import { Damaged } from "../../checkpoint/sealed.js";
import { restoreAsCopy, restoreTask } from "../../checkpoint/task-state.js";
import type { Placement, Plan } from "../../plan/plan.js";
import type { TopicPartition } from "../../ports/broker.js";
import { sendsTheSame, type Tally } from "../../task/commit-tally.js";
import { type Collector, DISCARDING, type PipelineSetup } from "../../task/setup.js";
import type { Task } from "../../task/task.js";
import type { Attempt } from "../context/attempt.js";
import { codeOf } from "../context/code.js";
import { type Halt, JournalReader, type JournalRecord } from "../input/journal-reader.js";
import type { LookupServices } from "../input/lookup-services.js";
import { TaskInputs } from "../input/task-inputs.js";
import type { Sinks } from "../output/sinks.js";
import { checkpointsOf, newTask } from "../recovery/new-task.js";
import type { WarmTask } from "../recovery/recovery.js";
import { Replay } from "../recovery/replay.js";
import { OwedRecords } from "./owed-records.js";

/** Sees what a follower's tasks give. With one, they begin at their oldest checkpoints, and go on past a difference. */
export interface Witness {
  /** Called anew whenever the task is loaded, with the wall clock of its checkpoint, or else of its deployment. */
  watch(at: Placement, task: Task, since: number): TaskWitness;
}

export interface TaskWitness extends Pick<Collector, "write" | "delete" | "forward"> {
  /** After each journal record. `isSame`: all that it gave is what was committed. */
  commit(record: JournalRecord, isSame: boolean, tally: Tally): void;
}

/** Who follows whom. */
export interface Pairing {
  /** This version's, and the one that runs. They are the same for a hot standby. */
  readonly plan: Plan;
  readonly running: Plan;
  readonly witness?: Witness;
  /** The leader takes no more checkpoints, and so deletes none. It will give its sinks all before it halts. */
  readonly isPinned?: boolean;
}

/** What all of a follower's tasks share. */
export interface FollowContext extends Pairing {
  readonly attempt: Attempt;
  /** They are never opened. */
  readonly sinks: Sinks;
  readonly lookups: LookupServices;
  /** A task has moved on, or has given other results than were committed. */
  onProgress(): void;
  onDifference(task: Task): void;
}

/** Nothing waits to be released: what the sinks are owed is kept apart. */
const holdingNothing = (): ConstructorParameters<typeof Replay>[4] => ({ holding: false, release() {}, discard() {} });

/** One task that takes the steps of another worker's journal as they are committed, and writes nothing. */
export class FollowedTask implements WarmTask {
  readonly task: Task;
  readonly journal: TopicPartition;
  readonly payOwed: WarmTask["payOwed"];
  buildsOn: string | undefined;
  /** Of the last record that it has taken. */
  halt: Halt | undefined;
  private readonly owed: OwedRecords;
  private readonly inputs: TaskInputs;
  private reader: JournalReader | undefined;
  private witness: TaskWitness | undefined;
  private caughtUpAt = Date.now();

  constructor(
    private readonly context: FollowContext,
    private readonly pipeline: PipelineSetup,
    readonly at: Placement,
  ) {
    const { attempt, plan, sinks, lookups } = context;
    this.owed = new OwedRecords(sinks.outputsWith(pipeline.name, "append"));
    this.payOwed = this.owed.pay;
    this.journal = attempt.names.journal(at);
    const owed = context.isPinned ? undefined : this.owed;
    this.task = newTask(pipeline, plan, at, sinks, {
      ...DISCARDING,
      write: (output, record, json, sequence, key) => {
        owed?.write(output, json, sequence);
        this.witness?.write(output, record, json, sequence, key);
      },
      delete: (output, record, json) => this.witness?.delete(output, record, json),
      forward: (...frame) => this.witness?.forward(...frame),
      upsert: (...record) => owed?.upsert(...record),
      retire: (...record) => owed?.retire(...record),
    });
    this.inputs = new TaskInputs(attempt, at, this.task, lookups);
  }

  get journalOffset(): number {
    return this.reader?.position ?? Number.NEGATIVE_INFINITY;
  }

  /** For how long it has lacked something that is committed. */
  behind(now: number): number {
    return this.caughtUpAt === Number.POSITIVE_INFINITY ? 0 : now - this.caughtUpAt;
  }

  /** It ends only by an error. */
  async follow(): Promise<never> {
    const { attempt, witness, onProgress, onDifference } = this.context;
    const { journalOffset, takenAt } = await this.load();
    attempt.signal.throwIfAborted();
    this.witness = witness?.watch(this.at, this.task, takenAt);
    const replay = new Replay(attempt, this.task, this.inputs, { full: false }, holdingNothing());
    const code = codeOf(attempt, this.pipeline.name);
    const apply = async (record: JournalRecord, offset: number): Promise<void> => {
      this.caughtUpAt = Math.min(this.caughtUpAt, Date.now());
      this.owed.journalOffset = offset;
      this.halt = undefined;
      const isSame = await replay.apply(record, offset);
      this.witness?.commit(record, isSame, replay.tally);
      // The digest leaves out the values that are combined on their way to a later stage.
      if (!isSame || (record.code !== code && !sendsTheSame(record.tally, replay.tally))) onDifference(this.task);
      this.halt = record.halt;
      if (this.owed.isFull) await this.forgetWhatSinksHave();
      if (this.owed.isFull) throw new Error(`task ${this.task.id} has had no checkpoint for too many results`);
    };
    const reader = new JournalReader(attempt, this.journal, journalOffset);
    this.reader = reader;
    for (;;) {
      if (reader.caughtUp) this.caughtUpAt = Number.POSITIVE_INFINITY;
      onProgress();
      await reader.readSome(apply);
      attempt.signal.throwIfAborted();
    }
  }

  async forgetWhatSinksHave(): Promise<void> {
    if (this.owed.isEmpty) return;
    const newest = await checkpointsOf(this.context.attempt, this.at).newest();
    this.owed.forgetBefore(newest?.journalOffset ?? 0);
  }

  close(): void {
    this.reader?.close();
    this.inputs.close();
  }

  private async load(): Promise<{ journalOffset: number; takenAt: number }> {
    const { attempt, plan, running, sinks, witness, isPinned } = this.context;
    const folder = checkpointsOf(attempt, this.at);
    const newestFirst = (await folder.list()).filter((name) => !wasRolledBack(plan, name));
    const { start } = await attempt.retrier.retry(() => attempt.connections.broker.bounds(this.journal));
    const canBeginAnew = start === 0 && !this.at.group.seed && this.at.group.formed === running.deployment;
    const recent = newestFirst.filter((name) => deploymentOf(name) === running.deployment);
    for (const name of new Set([...(witness ? recent.toReversed() : []), ...newestFirst])) {
      try {
        const checkpoint = await folder.load(name);
        if (checkpoint.journalOffset < start) continue;
        if (isPinned) {
          await restoreTask(this.task, checkpoint);
          this.buildsOn = name;
        } else await restoreAsCopy(this.task, checkpoint, newTask(this.pipeline, plan, this.at, sinks, DISCARDING));
        return checkpoint;
      } catch (error) {
        if (!(error instanceof Damaged)) throw error;
      }
    }
    if (canBeginAnew) return { journalOffset: 0, takenAt: running.madeAt };
    throw new Error(`task ${this.task.id} has no checkpoint to begin from`);
  }
}
