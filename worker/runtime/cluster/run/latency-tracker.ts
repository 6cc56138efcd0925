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
  private before = { sent: 0, origin: 0, time: 0, watermark: 0, results: 0 };
  private standstill = { from: 0, to: 0 };

  constructor(
    private readonly task: Task,
    private readonly inputs: TaskInputs,
    private readonly metrics: TaskMetrics,
  ) {}

  stoodStill(from: number, to: number): void {
    this.standstill = { from, to };
  }

  /** Before a step whose cause this worker saw at `seenAt`. */
  begin(seenAt: number): void {
    const { from, to } = this.standstill;
    this.beginFrom(Math.max(Math.abs(seenAt - to) <= WAKING_MS ? Math.min(from, seenAt) : seenAt, this.liveSince));
  }

  /** Before a step that receives the frames before index `to`. */
  beginFrames({ batch, from, to }: Unread & { readonly to: number }): void {
    let origin = Number.POSITIVE_INFINITY;
    for (let index = from; index < to && !batch.faults?.has(index); index++)
      origin = Math.min(origin, new FrameReader(batch.bytes, batch.starts[index], batch.ends[index]).header.origin);
    this.beginFrom(origin);
  }

  /** Without an origin, the step goes on with what the last one released. */
  beginFrom(origin: number = this.origin): void {
    const { outbox, time, watermarks } = this.task;
    this.before = {
      sent: outbox.sent,
      origin: outbox.origin,
      time,
      watermark: watermarks.time,
      results: this.results(),
    };
    this.origin = this.inputs.isCatchingUp(Date.now()) ? UNTIMED : origin;
    outbox.origin = Math.min(outbox.origin, this.origin);
  }

  /** After the step. */
  end(): void {
    const { task, before } = this;
    const hasMoved = task.time !== before.time || task.watermarks.time !== before.watermark;
    if (task.outbox.sent === before.sent && !hasMoved) task.outbox.origin = before.origin;
    const results = this.results() - before.results;
    if (results > 0 && Number.isFinite(this.origin)) this.laps.push([this.origin, results]);
  }

  /** For the transaction that is being prepared. */
  prepareCommit(): OnCommit {
    const { laps } = this;
    this.laps = [];
    return this.metrics.prepare(this.task.emitter.counts, laps);
  }

  private results(): number {
    const { sequence, written } = this.task.emitter.counts;
    return sequence - (written.get("late") ?? 0) - (written.get("rejected") ?? 0);
  }
}
