import { jsonEncoder } from "../../formats/json/encoder.js";
import type { StageDefinition, Subscription } from "../../sdk/graph.js";
import { refusePromise } from "../../sdk/options.js";
import { compareKeys, type Key } from "../../sdk/scope.js";
import { windowEnd } from "../../sdk/time.js";
import { stateOwner } from "../state/blame.js";
import type { Clock } from "../state/clock.js";
import { LazyArray } from "../state/codec.js";
import type { KeyedState } from "../state/keyed-state.js";
import { MemoryState } from "../state/memory-state.js";
import { isOwnKey, isPart } from "../state/part-keys.js";
import type { StateEntry } from "../state/state-entry.js";
import { forEachInTurns } from "../support/timing.js";
import type { Arrival, Delivery } from "./arrival.js";
import { noDelivery } from "./bucket.js";
import type { Emitter } from "./emitter.js";
import { KeySample } from "./key-sample.js";
import { KeyScope } from "./key-scope.js";
import { LastValues } from "./last-values.js";
import type { Outbox } from "./outbox.js";
import { hasInbox, type TaskSetup } from "./setup.js";
import { isListed, SKIPPED } from "./skip-list.js";
import { Sorter, WAITING_OVERHEAD } from "./sorter.js";
import { isSorted, TieWatch } from "./tie-watch.js";
import { pastWindowsOf } from "./watermarks.js";

/**
 * How many timers and sorted records one call of `catchUp` handles. A jump in time can release a day of them, and
 * the task must be able to commit in between. It is a count, so that a replay stops at the same places.
 */
const WORK_PER_TURN = 2048;

/** What a checkpoint keeps besides the keys. */
export interface RunnerState {
  readonly clocks: readonly number[];
  readonly reached: number;
  readonly ending: boolean;
  readonly lastEventTime: number;
  readonly waiting: readonly Delivery[] | LazyArray<Delivery>;
  /** `Sorter.bytes`. Earlier releases stored none. */
  readonly waitingBytes?: number;
  readonly lastValues?: Map<Key, number>;
}

/** Runs one stage for one task's keys: hands records and timers to the pipeline in the order of their time. */
export class StageRunner {
  readonly keys: KeyedState;
  readonly sample = new KeySample();
  readonly scope: KeyScope;
  /** Everything before this time is done. It trails the clock while `behind`. */
  reached: number = Number.NEGATIVE_INFINITY;
  /** Work is due that the last turn had no room for. */
  behind = false;
  private ending = false;
  private lastEventTime: number = Number.NEGATIVE_INFINITY;
  private readonly partialAtHand = { ...noDelivery(), source: "a fold" };
  private readonly sorter: Sorter;
  private readonly lastValues: LastValues | undefined;
  private tieWatch: TieWatch | undefined;
  private readonly stage: StageDefinition;
  private readonly clockPerPartition: boolean;
  private readonly subscriptions: ReadonlyMap<string, Subscription>;

  constructor(
    private readonly setup: TaskSetup,
    private readonly emitter: Emitter,
    outbox: Outbox,
  ) {
    this.stage = setup.stage;
    this.sorter = new Sorter(setup.stage.subscriptions);
    this.lastValues = LastValues.of(setup.stage, setup.pipeline.graph);
    this.tieWatch = setup.pipeline.kind === "custom" ? TieWatch.of(setup.stage) : undefined;
    this.clockPerPartition = setup.stage.clock === "event" && hasInbox(setup.role);
    const oneClock = !this.clockPerPartition;
    this.keys = setup.pipeline.backend?.keyedState(oneClock, stateOwner(setup)) ?? new MemoryState(oneClock);
    this.scope = new KeyScope(setup, this.keys, emitter, outbox, this.sample);
    this.subscriptions = new Map(setup.stage.subscriptions.map((each) => [each.source.name, each]));
  }

  subscription(source: string): Subscription | undefined {
    return this.subscriptions.get(source);
  }

  /** The entries of maps and lists do not count. */
  get keyCount(): number {
    return this.keys.size - this.scope.parts;
  }

  /** Call it for each key that comes from a checkpoint or from another task. */
  readonly noteRestored = (key: Key): void => {
    if (isPart(key)) this.scope.parts++;
    else this.sample.add(key);
  };

  /** How many records wait for their turn. */
  get waiting(): number {
    return this.sorter.size;
  }

  get waitingBytes(): number {
    return this.sorter.bytes;
  }

  /** The earliest time at which a timer or an expiry is due. */
  get nextDue(): number {
    return Math.min(...this.scope.clocks.map((clock) => clock.first()?.due ?? Number.POSITIVE_INFINITY));
  }

  /** For a stage in event time: whether moving to `time` would give the pipeline anything to do. */
  hasWorkBy(time: number): boolean {
    return (
      (this.scope.clocks[0].first()?.due ?? Number.POSITIVE_INFINITY) <= time || this.sorter.nextBefore(time) < time
    );
  }

  /** For a stage in event time. Call `moveTo` afterwards. */
  accept(arrival: Arrival, subscription: Subscription): void {
    const { time, key } = arrival;
    if (time > this.lastEventTime) this.lastEventTime = time;
    if (subscription.source.kind === "channel") this.lastValues?.note(key, time);
    if (isSorted(subscription) || arrival.waits) this.hold(arrival, subscription, false, arrival.end - arrival.start);
    else {
      const untimed = time === Number.NEGATIVE_INFINITY;
      this.deliver(arrival, subscription, this.open(key), 0, untimed ? this.reached : time);
    }
  }

  /** In place of the records that a fold's partial stands for. `time` is their latest. */
  acceptPartial({ handler }: Subscription, key: Key, time: number, partial: readonly unknown[]): void {
    const { scope, partialAtHand } = this;
    if (time > this.lastEventTime) this.lastEventTime = time;
    partialAtHand.key = key;
    scope.enter(key, this.open(key), 0, time, partialAtHand);
    handler.fold?.handle(partial, scope);
    scope.leave();
  }

  /** For a stage with a clock: moves clock `index` to `time`, then applies the record. */
  acceptAt(arrival: Arrival, subscription: Subscription, index: number, time: number): void {
    if (arrival.time > this.lastEventTime) this.lastEventTime = arrival.time;
    const clock = this.scope.clocks[index] ?? this.scope.clock(index);
    if (time > clock.time || clock.isDue) this.moveClock(index, time);
    else this.reached = clock.time;
    let entry = this.keys.open(arrival.key);
    // A key lives by the partition of its latest record. The one that it left may be far ahead, as in a catch-up.
    if (entry !== undefined && entry.clock !== index) {
      this.scope.clock(entry.clock).release(entry);
      entry.clock = index;
      clock.schedule(entry);
      this.moveClock(index, time);
      entry = this.keys.open(arrival.key);
    }
    this.deliver(arrival, subscription, entry, index, clock.time);
  }

  /** For a stage with a clock. Its timers all fire at once, as the record that moved the clock has to follow them. */
  moveClock(index: number, time: number): Clock {
    const clock = this.scope.clock(index);
    if (time > clock.time) clock.time = time;
    for (let entry = clock.first(); entry !== undefined && entry.due <= clock.time; entry = clock.first()) {
      this.wake(entry, clock);
    }
    this.reached = clock.time;
    return clock;
  }

  /** For a stage in event time. Does one turn of the work that falls due. */
  moveTo(time: number): void {
    const clock = this.scope.clocks[0];
    if (time > clock.time) {
      clock.time = time;
      this.sorter.forgetIdentities(time);
      this.lastValues?.pass(time);
    } else if (this.reached === clock.time && !this.ending && !this.behind && !this.hasWorkBy(clock.time)) return;
    this.catchUp();
  }

  catchUp(): void {
    const clock = this.scope.clocks[0];
    const { skip } = this.setup.rules;
    const recordsBefore = this.ending ? Number.POSITIVE_INFINITY : clock.time;
    for (let left = WORK_PER_TURN; ; left--) {
      const entry = clock.first();
      const recordTime = this.sorter.nextBefore(recordsBefore);
      const timerFirst = entry !== undefined && entry.due <= clock.time && entry.due <= recordTime;
      this.behind = timerFirst || recordTime < recordsBefore;
      if (!this.behind) break;
      if (left === 0) return;
      this.reached = Math.max(this.reached, Math.min(timerFirst ? entry.due - 1 : recordTime, clock.time));
      if (timerFirst) this.wake(entry, clock);
      else {
        const delivery = this.sorter.take();
        const subscription = this.subscriptions.get(delivery.source) as Subscription;
        if (this.tieWatch) this.watchTies(delivery);
        if (skip !== undefined && isListed(skip, delivery)) this.passOver(delivery, subscription);
        else this.deliver(delivery, subscription, this.keys.open(delivery.key), 0, delivery.time);
      }
    }
    this.reached = clock.time;
    if (this.ending) this.finishEnding();
  }

  /** The end of input. It is over once the runner is no longer `behind`. */
  end(time: number): void {
    this.ending = true;
    if (this.stage.clock) for (const index of this.scope.clocks.keys()) this.moveClock(index, time);
    this.moveTo(time);
  }

  heartbeat(wallClock: number, lastEventTime?: number): void {
    this.lastEventTime = Math.max(this.lastEventTime, lastEventTime ?? Number.NEGATIVE_INFINITY);
    const beat = { wallClock, lastEventTime: this.lastEventTime };
    this.forEveryKey(() => this.stage.onHeartbeat?.(beat, this.scope));
    this.catchUp();
  }

  /** Valid until the next step. */
  save(): RunnerState {
    const { reached, ending, lastEventTime } = this;
    const clocks = this.scope.clocks.map((clock) => clock.time);
    const waiting = new LazyArray(this.sorter.size, () => this.sorter.waiting());
    return {
      clocks,
      reached,
      ending,
      lastEventTime,
      waiting,
      waitingBytes: this.sorter.bytes,
      ...(this.lastValues && { lastValues: this.lastValues.stamps }),
    };
  }

  /** Call it once `keys` holds the keys. */
  restore(state: RunnerState): void {
    const clocks = this.clockPerPartition ? state.clocks : [Math.max(...state.clocks)];
    for (const [index, time] of clocks.entries()) this.scope.clock(index).time = time;
    this.reached = state.reached;
    this.ending = state.ending;
    this.lastEventTime = state.lastEventTime;
    if (this.lastValues && state.lastValues) this.lastValues.stamps = state.lastValues;
    const meanBytes = Math.max(0, Math.floor((state.waitingBytes ?? 0) / state.waiting.length) - WAITING_OVERHEAD);
    for (const delivery of state.waiting) {
      const subscription = this.subscriptions.get(delivery.source);
      if (!subscription)
        throw new TypeError(`records of ${delivery.source} are waiting, but the stage no longer reads it`);
      this.hold(delivery, subscription, true, meanBytes);
    }
    const { time } = this.scope.clocks[0];
    this.behind = this.ending || this.sorter.nextBefore(time) < time || (!this.stage.clock && this.nextDue <= time);
  }

  async migrate(fromVersion: number): Promise<void> {
    await this.keys.prepareWalk?.();
    return forEachInTurns(this.keys.keys(), (key) => {
      const entry = isOwnKey(key) ? this.keys.open(key) : undefined;
      if (entry?.value !== undefined && this.stage.migrate)
        entry.value = this.stage.migrate(entry.value, fromVersion, key);
    });
  }

  private open(key: Key): StateEntry | undefined {
    return this.stage.keyless ? undefined : this.keys.open(key);
  }

  private watchTies(delivery: Delivery): void {
    const warning = this.tieWatch?.note(delivery);
    if (warning === undefined) return;
    this.tieWatch = undefined;
    this.emitter.collector.warn(`in stage ${this.stage.name}, ${warning}`, delivery, delivery.key);
  }

  private hold(delivery: Delivery, { source, handler }: Subscription, restored: boolean, bytes: number): void {
    const identity = handler.distinct?.(delivery.record) ?? null;
    const grain = source.kind === "input" && typeof source.grain === "number" ? source.grain : 1;
    if (identity === null) this.sorter.add(delivery, restored, bytes);
    else if (
      !this.sorter.addDistinct(delivery, identity, windowEnd(delivery.time, grain, this.scope.windowZone), bytes)
    )
      this.scope.count("duplicates");
  }

  /** It was listed while it waited. Its bytes are not kept, so its fields stand for them. */
  private passOver(delivery: Delivery, { source }: Subscription): void {
    let fields = "";
    try {
      if (source.kind === "input") fields = jsonEncoder(source.type)(delivery.record);
    } catch {
      // An earlier version declared other fields.
    }
    this.emitter.setAside("rejected", delivery, SKIPPED, Buffer.from(fields));
  }

  private deliver(
    delivery: Delivery,
    to: Subscription,
    entry: StateEntry | undefined,
    clock: number,
    now: number,
  ): void {
    const { scope } = this;
    scope.enter(delivery.key, entry, clock, now, delivery);
    if (now < this.reached) scope.sendTime = this.reached;
    const result: unknown = to.handler.handle(delivery.record, scope);
    if (result !== undefined) refusePromise(result, "its handler");
    scope.leave();
  }

  private wake(entry: StateEntry, clock: Clock): void {
    const { scope } = this;
    const time = entry.due;
    this.keys.open(entry.key);
    scope.enter(entry.key, entry, entry.clock, time, undefined);
    scope.sendTime = Math.max(time - 1, this.reached);
    if (entry.timers.lowest === time) {
      entry.timers.delete(time);
      refusePromise(this.stage.onTimer?.(time, scope), "onTimer");
      clock.schedule(entry);
    } else scope.clear();
    scope.leave();
  }

  private finishEnding(): void {
    this.ending = false;
    if (this.stage.onEnd) this.forEveryKey(() => this.stage.onEnd?.(this.scope));
    do this.catchUp();
    while (this.behind);
    this.closeLastWindows();
  }

  /** Time itself stays where it is, as the other keys' timers must not fire. */
  private closeLastWindows(): void {
    const stamps = [...(this.lastValues?.stamps ?? [])].sort(([a], [b]) => compareKeys(a, b));
    this.lastValues?.stamps.clear();
    for (const [key, stamp] of stamps) {
      const until = pastWindowsOf(this.setup.pipeline, stamp);
      for (let entry = this.keys.open(key); entry && entry.due <= until; entry = this.keys.open(key))
        this.wake(entry, this.scope.clocks[0]);
    }
  }

  private forEveryKey(action: () => unknown): void {
    const keys: Iterable<Key> = this.stage.single ? [""] : this.keys.keysInOrder();
    for (const key of keys) {
      if (!isOwnKey(key)) continue;
      const entry = this.keys.open(key);
      // It is there only for a sink's sake, which must not change the results.
      if (entry?.stateless && !this.stage.single) continue;
      this.scope.enter(key, entry, 0, this.scope.clocks[entry?.clock ?? 0].time, undefined);
      refusePromise(action(), "its handler");
      this.scope.leave();
    }
  }
}
