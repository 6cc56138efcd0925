import type { Plan } from "../../plan/plan.js";
import type { Producer, TopicPartition, Transaction } from "../../ports/broker.js";
import { Fatal, Fenced, messageOf } from "../../ports/errors.js";
import { unlessAborted } from "../../timing.js";
import type { Attempt } from "../context/attempt.js";
import type { OnCommit } from "../context/metrics.js";
import { checkInputs } from "../deployment/input-topics.js";
import type { TopicIds } from "../deployment/topics.js";
import type { PendingTransaction } from "../output/pending-transaction.js";
import type { Sinks } from "../output/sinks.js";
import { journalMessage } from "../recovery/journal.js";
import type { LiveTask } from "../run/live-task.js";
import type { Checkpointer } from "./checkpointer.js";
import type { SavepointTaker } from "./savepoint-taker.js";

/** Whether the transaction went through is unknown, so what is in memory cannot be trusted. The journal can. */
export class CommitFailed extends Error {}

export interface RunningTask {
  readonly live: LiveTask;
  readonly checkpointer: Checkpointer;
  readonly journal: TopicPartition;
}

export interface Closing {
  readonly now: number;
  readonly savepoint: SavepointTaker | undefined;
  /** The worker is about to stop, so every task that has changed takes a checkpoint. */
  readonly last: boolean;
}

export interface Closed {
  /** False if there was nothing to commit. */
  readonly wrote: boolean;
  readonly committed: Promise<void>;
  /** The checkpoints that were captured with it. */
  readonly stored: Promise<unknown>;
}

/** Closes transactions, one at a time, while the tasks fill the next. Checkpoints are captured at these boundaries. */
export class Committer {
  private first = true;
  private inputsCheckedAt = Date.now();

  constructor(
    private readonly attempt: Attempt,
    private readonly plan: Plan,
    private readonly producer: Producer,
    private readonly parts: {
      tasks: readonly RunningTask[];
      pending: PendingTransaction;
      sinks: Sinks;
      topicIds: TopicIds;
    },
  ) {
    attempt.taps?.restart();
  }

  /** Takes all that the tasks have done. Not again before the transaction is `committed`. */
  close({ now, savepoint, last }: Closing): Closed {
    const { tasks, pending, sinks } = this.parts;
    const forSavepoint = tasks.filter(({ live, checkpointer }) => savepoint?.isReady(live) && !checkpointer.busy);
    let stepped = false;
    const counted: OnCommit[] = [];
    const offsets = tasks.flatMap((running) => {
      const { live, checkpointer, journal } = running;
      live.task.flush(savepoint && forSavepoint.includes(running) ? savepoint.request.id : null);
      const [steps, moved] = [live.takeSteps(), live.takeOffsets()];
      if (steps.length > 0 || live.hasSockets) counted.push(live.latency.close());
      // The first commit always writes: it proves that no successor exists, before anything is cleared away.
      // At least once it is the only record, and its being trimmed shows later that the task has had checkpoints.
      const journalled = this.plan.transactional ? steps : [];
      if (journalled.length > 0 || this.first) pending.add(journal.topic, journalMessage(live.task, journalled));
      checkpointer.changed ||= steps.length > 0 || moved.length > 0;
      stepped ||= steps.length > 0;
      return moved;
    });
    this.first = false;

    const { messages, mirrored } = pending.take();
    const showTapped = this.attempt.taps?.seal(now);
    const wrote = messages.size > 0 || offsets.length > 0 || mirrored.size > 0;
    const group = offsets.length > 0 ? { id: this.attempt.names.consumerGroup, offsets } : undefined;
    const committed = this.commit({ messages, group }, stepped, now).then(() => {
      for (const [mirror, entries] of mirrored) mirror.write(entries);
      showTapped?.();
      for (const count of counted) count(Date.now());
    });

    const due = tasks.filter(({ checkpointer }) =>
      last ? checkpointer.changed && !checkpointer.busy : checkpointer.isDue(now),
    );
    const capturing = [...new Set([...due, ...forSavepoint])];
    const flushed = capturing.length > 0 ? committed.then(() => sinks.flushed()) : committed;
    const checkpoints = capturing.map((running) => {
      const take = (copyTo?: string): Promise<void> => running.checkpointer.take(now, committed, flushed, copyTo);
      return savepoint && forSavepoint.includes(running) ? savepoint.capture(running.live, committed, take) : take();
    });
    return { wrote, committed, stored: Promise.all([flushed, ...checkpoints]) };
  }

  private async commit(transaction: Transaction, stepped: boolean, now: number): Promise<void> {
    const { attempt } = this;
    // If no input has grown by now, then no key had moved, and no partition was overlooked, when all this was read.
    if (stepped || now - this.inputsCheckedAt >= attempt.spec.kafka.partitionDiscovery) {
      this.inputsCheckedAt = now;
      await checkInputs(attempt, this.plan, this.parts.topicIds);
    }
    if (transaction.messages.size > 0 || transaction.group) {
      const written = await unlessAborted(this.producer.commit(transaction), attempt.signal).catch((error) => {
        throw error instanceof Fatal || error instanceof Fenced
          ? error
          : new CommitFailed(messageOf(error), { cause: error });
      });
      for (const { checkpointer, journal } of this.parts.tasks) {
        checkpointer.journalOffset = written.get(journal.topic)?.get(journal.partition) ?? checkpointer.journalOffset;
      }
    }
  }
}
