import { jsonEncoder } from "../../formats/json/encoder.js";
import type { ListDescriptor, ListState, MapDescriptor, MapState } from "../../sdk/collections.js";
import type { Input, StageDefinition } from "../../sdk/graph.js";
import { hasTime, NEEDS_TIME } from "../../sdk/graph-builder.js";
import type { Channel, Output } from "../../sdk/outputs.js";
import { checkMetricName, type Key, SHARED_KEY, type StepScope } from "../../sdk/scope.js";
import { SortedSet } from "../../sdk/sorted-set.js";
import { Fatal } from "../ports/errors.js";
import type { Clock } from "../state/clock.js";
import type { KeyedState } from "../state/keyed-state.js";
import { isPart } from "../state/part-keys.js";
import type { Published, StateEntry } from "../state/state-entry.js";
import { Arrival, type Delivery, rankOf } from "./arrival.js";
import { noDelivery } from "./bucket.js";
import { clearCollections, type Owner, StoredList, StoredMap } from "./collections.js";
import { addTo, type Emitter } from "./emitter.js";
import type { KeySample } from "./key-sample.js";
import { isoText } from "./lateness.js";
import type { Outbox } from "./outbox.js";
import type { SideOutput, TaskSetup } from "./setup.js";
import { StateGuard } from "./state-guard.js";
import { withWayPast } from "./way-past.js";

const SHOWN_KEY_LENGTH = 100;

/** The `Scope` of whichever key is being handled. `enter` and `leave` stand around each call into the pipeline. */
export class KeyScope implements StepScope, Owner {
  key: Key = "";
  now: number = Number.NEGATIVE_INFINITY;
  /** The stamp of what is sent. */
  sendTime: number = Number.NEGATIVE_INFINITY;
  entered = false;
  call = 0;
  parts = 0;
  readonly windowZone: string | undefined;
  /** The record being handled, if it is one. */
  delivery: Delivery | undefined;
  readonly clocks: readonly Clock[];
  private entry: StateEntry | undefined;
  private clockIndex = 0;
  private cleared = false;
  private isPinned = false;
  private readonly guard: StateGuard;
  private readonly hasTime: boolean;
  private readonly stage: StageDefinition;
  private readonly published = (): Published => {
    const entry = this.ownEntry();
    entry.published ??= new Map();
    return entry.published;
  };

  constructor(
    private readonly setup: TaskSetup,
    readonly keys: KeyedState,
    private readonly emitter: Emitter,
    private readonly outbox: Outbox,
    private readonly sample: KeySample,
  ) {
    this.stage = setup.stage;
    this.clocks = keys.clocks.all;
    this.windowZone = setup.pipeline.time.windowZone;
    this.guard = new StateGuard(setup.stage);
    this.hasTime = hasTime(setup.pipeline.graph.stages, setup.stage);
  }

  clock(index: number): Clock {
    return this.keys.clocks.at(index);
  }

  /** `entry` is the key's, and open, if it has one. Otherwise one is made on demand, to live by clock `clockIndex`. */
  enter(
    key: Key,
    entry: StateEntry | undefined,
    clockIndex: number,
    now: number,
    delivery: Delivery | undefined,
  ): void {
    this.entered = true;
    this.key = key;
    this.entry = entry;
    this.clockIndex = entry ? entry.clock : clockIndex;
    this.now = entry?.seen === undefined ? now : Math.max(now, entry.seen);
    this.sendTime = this.now;
    this.delivery = delivery;
  }

  leave(): void {
    const { entry, delivery } = this;
    if (entry !== undefined) this.guard.afterHandler(entry.value);
    if (this.isPinned) this.unpin();
    this.call++;
    this.entered = false;
    this.entry = undefined;
    this.delivery = undefined;
    if (this.cleared || this.stage.expiresResults) this.retire(entry);
    if (entry === undefined) return;
    if (this.stage.clock === "event") entry.seen = this.now;
    if (entry.empty) {
      this.clocks[entry.clock].release(entry);
      this.keys.remove(entry);
    } else if (this.stage.ttl !== undefined && delivery !== undefined) {
      const expiresAt = this.now + this.stage.ttl;
      const extendsLife = expiresAt > entry.expiresAt || entry.expiresAt === Number.POSITIVE_INFINITY;
      if (extendsLife && Number.isFinite(expiresAt)) entry.expiresAt = expiresAt;
      this.clocks[entry.clock].schedule(entry);
    }
  }

  get state(): unknown {
    const entry = this.entry ?? this.ownEntry();
    if (entry.value === undefined) entry.value = this.guard.start(this.key);
    return entry.value;
  }

  set state(value: unknown) {
    this.ownEntry().value = value;
  }

  get rank(): number {
    const { delivery } = this;
    return delivery === undefined ? 0 : rankOf(delivery.nanos, delivery.partition);
  }

  get partition(): number {
    return this.delivery?.partition ?? 0;
  }

  get offset(): number {
    return this.delivery?.offset ?? 0;
  }

  get nanos(): number {
    return this.delivery?.nanos ?? 0;
  }

  get shared(): unknown {
    if (this.entry !== undefined) this.pinnedEntry();
    return this.keys.peek(SHARED_KEY)?.value;
  }

  map<K extends Key, V>({ name }: MapDescriptor<K, V>): MapState<K, V> {
    return new StoredMap(this, name);
  }

  list<V>({ name }: ListDescriptor<V>): ListState<V> {
    return new StoredList(this, name);
  }

  pinnedEntry(): StateEntry {
    const entry = this.ownEntry();
    if (!this.isPinned) this.keys.pin?.(entry);
    this.isPinned = true;
    return entry;
  }

  get watermark(): number {
    const { time } = this.clocks[this.clockIndex];
    // While time catches up it has come only as far as the timer or the sorted record at hand.
    return this.delivery instanceof Arrival ? time : Math.min(time, this.now);
  }

  get publishes(): boolean {
    return this.entry?.published !== undefined;
  }

  clearState(): void {
    if (this.entry !== undefined) this.entry.value = undefined;
  }

  clear(): void {
    const { entry } = this;
    this.checkEntered();
    this.cleared = true;
    if (entry === undefined) return;
    if (entry.collections) clearCollections(this, entry);
    entry.value = undefined;
    entry.timers = new SortedSet();
    entry.expiresAt = Number.POSITIVE_INFINITY;
    this.clocks[entry.clock].schedule(entry);
  }

  setTimer(time: number): void {
    if (!this.hasTime) throw new TypeError(`a timer was set, but ${NEEDS_TIME}`);
    if (!Number.isFinite(time)) throw new RangeError(`a timer needs a time, not ${time}`);
    const entry = this.ownEntry();
    entry.timers.add(time);
    this.clocks[entry.clock].schedule(entry);
  }

  cancelTimer(time: number): void {
    if (this.entry === undefined) return;
    this.entry.timers.delete(time);
    this.clocks[this.entry.clock].schedule(this.entry);
  }

  emit<T>(output: Output<T>, record: T): void {
    this.checkEntered();
    const problem = this.emitter.emit(output, record, this.published);
    if (typeof problem === "string") this.leaveOut(problem, () => this.emitter.encode(output, record));
    else if (problem) this.setMisfitAside(problem.reason, this.emitter.encode(output, record));
  }

  delete<T>(output: Output<T>, record: Partial<T>): void {
    this.checkEntered();
    this.emitter.delete(output, record, this.entry?.published);
  }

  get commit(): number {
    return this.outbox.commits;
  }

  hold<T>(channel: Channel<T>, key: Key, pane: number, value: T): void {
    this.outbox.hold(channel, key, pane, this.sendTime, value);
  }

  held<T>(channel: Channel<T>, key: Key, pane: number): T | undefined {
    return this.outbox.held(channel, key, pane, this.sendTime) as T | undefined;
  }

  send<T>(channel: Channel<T>, value: T): void {
    this.checkEntered();
    const problem = this.outbox.send(channel, this.sendTime, value);
    if (problem !== undefined) this.leaveOut(problem, () => "");
  }

  reject(reason: string): void {
    this.setRecordAside("rejected", reason);
  }

  late(reason: string): void {
    this.setRecordAside("late", reason);
  }

  setAside(kind: SideOutput, reason: string, value: unknown): void {
    if (this.inputAtHand()) this.setRecordAside(kind, reason);
    else
      this.setValueAside(
        kind,
        reason,
        JSON.stringify(value, (_, each) => (typeof each === "bigint" ? String(each) : each)),
      );
  }

  count(name: string, amount = 1): void {
    const { named } = this.emitter.counts;
    if (!named.has(name)) checkMetricName(name);
    addTo(named, name, amount);
  }

  warn(message: string): void {
    this.emitter.collector.warn(message, this.delivery, this.key);
  }

  /** Only once the handler is through, as it may emit after `clear`, or begin the key anew. */
  private retire(entry: StateEntry | undefined): void {
    this.cleared = false;
    if (!entry?.published || !(entry.stateless || this.stage.expiresResults)) return;
    this.emitter.retire(entry.published);
    entry.published = undefined;
  }

  /** On disk, the entry may have been written meanwhile, and then have changed again. */
  private unpin(): void {
    this.isPinned = false;
    this.keys.pin?.(undefined);
    this.keys.open(this.key);
  }

  /** State cannot be taken back, so only the result goes. It is reported with the input record at hand, if any. */
  private leaveOut(problem: string, result: () => string): void {
    const { delivery, emitter } = this;
    const hasPlace = delivery !== undefined && this.inputAtHand() !== undefined;
    if (hasPlace) this.reject(problem);
    else this.setValueAside("rejected", problem, result());
    emitter.collector.leftOut?.(`${hasPlace ? emitter.place(delivery) : this.origin()}: ${problem}`);
  }

  /** The input record is not at fault, so `rejected` gets the result itself. */
  private setMisfitAside(reason: string, json: string): void {
    this.setValueAside("rejected", reason, json);
    if (!this.setup.replaying) this.emitter.collector.misfit?.(reason);
  }

  private origin(): string {
    return `stage ${this.stage.name}, key ${String(this.key).slice(0, SHOWN_KEY_LENGTH)}, time ${isoText(this.now)}`;
  }

  private setValueAside(kind: SideOutput, reason: string, json: string): void {
    const { setup } = this;
    if (kind === "rejected" && setup.rules.onBadRecord === "fail")
      throw new Fatal(`pipeline ${setup.pipeline.name} stopped at ${this.origin()}: ${reason}`);
    const from = { ...noDelivery(), source: this.stage.name, partition: setup.index, offset: -1, time: this.now };
    this.emitter.setAside(kind, from, `${reason}. It came from ${this.origin()}`, Buffer.from(json));
  }

  private inputAtHand(): Input<unknown> | undefined {
    const from = this.stage.subscriptions.find(({ source }) => source.name === this.delivery?.source)?.source;
    return from?.kind === "input" ? from : undefined;
  }

  private setRecordAside(kind: SideOutput, reason: string): void {
    const { delivery, setup } = this;
    if (delivery && kind === "rejected" && setup.rules.onBadRecord === "fail") {
      const message = `pipeline ${setup.pipeline.name} stopped at ${this.emitter.place(delivery)}: ${reason}`;
      throw new Fatal(withWayPast(message, setup, delivery));
    }
    const from = this.inputAtHand();
    if (!delivery || !from) throw new TypeError("only the handler of an input can set a record aside");
    // A record that waited for its turn has left its bytes behind.
    const raw = delivery instanceof Arrival ? delivery.raw() : Buffer.from(jsonEncoder(from.type)(delivery.record));
    this.emitter.setAside(kind, delivery, reason, raw);
  }

  private checkEntered(): void {
    if (this.entered) return;
    throw new TypeError(
      `stage ${this.stage.name} used its scope after the handler had returned. Handlers cannot wait: ask a service through a lookup`,
    );
  }

  private ownEntry(): StateEntry {
    if (this.entry === undefined) {
      const { key } = this;
      this.checkEntered();
      if (isPart(key) || (typeof key !== "string" && typeof key !== "bigint" && !Number.isFinite(key))) {
        throw new TypeError(`a key is text or a number, not ${String(key)}`);
      }
      this.entry = this.keys.create(key);
      this.entry.clock = this.clockIndex;
      if (!this.stage.keyless) this.sample.add(key);
    }
    return this.entry;
  }
}
