import type { Plan } from "../../plan/plan.js";
import type { Producer, TopicPartition, Transaction, WrittenOffsets } from "../../ports/broker.js";
import { Fatal, Fenced, MessageTooLarge, messageOf } from "../../ports/errors.js";
import type { IdempotentSink, SinkRecord } from "../../ports/sink.js";
import { unlessAborted } from "../../support/timing.js";
import type { Attempt } from "../context/attempt.js";
import type { OnCommit } from "../context/metrics.js";
import { checkInputs } from "../deployment/input-topics.js";
import { learnInternalLimit } from "../deployment/internal-limit.js";
import type { TopicIds } from "../deployment/topics.js";
import type { PendingTransaction } from "../output/pending-transaction.js";
import type { Sinks } from "../output/sinks.js";
import { journalMessage } from "../recovery/journal.js";
import type { LiveTask } from "../run/live-task.js";
import type { TimeBroadcast } from "../run/time-broadcast.js";
import type { Checkpointer } from "./checkpointer.js";
import type { SavepointTaker } from "./savepoint-taker.js";

/** Whether the transaction went through is unknown, so what is in memory cannot be trusted. The journal can. */
export class CommitFailed extends Error {}

export interface RunningTask {
  readonly live: LiveTask;
  readonly checkpointer: Checkpointer;
  readonly journal: TopicPartition;
  /** For its journal records. */
  readonly code: string;
}

export interface CommitRequest {
  readonly now: number;
  readonly savepoint?: SavepointTaker;
  /** Which tasks take a checkpoint, besides those for the savepoint. */
  readonly checkpoints: "due" | "changed" | "none";
  /** The deployment for which the tasks halt after this commit. */
  readonly haltFor?: number;
}

export interface Commit {
  /** False if there was nothing to commit. */
  readonly wrote: boolean;
  readonly committed: Promise<void>;
  /** The checkpoints that were captured with it. */
  readonly stored: Promise<unknown>;
}

/** All that the tasks have done since the commit before. */
interface Prepared extends Transaction {
  readonly sinkRecords: ReadonlyMap<IdempotentSink, readonly SinkRecord[]>;
  /** Some task has taken a step. */
  readonly stepped: boolean;
  /** Metrics and samples show only what is committed. */
  readonly onCommit: readonly OnCommit[];
  readonly announceTime: (written: WrittenOffsets) => void;
}

/** Commits transactions, one at a time, while the tasks fill the next. Checkpoints are captured at these boundaries. */
export class Committer {
  private mustJournal = true;
  private inputsCheckedAt = Date.now();

  constructor(
    private readonly attempt: Attempt,
    private readonly plan: Plan,
    private readonly producer: Producer,
    private readonly parts: {
      tasks: readonly RunningTask[];
      pending: PendingTransaction;
      sinks: Sinks;
      broadcast: TimeBroadcast;
      topicIds: TopicIds;
    },
  ) {
    attempt.taps?.restart();
  }

  /** Not again before the transaction is `committed`. */
  commit(request: CommitRequest): Commit {
    const { now, savepoint } = request;
    const atBarrier = this.parts.tasks.filter(
      ({ live, checkpointer }) => savepoint?.isReady(live) && !checkpointer.busy,
    );
    const prepared = this.prepare(request, atBarrier);
    const committed = this.write(prepared, now).then((written) => this.afterCommit(prepared, written));
    // Captured now, before the tasks go on. A checkpoint counts only once the commit and the sinks are through.
    const stored = this.checkpoint(request, atBarrier, committed);
    return { wrote: !isEmpty(prepared) || prepared.sinkRecords.size > 0, committed, stored };
  }

  /** Adds each task's frames, journal record and offsets to its results, and takes them all. */
  private prepare({ now, savepoint, haltFor }: CommitRequest, atBarrier: readonly RunningTask[]): Prepared {
    const { tasks, pending, broadcast } = this.parts;
    const offsets: (TopicPartition & { offset: number })[] = [];
    const onCommit: OnCommit[] = [];
    let stepped = false;
    for (const running of tasks) {
      const { live, checkpointer, journal, code } = running;
      live.task.flush(savepoint && atBarrier.includes(running) ? savepoint.request.id : null);
      const [steps, moved] = [live.takeSteps(), live.takeOffsets()];
      // The first commit always writes: it proves that no successor exists, before anything is cleared away.
      // At least once it is the only record, and its being trimmed shows later that the task has had checkpoints.
      const journalled = this.plan.transactional ? steps : [];
      const halt = haltFor === undefined ? undefined : { deployment: haltFor, checkpoint: checkpointer.newest };
      if (journalled.length > 0 || this.mustJournal || halt)
        pending.add(journal.topic, journalMessage(live.task, journalled, code, halt));
      offsets.push(...moved);
      if (steps.length > 0 || live.hasSockets) onCommit.push(live.latency.prepareCommit());
      checkpointer.changed ||= steps.length > 0 || moved.length > 0;
      stepped ||= steps.length > 0;
    }
    // A halt that ends is taken back at once, as the successor would not see a checkpoint that comes without a step.
    this.mustJournal = haltFor !== undefined;
    if (this.attempt.taps) onCommit.push(this.attempt.taps.seal(now));
    const group = offsets.length > 0 ? { id: this.attempt.names.consumerGroup, offsets } : undefined;
    return { ...pending.take(), group, stepped, onCommit, announceTime: broadcast.prepareCommit() };
  }

  /** The Kafka transaction. */
  private async write(prepared: Prepared, now: number): Promise<WrittenOffsets> {
    const { attempt } = this;
    // If no input has grown by now, then no key had moved, and no partition was overlooked, when all this was read.
    if (prepared.stepped || now - this.inputsCheckedAt >= attempt.spec.kafka.partitionDiscovery) {
      this.inputsCheckedAt = now;
      await checkInputs(attempt, this.plan, this.parts.topicIds);
    }
    if (isEmpty(prepared)) return new Map();
    return unlessAborted(this.producer.commit(prepared), attempt.signal).catch((error) => {
      // The topic's limit was not to be had, or has been lowered. After a recovery, that result is set aside.
      const mended =
        error instanceof MessageTooLarge &&
        (this.parts.sinks.learnFrom(error) || learnInternalLimit(attempt, this.plan, error));
      if (!mended && (error instanceof Fatal || error instanceof Fenced)) throw error;
      throw new CommitFailed(messageOf(error), { cause: error });
    });
  }

  private afterCommit({ sinkRecords, onCommit, announceTime }: Prepared, written: WrittenOffsets): void {
    for (const { checkpointer, journal } of this.parts.tasks) {
      checkpointer.journalOffset = written.get(journal.topic)?.get(journal.partition) ?? checkpointer.journalOffset;
    }
    announceTime(written);
    for (const [sink, records] of sinkRecords) sink.write(records);
    for (const show of onCommit) show(Date.now());
  }

  private checkpoint(
    { now, savepoint, checkpoints }: CommitRequest,
    atBarrier: readonly RunningTask[],
    committed: Promise<void>,
  ): Promise<unknown> {
    const { tasks, sinks } = this.parts;
    const due = tasks.filter(({ checkpointer }) =>
      checkpoints === "due"
        ? checkpointer.isDue(now)
        : checkpoints === "changed" && checkpointer.changed && !checkpointer.busy,
    );
    const capturing = [...new Set([...due, ...atBarrier])];
    const flushed = capturing.length > 0 ? committed.then(() => sinks.flushed()) : committed;
    const taken = capturing.map((running) => {
      const take = (copyTo?: string): Promise<void> => running.checkpointer.take(now, committed, flushed, copyTo);
      return savepoint && atBarrier.includes(running) ? savepoint.capture(running.live, committed, take) : take();
    });
    return Promise.all([flushed, ...taken]);
  }
}

function isEmpty({ messages, group }: Transaction): boolean {
  return messages.size === 0 && !group;
}
