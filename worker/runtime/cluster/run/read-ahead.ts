import type { Reading } from "../../task/reading.js";
import { WAITING_OVERHEAD } from "../../task/sorter.js";
import type { Task } from "../../task/task.js";
import type { WaitingBudget } from "./waiting-budget.js";

/** A router's step sends at most this part of its share, so it overshoots by no more. */
const STEP_OF_SHARE = 1 / 8;

/**
 * Keeps a task from sending far ahead of the slowest one, as all of that has to wait where it arrives. Bytes count
 * by the worker that gets the most, so the bound holds however the keys fall.
 */
export class ReadAhead {
  /** Bytes sent so far, and those of them that the slowest task has passed. */
  private sent = 0;
  private passed = 0;
  /** What had been sent by each time that the slowest task has not reached. */
  private readonly marks: { readonly time: number; sent: number }[] = [];
  private readonly slots: readonly (readonly number[])[];

  constructor(
    private readonly task: Task,
    private readonly budget: WaitingBudget,
  ) {
    const { outbox, setup } = task;
    this.slots = outbox.destinations.map(({ stage }) => budget.slotsOf(setup.pipeline.name, stage));
    // A replay's bytes stand for a stretch that has mostly been passed. The checkpoint says how much had not.
    outbox.takeBytes(() => {});
    this.sent = outbox.ahead;
  }

  /** The slowest task is never too far ahead, so the pipeline always moves. */
  isTooFarAhead(slowest: number): boolean {
    const { task, marks } = this;
    if (task.clock || !task.outbox.leadsAnywhere) return false;
    const time = task.readsInput ? task.watermarks.time : task.time;
    this.sent += this.takeBytes();
    const last = marks.at(-1);
    if (last?.time === time) last.sent = this.sent;
    else if (this.sent > (last?.sent ?? this.passed)) marks.push({ time, sent: this.sent });
    while (marks.length > 0 && marks[0].time <= slowest) this.passed = marks.shift()?.sent as number;
    task.outbox.ahead = this.sent - this.passed;
    return task.outbox.ahead > this.budget.share;
  }

  /** As much of it as one step may read. */
  limit(reading: Reading): Reading {
    const { batch, from, to } = reading;
    if (!this.task.outbox.peers || this.task.clock || to <= from) return reading;
    const bytes = batch.ends[to - 1] - batch.starts[from] + (to - from) * WAITING_OVERHEAD;
    const part = (this.budget.share * STEP_OF_SHARE) / bytes;
    return part >= 1 || !(part > 0) ? reading : { ...reading, to: from + Math.ceil((to - from) * part) };
  }

  /** The most that any worker was sent since the last call. */
  private takeBytes(): number {
    const { outbox } = this.task;
    if (!outbox.hasBytes) return 0;
    const bySlot = new Map<number, number>();
    outbox.takeBytes((destination, task, bytes) => {
      const slot = this.slots[destination][task];
      bySlot.set(slot, (bySlot.get(slot) ?? 0) + bytes);
    });
    return Math.max(...bySlot.values());
  }
}
