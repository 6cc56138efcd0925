import { FrameReader } from "../../task/frames.js";
import type { Task } from "../../task/task.js";
import type { Lap, OnCommit, TaskMetrics } from "../context/metrics.js";
import type { Unread } from "../input/partition-cursor.js";
import type { TaskInputs } from "../input/task-inputs.js";

/** The origin of what a catch-up releases. Being the lowest, it wins wherever origins meet. */
const UNTIMED = Number.NEGATIVE_INFINITY;
/** What is seen this close to the end of a standstill may have been there since its start. */
const WAKING_MS = 100;

/**
 * Times a task's results from their origin, the moment that their cause was there to be acted on, to their commit.
 * It works step by step, so a record costs it nothing. Frames carry the origin on to later stages.
 */
export class LatencyTracker {
  private laps: Lap[] = [];
  private origin = UNTIMED;
  private readonly liveSince = Date.now();
  private standstill = { from: 0, to: 0 };

  constructor(
    private readonly task: Task,
    private readonly inputs: TaskInputs,
    private readonly metrics: TaskMetrics,
  ) {}

  stoodStill(from: number, to: number): void {
    this.standstill = { from, to };
  }

  /** For a step whose cause this worker saw at `seenAt`. */
  time<T>(seenAt: number, step: () => T): T {
    const { from, to } = this.standstill;
    return this.timeFrom(
      Math.max(Math.abs(seenAt - to) <= WAKING_MS ? Math.min(from, seenAt) : seenAt, this.liveSince),
      step,
    );
  }

  /** For a step that receives the frames before index `to`. */
  timeFrames<T>({ batch, from, to }: Unread & { readonly to: number }, step: () => T): T {
    let origin = Number.POSITIVE_INFINITY;
    for (let index = from; index < to && !batch.faults?.has(index); index++)
      origin = Math.min(origin, new FrameReader(batch.bytes, batch.starts[index], batch.ends[index]).header.origin);
    return this.timeFrom(origin, step);
  }

  /** For a step that goes on with what the last one released. */
  timeOn<T>(step: () => T): T {
    return this.timeFrom(this.origin, step);
  }

  /** For the transaction that is being closed. */
  close(): OnCommit {
    const { laps } = this;
    this.laps = [];
    return this.metrics.prepare(this.task.emitter.counts, laps);
  }

  private timeFrom<T>(origin: number, step: () => T): T {
    const { task } = this;
    const { outbox, time } = task;
    const { sent, origin: earlier } = outbox;
    const before = this.results();
    this.origin = this.inputs.isCatchingUp(Date.now()) ? UNTIMED : origin;
    outbox.origin = Math.min(earlier, this.origin);
    const outcome = step();
    if (outbox.sent === sent && task.time === time) outbox.origin = earlier;
    const results = this.results() - before;
    if (results > 0 && Number.isFinite(this.origin)) this.laps.push([this.origin, results]);
    return outcome;
  }

  private results(): number {
    const { sequence, written } = this.task.emitter.counts;
    return sequence - (written.get("late") ?? 0) - (written.get("rejected") ?? 0);
  }
}
