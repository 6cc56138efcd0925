import type { Task } from "../../task/task.js";
import type { Progress } from "../../task/watermarks.js";

/** A task stops reading once this many of its records wait downstream for a slower task. */
const MOST_RECORDS_AHEAD = 100_000;

/** Keeps a task that reads input from running far ahead of the slowest. */
export class ReadAhead {
  /** How many records the task had sent on when it reached each time that the slowest task has not. */
  private readonly marks: { time: number; readonly sent: number }[] = [];

  constructor(private readonly task: Task) {}

  /** The slowest task is never too far ahead, so the pipeline always moves. */
  isTooFarAhead(peers: Progress): boolean {
    const { outbox, watermarks, clock } = this.task;
    if (clock || !outbox.leadsAnywhere) return false;
    const last = this.marks.at(-1);
    if (last?.sent === outbox.sent) last.time = watermarks.time;
    else if (last?.time !== watermarks.time) this.marks.push({ time: watermarks.time, sent: outbox.sent });
    const slowest = peers.holding ? Math.min(watermarks.time, peers.time) : watermarks.time;
    while (this.marks.length > 0 && this.marks[0].time <= slowest) this.marks.shift();
    return this.marks.length > 0 && outbox.sent - this.marks[0].sent > MOST_RECORDS_AHEAD;
  }
}
