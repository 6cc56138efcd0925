import type { ListDescriptor, ListState, MapDescriptor, MapState } from "../collections.js";
import { checkOptions, type Duration, millisecondsOf, refusePromise } from "../options.js";
import type { Key, Scope, StepScope } from "../scope.js";
import { groupKeyOf } from "./keys.js";
import { listOf, type Moment, type Outlet } from "./outlet.js";
import { behindTheWatermark, type Keyed, post, Step } from "./step.js";

type Shared = "state" | "now" | "map" | "list" | "clear" | "setTimer" | "cancelTimer" | "count" | "warn";

/** One key's view of its step, valid until the handler returns. */
export interface ProcessScope<K, S> extends Pick<Scope<Key, S>, Shared> {
  readonly key: K;
}

// biome-ignore lint/suspicious/noConfusingVoidType: a handler that ends with a call of its scope gives void
type Given<Out> = Iterable<Out> | undefined | void;

/** Its handlers return their results, if they have any. */
export interface ProcessOptions<T, K, S, Out> {
  start(key: K): S;
  /** Called in the order of time. */
  handle(record: T, scope: ProcessScope<K, S>): Given<Out>;
  /** Called before any record that is stamped `time`. */
  onTimer?(time: number, scope: ProcessScope<K, S>): Given<Out>;
  /** How far ahead its timers are set. The end of input moves time that far, so that they fire. */
  readonly waits?: Duration;
  /** A key is cleared after this long without a record. */
  readonly ttl?: Duration;
  /** False takes records as they arrive, and none is late. */
  readonly sorted?: boolean;
  /** Brings state that an earlier `stateVersion` stored up to date. */
  migrate?(state: unknown, fromVersion: number, key: K): S;
}

export function process<T, K, S, Out>(
  name: string,
  { from, keyOf, keyField, single }: Keyed<T>,
  options: ProcessOptions<T, K, S, Out>,
): Outlet<Out> {
  checkOptions(`step ${name}`, options, ["start", "handle", "onTimer", "waits", "ttl", "sorted", "migrate"]);
  const { start, handle, onTimer, migrate, sorted } = options;
  if (!start || !handle) throw new TypeError(`step ${name} needs a start and a handle`);
  if (onTimer && options.waits === undefined)
    throw new TypeError(
      `step ${name} has timers, so it needs waits: how far the end of input moves time for them, such as "1h"`,
    );
  const waits = millisecondsOf(options.waits ?? 0, `waits of step ${name}`, 0);
  const ttl = options.ttl === undefined ? undefined : millisecondsOf(options.ttl, `the ttl of step ${name}`);
  const view = new ProcessView<K, S>(name, onTimer && waits);
  const handler = `a handler of step ${name}`;
  const give = (results: unknown, at: Moment): void => {
    refusePromise(results, handler);
    if (results === undefined) return;
    for (const result of listOf(results as Iterable<Out>, handler)) step.outlet.push(result, at);
  };
  const step: Step<S, Out> = new Step(name, {
    ...{ kind: "process", from, single, keyField, ttl, ownsResults: true, mayBeLast: true },
    needsTime: onTimer ? "has timers" : ttl === undefined ? undefined : "has a ttl",
    start: (key) => start(groupKeyOf(key) as K),
    onTimer: (time, at, scope) => give(onTimer?.(time, view.of(scope, time)), at),
    closesAt: (last) => last + Math.max(1, waits),
    migrate: migrate && ((state, version, key): S => migrate(state, version, groupKeyOf(key) as K)),
  });
  step.add<T, T>({
    ...{ name: "in", from, sorted, isLate: sorted === false ? undefined : behindTheWatermark },
    send: (record, at, channel) => post(channel, keyOf(record), record, at),
    handle: (record, at, scope) => give(handle(record, view.of(scope, at.now)), at),
  });
  return step.outlet;
}

class ProcessView<K, S> implements ProcessScope<K, S> {
  now = 0;
  private scope!: StepScope<S>;

  constructor(
    private readonly step: string,
    /** Undefined without an `onTimer`. */
    private readonly waits: number | undefined,
  ) {}

  of(scope: StepScope<S>, now: number): this {
    this.scope = scope;
    this.now = now;
    return this;
  }

  get key(): K {
    return groupKeyOf(this.scope.key) as K;
  }

  get state(): S {
    return this.scope.state;
  }

  set state(value: S) {
    this.scope.state = value;
  }

  readonly map = <MapKey extends Key, V>(descriptor: MapDescriptor<MapKey, V>): MapState<MapKey, V> =>
    this.scope.map(descriptor);
  readonly list = <V>(descriptor: ListDescriptor<V>): ListState<V> => this.scope.list(descriptor);
  readonly clear = (): void => this.scope.clear();
  readonly cancelTimer = (time: number): void => this.scope.cancelTimer(time);
  readonly count = (name: string, amount?: number): void => this.scope.count(name, amount);
  readonly warn = (message: string): void => this.scope.warn(message);

  readonly setTimer = (time: number): void => {
    if (this.waits === undefined) throw new TypeError(`step ${this.step} sets a timer, but has no onTimer`);
    if (time > this.now + this.waits)
      this.warn(`step ${this.step} set a timer further ahead than its waits, so the end of input may not fire it`);
    this.scope.setTimer(time);
  };
}
