import type { Input } from "../../sdk/graph.js";
import { windowEnd, windowStart, windowsAfter } from "../../sdk/time.js";
import type { Arrival } from "./arrival.js";
import { extendRun, type FutureRun, isEstablished, patienceOf } from "./future-run.js";
import type { HeldRecord } from "./held-record.js";
import type { TimeMover } from "./lateness.js";
import type { Position } from "./position.js";
import type { PipelineSetup, TaskSetup } from "./setup.js";
import type { SourceStep, TopicIdentity } from "./steps.js";

/**
 * A stage with a clock takes a record at once, so its results depend on whether that record moves time. Nothing is late
 * there, so one that is only this far ahead does, and the usual skew between machines changes no result.
 */
const CLOCK_SKEW_MS = 5000;

/** What a checkpoint keeps of one partition of one input. */
export interface SourceState extends Position {
  topic: TopicIdentity | null;
  highest: number;
  idle: boolean;
  /** A table has been read to its end. */
  loaded: boolean;
  /** The offset of the record that set `highest`. Older images store none of the fields from here on. */
  highestAt?: number;
  futureRun?: FutureRun;
  /** The highest time of any record that was from the future. */
  highestFuture?: number;
  held?: HeldRecord;
}

function unreadSource(): SourceState {
  return { topic: null, position: 0, highest: Number.NEGATIVE_INFINITY, idle: false, loaded: false };
}

export interface Source {
  readonly input: Input<unknown>;
  /** Zero for an input that never holds time back. */
  readonly grain: number;
  state: SourceState;
}

function grainOf(input: Input<unknown>): number {
  return !input.time || input.grain === "none" ? 0 : (input.grain ?? 1);
}

/** Event time as the partitions of one task show it. */
export class Watermarks {
  /** No record is taken any more whose grain ends at or before this. It never goes back. */
  time: number = Number.NEGATIVE_INFINITY;
  /** In a replay, as far as time came when the records were first read. */
  ceiling: number = Number.POSITIVE_INFINITY;
  readonly sources: readonly Source[];
  private readonly grains: readonly number[];
  private readonly inArrivalOrder: boolean;
  private readonly zone: string | undefined;

  constructor(private readonly setup: TaskSetup) {
    const inputs = setup.stage.subscriptions.flatMap(({ source }) => (source.kind === "input" ? [source] : []));
    this.zone = setup.pipeline.time.windowZone;
    this.inArrivalOrder = setup.stage.clock !== undefined;
    this.grains = this.inArrivalOrder ? [] : inputs.map(grainOf).filter((grain) => grain > 0);
    this.sources = inputs
      .filter((input) => setup.inputs.includes(input.name))
      .map((input) => ({ input, grain: grainOf(input), state: unreadSource() }));
  }

  /** No record from this time on is late. */
  onTimeFrom({ grain, state }: Source): number {
    if (this.inArrivalOrder || grain === 0) return Number.NEGATIVE_INFINITY;
    return Math.max(state.highest - this.outOfOrderness, this.time);
  }

  /** The watermark that a record at `time` has missed, or undefined if it is on time. */
  missed(source: Source, time: number): number | undefined {
    const watermark = this.onTimeFrom(source);
    return time < watermark && windowEnd(time, source.grain, this.zone) <= watermark ? watermark : undefined;
  }

  observe({ state }: Source, { time, offset, clock }: Arrival, now: number): void {
    if (time > (this.inArrivalOrder ? clock + CLOCK_SKEW_MS : clock))
      this.observeFuture(state, time, offset, clock, now);
    else {
      if (state.futureRun !== undefined) state.futureRun = undefined;
      if (time > state.highest) this.raise(state, time, offset);
    }
  }

  /** For the highest of some records, none of which is from the future. */
  observeOrdinary({ state }: Source, time: number, offset: number): void {
    if (time > state.highest) this.raise(state, time, offset);
  }

  /** Records before this time leave the source's reach where it is. */
  movesAt(source: Source): number {
    return windowEnd(this.reach(source), source.grain, this.zone) + this.outOfOrderness;
  }

  private observeFuture(state: SourceState, time: number, offset: number, clock: number, now: number): void {
    state.highestFuture = Math.max(state.highestFuture ?? time, time);
    state.futureRun = extendRun(state.futureRun, time, clock, now);
    // A stage with a clock takes the record at once, and needs some time to take it at.
    const needsTime = this.inArrivalOrder && this.time === Number.NEGATIVE_INFINITY;
    const counts = needsTime || isEstablished(state.futureRun, clock, now, patienceOf(this.setup.rules.time));
    if (counts && clock > state.highest) this.raise(state, clock, offset);
  }

  private followFutureRun(state: SourceState, now: number): void {
    const run = state.futureRun;
    if (!run) return;
    if (now >= run.latest) run.earliest = Number.POSITIVE_INFINITY;
    const time = Math.min(now, run.latest);
    if (time > state.highest) this.raise(state, time, state.position - 1);
  }

  private raise(state: SourceState, time: number, offset: number): void {
    state.highest = time;
    state.highestAt = offset;
    if (this.inArrivalOrder) this.time = Math.max(this.time, time);
    else this.update();
  }

  /** The source's own record by which one at `time` is late, if that is why. */
  moverPast(source: Source, time: number): TimeMover | undefined {
    const isOwn = windowEnd(time, source.grain, this.zone) <= source.state.highest - this.outOfOrderness;
    return isOwn ? this.moverOf(source) : undefined;
  }

  private moverOf({ input, state: { highest: time, highestAt: offset } }: Source): TimeMover | undefined {
    return offset === undefined ? undefined : { input: input.name, partition: this.setup.index, offset, time };
  }

  apply(step: SourceStep): void {
    // After a rollback the journal may name an input that this version does not have.
    const state = "input" in step ? this.sources.find(({ input }) => input.name === step.input)?.state : undefined;
    if (step.step === "advance") this.time = Math.max(this.time, step.time);
    else if (state && step.step === "idle") state.idle = step.idle;
    else if (state && step.step === "clock") this.followFutureRun(state, step.now);
    else if (state && step.step === "loaded") state.loaded = true;
    else if (state && step.step === "start")
      Object.assign(state, { topic: step.topic, position: step.offset, lastFetched: undefined, loaded: false });
    this.update();
  }

  private update(): void {
    if (this.inArrivalOrder) return;
    let slowest = Number.POSITIVE_INFINITY;
    let slowestFree = Number.POSITIVE_INFINITY;
    let furthestIdle = Number.NEGATIVE_INFINITY;
    for (const source of this.sources) {
      const { idle, highest } = source.state;
      if (holds(source)) slowest = Math.min(slowest, this.reach(source));
      else if (idle) furthestIdle = Math.max(furthestIdle, this.reach(source));
      else if (source.input.time) slowestFree = Math.min(slowestFree, highest);
    }
    if (slowest === Number.POSITIVE_INFINITY) {
      slowest = slowestFree === Number.POSITIVE_INFINITY ? furthestIdle : Math.max(furthestIdle, slowestFree);
    }
    this.time = Math.max(this.time, Math.min(slowest, this.ceiling));
  }

  /** The partition that holds time back, if any does. */
  holder(): Source | undefined {
    let holder: Source | undefined;
    for (const source of this.sources.filter(holds))
      if (!holder || this.reach(source) < this.reach(holder)) holder = source;
    return holder;
  }

  get isHolding(): boolean {
    return this.sources.some(holds);
  }

  progress(): Progress {
    const highest = this.highest();
    const furthest = this.sources.find(({ state }) => state.highest === highest);
    return { time: this.time, holding: this.isHolding, highest, mover: furthest && this.moverOf(furthest) };
  }

  /** The time that would be reached if told to go to `time`: a grain closes whole or not at all. */
  aligned(time: number): number {
    return Math.min(time, ...this.grains.map((grain) => windowStart(time, grain, this.zone)));
  }

  /** The highest watermark of any partition, from which `followClock` goes on. */
  furthest(): number {
    return Math.max(this.time, this.highest() - this.outOfOrderness);
  }

  /** The watermark as it moves with every record, where `time` moves by whole grains. */
  exact(): number {
    const holding = this.sources.filter(holds).map(({ state }) => state.highest - this.outOfOrderness);
    return holding.length > 0 ? Math.max(this.time, Math.min(...holding)) : this.furthest();
  }

  highest(): number {
    let highest = Number.NEGATIVE_INFINITY;
    for (const { state } of this.sources) highest = Math.max(highest, state.highest);
    return highest;
  }

  /** Where the end of input moves time to. `last` stands in for the time of the last record. */
  endsAt(last?: number): number {
    const ends = this.sources.map(({ grain, state }) => {
      const { highest, highestFuture = highest, held } = state;
      const time = last ?? Math.max(highest, highestFuture, held?.time ?? highest);
      return grain === 0 ? time : pastWindowsOf(this.setup.pipeline, time);
    });
    return Math.max(...ends);
  }

  private get outOfOrderness(): number {
    return this.inArrivalOrder ? 0 : this.setup.rules.time.outOfOrderness;
  }

  /** Up to where the source has shown that it has no more to give. */
  private reach({ grain, state }: Source): number {
    return grain === 0 ? state.highest : windowStart(state.highest - this.outOfOrderness, grain, this.zone);
  }
}

/** When the last window closes that a record at `time` belongs to. */
export function pastWindowsOf({ graph, time: { windowZone: zone } }: PipelineSetup, time: number): number {
  if (!Number.isFinite(time)) return time;
  const ends = graph.windows.map(
    ({ size, slide }) =>
      windowsAfter(windowStart(time, slide, zone), Math.floor(size / slide), slide, zone) + (size % slide),
  );
  return Math.max(time + 1, ...ends, graph.closesAt(time, zone));
}

function holds({ input, grain, state }: Source): boolean {
  return input.table ? !state.loaded : grain > 0 && !state.idle;
}

/** Lower is read first: a table that is loading, an input without time, then whichever is behind. */
export function readingRank({ input, state }: Source): number {
  if (input.table && !state.loaded) return Number.NEGATIVE_INFINITY;
  return Math.max(state.highest, -Number.MAX_VALUE);
}

/** How far a task that reads input has come, as the pipeline's other such tasks see it. */
export interface Progress {
  readonly time: number;
  /** One of its partitions holds time back. */
  readonly holding: boolean;
  /** The highest time that it has read. */
  readonly highest: number;
  readonly mover?: TimeMover;
}

export const NO_PROGRESS: Progress = {
  time: Number.NEGATIVE_INFINITY,
  holding: false,
  highest: Number.NEGATIVE_INFINITY,
};

/** Its time is that of the slowest task that holds time back, or else that of the furthest. */
export function jointProgress(tasks: Iterable<Progress>): Progress {
  let { time, holding, highest, mover } = NO_PROGRESS;
  for (const task of tasks) {
    if (task.holding) time = holding ? Math.min(time, task.time) : task.time;
    else if (!holding) time = Math.max(time, task.time);
    holding ||= task.holding;
    if (task.highest > highest) ({ highest, mover } = task);
  }
  return { time, holding, highest, mover };
}
