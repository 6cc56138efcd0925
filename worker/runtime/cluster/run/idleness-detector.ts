import { type FutureRun, patienceOf } from "../../task/future-run.js";
import type { SimpleStep } from "../../task/steps.js";
import type { Task } from "../../task/task.js";
import { NO_PROGRESS, type Progress, type Source } from "../../task/watermarks.js";

/** A longer gap between two looks was this process standing still, which says nothing of a partition. */
const LONGEST_LOOK_MS = 500;
/** How long a fetch gets to show what arrived while the process stood still. */
const SECOND_LOOK_MS = 1000;
/** Each such step is journalled and committed, so they are spaced out. */
const CLOCK_STEP_MS = 250;

/** Decides what the wall clock and other tasks mean for the event time of a task that reads input. */
export class IdlenessDetector {
  private readonly silence = new Map<Source, number>();
  private readonly clockStepAt = new Map<Source, number>();
  private readonly runSeenAt = new WeakMap<FutureRun, number>();
  private lookedAt = Date.now();
  /** Where `followClock` goes on from. */
  private lastRecord: { readonly watermark: number; at: number };

  constructor(
    private readonly task: Task,
    private readonly take: (step: SimpleStep) => void,
  ) {
    this.lastRecord = { watermark: task.watermarks.furthest(), at: Date.now() };
  }

  sawRecords(source: Source, now: number): void {
    this.silence.set(source, 0);
    this.lastRecord = { watermark: this.task.watermarks.furthest(), at: now };
  }

  /** After a standstill, a partition that seems caught up may have a backlog. It holds time until that can show. */
  doubtSilence(): void {
    const most = this.task.setup.pipeline.time.idleTimeout - SECOND_LOOK_MS - LONGEST_LOOK_MS;
    for (const [source, silence] of this.silence) this.silence.set(source, Math.min(silence, most));
  }

  /** A partition is idle when it has been caught up and silent for long enough, and not while it has a backlog. */
  watchIdleness(isCaughtUp: (source: Source) => boolean, now: number): void {
    const { watermarks, setup, clock } = this.task;
    const elapsed = Math.max(0, Math.min(now - this.lookedAt, LONGEST_LOOK_MS));
    this.lookedAt = now;
    const fallenSilent: Source[] = [];
    for (const source of watermarks.sources) {
      if (!source.input.time) continue;
      const caughtUp = isCaughtUp(source);
      const silence = (this.silence.get(source) ?? 0) + (caughtUp ? elapsed : 0);
      this.silence.set(source, silence);
      const idle = caughtUp && silence >= setup.pipeline.time.idleTimeout;
      if (idle && source.state.held) this.take({ step: "release", input: source.input.name });
      if (clock === "wall") continue;
      if (caughtUp) this.watchFutureRun(source, silence, now);
      if (idle && !source.state.idle) fallenSilent.push(source);
      else if (!idle && source.state.idle) this.take({ step: "idle", input: source.input.name, idle });
    }
    // Only now, so that time does not move past a partition that has just woken.
    for (const { input } of fallenSilent) this.take({ step: "idle", input: input.name, idle: true });
  }

  /**
   * Records from the future that nothing has followed count once their time has come. So do records that keep coming
   * and are ahead of nothing but their Kafka timestamps, as when a producer copies those from upstream.
   */
  private watchFutureRun(source: Source, silence: number, now: number): void {
    const run = source.state.futureRun;
    if (!run) return;
    const seenAt = this.runSeenAt.get(run) ?? now;
    this.runSeenAt.set(run, seenAt);
    const waited = now >= run.latest ? Math.max(silence, now - seenAt) : silence;
    if (waited < patienceOf(this.task.setup.pipeline.time)) return;
    if (now < run.earliest || now - (this.clockStepAt.get(source) ?? 0) < CLOCK_STEP_MS) return;
    this.clockStepAt.set(source, now);
    this.take({ step: "clock", input: source.input.name, now });
  }

  /** Moves a task that holds nothing back along with its peers, or with the wall clock. */
  follow(peers: Progress, now: number): void {
    const { watermarks, setup, clock } = this.task;
    if (clock === "wall" || watermarks.isHolding) return;
    const others = clock ? NO_PROGRESS : peers;
    const { followClock, idleTimeout } = setup.pipeline.time;
    // The clock counts from the last record of any task, and one that holds time has had a record since then.
    if (others.holding) this.lastRecord.at = Math.max(this.lastRecord.at, now - idleTimeout);
    const allIdle = !others.holding && watermarks.sources.every(({ input, state }) => state.idle || !input.time);
    const byClock = followClock && allIdle ? this.lastRecord.watermark + now - this.lastRecord.at : -Infinity;
    const time = watermarks.aligned(Math.max(others.time, byClock));
    if (time > watermarks.time) this.take({ step: "advance", time });
  }
}
