import type { Subscription } from "../../sdk/graph.js";
import { requestOf, requestProblem } from "../../sdk/lookup.js";
import type { Batch } from "../ports/batch.js";
import { StoppedAtBadRecord } from "../ports/errors.js";
import { Arrival } from "./arrival.js";
import { addTo, type Emitter } from "./emitter.js";
import { Combiner } from "./fold/combiner.js";
import { arrivalOf, type HeldRecord, hold } from "./held-record.js";
import type { Answers, InputReader } from "./input-reader.js";
import { isoText, Lateness } from "./lateness.js";
import type { Outbox } from "./outbox.js";
import { clockAt, type Reading } from "./reading.js";
import type { TaskSetup } from "./setup.js";
import { KEY_CHECK_FROM_BYTES, keyProblem } from "./size-limits.js";
import { isListed, SKIPPED } from "./skip-list.js";
import type { StageRunner } from "./stage-runner.js";
import type { Source, Watermarks } from "./watermarks.js";
import { withWayPast } from "./way-past.js";

/** The rest of the task. */
interface TaskParts {
  readonly setup: TaskSetup;
  readonly readers: ReadonlyMap<string, InputReader>;
  readonly watermarks: Watermarks;
  readonly emitter: Emitter;
  readonly outbox: Outbox;
  readonly runner: StageRunner | undefined;
  readonly clock: "event" | "wall" | undefined;
  readonly behind: boolean;
}

/** Decides of each record of a task's inputs whether it is bad, skipped or late, and hands the others on. */
export class Intake {
  readonly lateness = new Lateness();
  /** What the pipeline's code is working on. */
  atHand: Arrival | undefined;
  private readonly arrival = new Arrival();
  /** That of the input which was read last. */
  private gathering: Combiner | undefined;
  /** By input. */
  private readonly combiners = new Map<string, Combiner | undefined>();

  constructor(private readonly task: TaskParts) {}

  /** Returns the index of the first record not read. Only another `read` may come before `handOnPartials`. */
  read(source: Source, reading: Reading): number {
    const { task } = this;
    const { from, to } = reading;
    const combiner = this.combinerOf(source);
    if (combiner !== this.gathering) this.handOnPartials();
    this.gathering = combiner;
    if (combiner === undefined) return this.readEach(source, reading, from, to);
    let index = from;
    while (index < to && (index === from || !(task.behind || task.emitter.collector.full))) {
      this.atHand = undefined;
      const { time } = task.watermarks;
      const next = source.state.futureRun === undefined ? combiner.read(source, reading, index) : index;
      if (next > index && task.watermarks.time === time) {
        index = next;
        continue;
      }
      combiner.handOn();
      if (next > index) this.followOwnTime();
      else if (this.readEach(source, reading, index, index + 1) === index) return index;
      index = Math.max(next, index + 1);
    }
    return index;
  }

  handOnPartials(): void {
    this.atHand = undefined;
    this.gathering?.handOn();
  }

  private combinerOf({ input: { name }, state }: Source): Combiner | undefined {
    const { task, combiners } = this;
    const { skip, time } = task.setup.rules;
    if (!task.runner || skip !== undefined || time.maxJump !== undefined || state.held !== undefined) return undefined;
    if (!combiners.has(name))
      combiners.set(name, Combiner.of(task, task.runner, task.readers.get(name) as InputReader));
    return combiners.get(name);
  }

  /** Makes a record of each from `first` up to `end`. */
  private readEach(source: Source, reading: Reading, first: number, end: number): number {
    const { arrival, task } = this;
    const { batch, from, to, now } = reading;
    const { input, state } = source;
    const { time: settings, skip, heedsClock } = task.setup.rules;
    const reader = task.readers.get(input.name) as InputReader;
    const subscription = task.runner?.subscription(input.name) as Subscription;
    const { offsets, starts, ends, faults } = batch;
    const checksEach = input.lookup !== undefined || settings.maxJump !== undefined || state.held !== undefined;
    const latest = now + settings.maxFuture;
    let onTimeFrom = task.watermarks.onTimeFrom(source);
    if (first < end) this.pointAt(source, batch, first);
    for (let index = first; index < end; index++) {
      if (index > from && (task.behind || task.emitter.collector.full)) return index;
      arrival.offset = offsets[index];
      arrival.start = starts[index];
      arrival.end = ends[index];
      if (skip !== undefined && this.passesOver(arrival)) continue;
      const fault = faults?.get(index);
      const problem = fault === undefined ? reader.decodeAt(arrival, batch, index, to) : arrival.spoil(fault);
      if (problem !== undefined && fault === undefined && this.counts(reader.skippedAs(arrival))) continue;
      const { time } = arrival;
      const clock = heedsClock ? clockAt(reading, index) : Number.POSITIVE_INFINITY;
      arrival.clock = clock;
      const isOrdinary =
        problem === undefined &&
        !checksEach &&
        time >= onTimeFrom &&
        time <= clock &&
        time <= latest &&
        state.futureRun === undefined &&
        arrival.end - arrival.start <= KEY_CHECK_FROM_BYTES;
      if (!isOrdinary) {
        if (!this.examine(source, problem, reading, index === from)) return index;
        onTimeFrom = task.watermarks.onTimeFrom(source);
      } else if (input.skip === undefined || !this.isSkipped(source)) {
        arrival.key = reader.keyOf(arrival.record);
        arrival.waits = false;
        // Lateness and the watermark change only with the highest time.
        if (time > state.highest) {
          task.watermarks.observe(source, arrival, now);
          onTimeFrom = task.watermarks.onTimeFrom(source);
        }
        this.handOn(arrival, subscription, now);
      }
    }
    return end;
  }

  /** Every check, for the decoded record at hand. False if it has to stop the job, which it does once it `isFirst`. */
  private examine(source: Source, decoding: string | undefined, { now, answers }: Reading, isFirst: boolean): boolean {
    const { arrival, task } = this;
    const { input, state } = source;
    const { onBadRecord, time, sizeLimits } = task.setup.rules;
    const reader = task.readers.get(input.name) as InputReader;
    // A tombstone has no time of its own. It takes effect after all that its partition had before it.
    if (decoding === undefined && input.tombstones && arrival.time === Number.NEGATIVE_INFINITY)
      arrival.time = state.highest;
    const mustWait = onBadRecord === "fail" && !isFirst;
    let problem = decoding ?? this.beyondMaxFuture(arrival, now);
    if (problem === undefined && arrival.time > arrival.clock + time.maxFuture) problem = this.onceTooEarly(source);
    if (input.lookup && problem === undefined) problem = this.answer(requestOf(input.lookup, arrival.record), answers);
    if (problem === undefined && this.isSkipped(source)) return true;
    if (problem === undefined && sizeLimits !== undefined && arrival.end - arrival.start > KEY_CHECK_FROM_BYTES) {
      reader.complete(arrival);
      problem = keyProblem(arrival.key);
    }
    if (problem !== undefined) {
      if (!mustWait) this.reject(arrival, problem);
      return !mustWait;
    }
    const maxJump = time.maxJump ?? Number.POSITIVE_INFINITY;
    if (state.held && state.held.time - arrival.time > maxJump) {
      if (mustWait) return false;
      this.settle(source, state.held, jumpReason(state.held, arrival));
    } else this.release(source);
    this.atHand = arrival;
    if (arrival.time - state.highest > maxJump) state.held = hold(arrival, now);
    else this.admit(source, arrival, reader, now);
    return true;
  }

  /** Moves the stage on with the task's partitions, unless its time depends on other tasks too. */
  followOwnTime(): void {
    const { runner, clock, watermarks, outbox } = this.task;
    if (clock === "event") runner?.moveClock(this.ownClock, watermarks.time);
    else if (clock === undefined && outbox.peers === undefined) runner?.moveTo(watermarks.time);
  }

  /** Lets the record count that `maxJump` holds, if there is one. */
  release(source: Source): void {
    if (source.state.held) this.settle(source, source.state.held, undefined);
  }

  /** The requests whose answers `read` will need. */
  lookupsOf(source: Source, { batch, from, to, now }: Reading): string[] {
    const { name, lookup } = source.input;
    const reader = this.task.readers.get(name) as InputReader;
    const urls = new Set<string>();
    const { skip } = this.task.setup.rules;
    for (let index = from; lookup && index < to; index++) {
      this.pointAt(source, batch, index);
      if (skip !== undefined && isListed(skip, this.arrival)) continue;
      if (batch.faults?.has(index) || reader.decodeAt(this.arrival, batch, index, to) !== undefined) continue;
      if (this.beyondMaxFuture(this.arrival, now) !== undefined) continue;
      const url = requestOf(lookup, this.arrival.record);
      if (this.urlProblem(url) === undefined) urls.add(url);
    }
    return [...urls];
  }

  /** Sets the record aside, unread, if `skip` lists it. That holds under `onBadRecord: fail` too. */
  passesOver(arrival: Arrival): boolean {
    const { setup, emitter } = this.task;
    if (setup.rules.skip === undefined || !isListed(setup.rules.skip, arrival)) return false;
    emitter.setAside("rejected", arrival, arrival.spoil(SKIPPED), arrival.raw());
    return true;
  }

  /** Makes record `index` the one at hand. */
  private pointAt(source: Source, batch: Batch, index: number): void {
    const { arrival } = this;
    this.atHand = arrival;
    arrival.source = source.input.name;
    arrival.partition = this.task.setup.index;
    arrival.pointAt(batch, index);
  }

  private beyondMaxFuture({ time }: Arrival, now: number): string | undefined {
    if (time <= now + this.task.setup.rules.time.maxFuture) return undefined;
    return `its time, ${isoText(time)}, is later than now + maxFuture`;
  }

  /**
   * The record was beyond `maxFuture` by its Kafka timestamp. That may be copied from upstream, so it is believed only
   * where the record before fitted its own, and this one jumps as far.
   */
  private onceTooEarly({ state }: Source): string | undefined {
    const { time, clock } = this.arrival;
    const fitted = state.highestAt !== undefined && state.futureRun === undefined;
    if (!fitted || time <= state.highest + this.task.setup.rules.time.maxFuture) return undefined;
    return `its time, ${isoText(time)}, is later than now + maxFuture, where now is its Kafka timestamp, ${isoText(clock)}`;
  }

  private urlProblem(url: string): string | undefined {
    return this.task.setup.rules.sizeLimits && requestProblem(url);
  }

  private answer(url: string, answers: Answers | undefined): string | undefined {
    const problem = this.urlProblem(url);
    if (problem !== undefined) return problem;
    const body = answers?.get(url);
    if (body === undefined) throw new Error(`no answer was fetched for ${url}`);
    this.arrival.answer = body ?? "";
    return body === null ? "the service that it is looked up in answered 404" : undefined;
  }

  private isSkipped({ input }: Source): boolean {
    return this.counts(input.skip?.(this.arrival.record));
  }

  private counts(counter: string | undefined): boolean {
    if (counter !== undefined) addTo(this.task.emitter.counts.named, counter, 1);
    return counter !== undefined;
  }

  private settle(source: Source, held: HeldRecord, jump: string | undefined): void {
    const { readers, setup } = this.task;
    const { name } = source.input;
    const reader = readers.get(name) as InputReader;
    const arrival = arrivalOf(held, name, setup.index);
    this.atHand = arrival;
    if (!this.passesOver(arrival)) {
      // It was good when it was read, so it fails to decode only if an upgrade came in between.
      const problem = reader.decode(arrival) ?? jump;
      if (problem !== undefined) this.reject(arrival, problem);
      else this.admit(source, arrival, reader, held.now);
    }
    source.state.held = undefined;
  }

  private admit(source: Source, arrival: Arrival, reader: InputReader, now: number): void {
    const { runner, watermarks, clock } = this.task;
    const missed = watermarks.missed(source, arrival.time);
    if (missed !== undefined && !source.input.takesLate) {
      this.setAsideAsLate(source, arrival, missed);
      return;
    }
    reader.complete(arrival);
    watermarks.observe(source, arrival, now);
    arrival.waits = arrival.time > arrival.clock && clock === undefined && isTooEarly(source, arrival);
    const { written } = this.task.emitter.counts;
    const lateBefore = written.get("late");
    this.handOn(arrival, runner?.subscription(source.input.name) as Subscription, now);
    if (missed !== undefined && written.get("late") !== lateBefore)
      this.lateness.note(watermarks.moverPast(source, arrival.time));
  }

  private handOn(arrival: Arrival, to: Subscription, now: number): void {
    const { runner, watermarks, clock, outbox } = this.task;
    const isSent = outbox.peers !== undefined && outbox.route(arrival, watermarks.time);
    if (isSent || runner === undefined) this.followOwnTime();
    else if (clock === "wall") runner.acceptAt(arrival, to, 0, now);
    else if (clock === "event") runner.acceptAt(arrival, to, this.ownClock, watermarks.time);
    else {
      runner.accept(arrival, to);
      this.followOwnTime();
    }
  }

  /** A chained task has a clock for each partition. */
  private get ownClock(): number {
    return this.task.setup.role === "chained" ? this.task.setup.index : 0;
  }

  private setAsideAsLate(source: Source, arrival: Arrival, watermark: number): void {
    const { watermarks, emitter } = this.task;
    this.lateness.note(watermarks.moverPast(source, arrival.time));
    const reason = `its time, ${isoText(arrival.time)}, is behind the watermark, ${isoText(watermark)}`;
    emitter.setAside("late", arrival, reason, arrival.raw(), watermark);
  }

  private reject(arrival: Arrival, reason: string): void {
    const { emitter, setup } = this.task;
    if (setup.rules.onBadRecord === "fail")
      throw new StoppedAtBadRecord(
        withWayPast(`pipeline ${setup.pipeline.name} stopped at ${emitter.place(arrival)}: ${reason}`, setup, arrival),
      );
    emitter.setAside("rejected", arrival, reason, arrival.raw());
  }
}

function isTooEarly({ input }: Source, { time, clock }: Arrival): boolean {
  return time - clock > (input.waitsIfAheadBy ?? Number.POSITIVE_INFINITY);
}

function jumpReason(held: HeldRecord, next: Arrival): string {
  const others = `both the highest time before it and the next record's, ${isoText(next.time)}`;
  return `its time, ${isoText(held.time)}, is more than maxJump ahead of ${others}`;
}
