import { deploymentOf, type Moment, wasRolledBack } from "../../checkpoint/checkpoint-folder.js";
import { captureTask } from "../../checkpoint/task-state.js";
import type { Plan } from "../../plan/plan.js";
import { messageOf } from "../../ports/errors.js";
import { type Attempt, CHECKPOINTS_TO_RELY_ON, ROLLBACK_WINDOW_MS } from "../context/attempt.js";
import type { Recovered } from "../recovery/recovery.js";

/** The newest may turn out damaged, and the one before may share the damaged part. */
const CHECKPOINTS_KEPT = 3;
const EARLIER_DEPLOYMENTS_KEPT = 3;
const TRIM_EVERY_MS = 60_000;
/** After a warm takeover, the results that waited go before the first checkpoint. */
const HEAD_START_MS = 1000;

export interface CheckpointFigures {
  readonly seconds: number;
  readonly bytes: number;
}

/** Takes one task's checkpoints in the background, one at a time, and clears away what no recovery can need. */
export class Checkpointer {
  /** The stored state was the task's state at this time. */
  storedAt: number | undefined;
  last: CheckpointFigures | undefined;
  /** The name of the checkpoint that it stored last, or else began from. */
  newest: string | undefined;
  /** The task has moved on since its last capture. */
  changed = true;
  busy = false;
  journalOffset: number;
  private capturedAt = Number.NEGATIVE_INFINITY;
  private trimmedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly attempt: Attempt,
    private readonly plan: Plan,
    private readonly recovered: Recovered,
  ) {
    this.storedAt = recovered.restored?.takenAt;
    this.newest = recovered.restored?.name;
    this.journalOffset = recovered.journalOffset;
    if (recovered.wasWarm)
      this.capturedAt = Date.now() - Math.max(0, attempt.spec.checkpoints.interval - HEAD_START_MS);
  }

  /** It would take a checkpoint now, if the task has changed. */
  hasWaited(now: number): boolean {
    return !this.busy && now - this.capturedAt >= this.attempt.spec.checkpoints.interval;
  }

  isDue(now: number): boolean {
    if (!this.hasWaited(now)) return false;
    if (!this.changed) this.storedAt = now;
    return this.changed;
  }

  /**
   * Captures the task as the transaction that is being prepared leaves it. The manifest waits for `committed`, and then
   * for `flushed`. With `copyTo`, the checkpoint is also copied there.
   */
  async take(now: number, committed: Promise<void>, flushed: Promise<void>, copyTo?: string): Promise<void> {
    const { task, folder } = this.recovered;
    this.busy = true;
    this.changed = false;
    this.capturedAt = now;
    const at = { inboxOffset: task.inbox?.state.position ?? 0, takenAt: now };
    const moment = committed.then(async (): Promise<Omit<Moment, "deployment">> => {
      const { journalOffset } = this;
      await flushed;
      return { ...at, journalOffset };
    });
    // `save` sees a failed commit only once it is through with the segments.
    moment.catch(() => {});
    const { name, bytes } = await folder.save(captureTask(task), this.plan.deployment, moment);
    this.storedAt = now;
    this.newest = name;
    this.last = { seconds: (Date.now() - now) / 1000, bytes };
    if (copyTo !== undefined) await folder.copy(name, copyTo);
    await this.clearAway();
    this.busy = false;
  }

  private async clearAway(): Promise<void> {
    const { folder, damaged } = this.recovered;
    const whole = await folder.wholeOnes();
    const usable = [...whole.keys()].filter((name) => !damaged.includes(name) && !wasRolledBack(this.plan, name));
    const kept = [...new Set([...usable.slice(0, CHECKPOINTS_KEPT), ...this.rollbackPoints(usable)])];
    const fromTheStart = this.needsWholeJournal(kept);
    await folder.keepOnly(kept, fromTheStart ? "" : kept.at(-1));
    if (Date.now() - this.trimmedAt < TRIM_EVERY_MS || fromTheStart) return;
    this.trimmedAt = Date.now();
    const moments = kept.map((name) => whole.get(name) as Moment);
    void this.trim("journal", Math.min(...moments.map((moment) => moment.journalOffset)));
    void this.trim("inbox", Math.min(...moments.map((moment) => moment.inboxOffset)));
  }

  /** For want of a checkpoint to fall back on, or to roll back to. */
  private needsWholeJournal(kept: readonly string[]): boolean {
    const inherited = this.recovered.at.group.formed < this.plan.deployment;
    const noWayBack = inherited && this.mayBeRolledBack && this.rollbackPoints(kept).length === 0;
    return kept.length < CHECKPOINTS_TO_RELY_ON || noWayBack;
  }

  private get mayBeRolledBack(): boolean {
    return Date.now() - this.plan.madeAt <= ROLLBACK_WINDOW_MS;
  }

  /** The last checkpoint of each recent deployment. */
  private rollbackPoints(newestFirst: readonly string[]): string[] {
    if (!this.mayBeRolledBack) return [];
    const earlier = newestFirst.filter((name) => deploymentOf(name) < this.plan.deployment);
    const lasts = earlier.filter(
      (name, index) => index === 0 || deploymentOf(earlier[index - 1]) !== deploymentOf(name),
    );
    return lasts.slice(0, EARLIER_DEPLOYMENTS_KEPT);
  }

  private async trim(use: "journal" | "inbox", before: number): Promise<void> {
    const { connections, names, log, signal } = this.attempt;
    const { pipeline, group, index } = this.recovered.at;
    const topic = names.groupTopic(pipeline.name, group, use);
    try {
      if (before > 0 && Number.isFinite(before)) await connections.broker.trim({ topic, partition: index }, before);
    } catch (error) {
      if (!signal.aborted)
        log.warn(
          { pipeline: pipeline.name, task: this.recovered.task.id },
          `${topic} was not trimmed: ${messageOf(error)}`,
        );
    }
  }
}
