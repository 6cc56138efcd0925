import type { ListDescriptor, ListState, MapDescriptor, MapState } from "./collections.js";
import type { Int64 } from "./decimal.js";
import type { Channel, Output } from "./outputs.js";

export type Key = string | Int64;

/** Numbers before text. The order of keys settles ties, so that it is the same after any restore. */
export function compareKeys(a: Key, b: Key): number {
  if ((typeof a === "string") !== (typeof b === "string")) return typeof a === "string" ? 1 : -1;
  return a < b ? -1 : a > b ? 1 : Number(typeof a === "bigint") - Number(typeof b === "bigint");
}

/**
 * One key's view of its stage, valid until the handler returns. It is a pipeline's only way to time, state and the
 * outside, which is what lets a recovery compute the same state again.
 */
export interface Scope<K extends Key, S> {
  readonly key: K;
  /**
   * Made by the stage's `start` on first use. Change it in place or assign it. It may hold plain objects, arrays,
   * Maps, Sets, Float64Arrays, Uint8Arrays, Decimals, DecimalMaps, RowQueues and primitives, none shared with another key's state
   * unless it never changes.
   */
  state: S;
  /** The key's map or list of this name. Its entries are stored one by one, so it may be large. */
  map<MapKey extends Key, V>(descriptor: MapDescriptor<MapKey, V>): MapState<MapKey, V>;
  list<V>(descriptor: ListDescriptor<V>): ListState<V>;
  /** The record's or the timer's time. In a stage with a `clock`, that clock. */
  readonly now: number;
  /** Orders records with an equal `now`: by nanoseconds, then by partition. Those of equal rank come in order. */
  readonly rank: number;
  /** How far the stage's time has come. Minus infinity at first. */
  readonly watermark: number;
  /** The manifest's `time.windowZone`, unless that is UTC. `windowStart` and `windowEnd` take it. */
  readonly windowZone?: string | undefined;
  /** Whether the key has emitted records that are being kept alive in Redis. Let no result depend on it. */
  readonly publishes: boolean;
  /** Drops the state, the maps, the lists and the timers. The key's records in Redis are left to expire. */
  clear(): void;
  /** Drops the state alone. The key's timers stay, and so do its records in Redis. */
  clearState(): void;
  /** Calls `onTimer` once time reaches `time`, before any record stamped `time`. Setting it twice sets it once. */
  setTimer(time: number): void;
  cancelTimer(time: number): void;
  emit<T>(output: Output<T>, record: T): void;
  /** Writes a tombstone. The record needs only the fields that the output's key is made of. */
  delete<T>(output: Output<T>, record: Partial<T>): void;
  /** Passes a value to a later stage, stamped `now`, or 1 ms earlier from a timer, so it beats that stage's own timer. */
  send<T>(channel: Channel<T>, value: T): void;
  /** Sets the input record at hand aside in `rejected`, or stops the job under `onBadRecord: fail`. */
  reject(reason: string): void;
  /** Sets the input record at hand aside in `late`. */
  late(reason: string): void;
  /** Adds to the metric `streamjob_<name>_total`. `name` is in snake_case. */
  count(name: string, amount?: number): void;
  /** Logs a warning. Floods are thinned out. */
  warn(message: string): void;
}

/** The key whose state a broadcast channel's handler changes. Every task has it. */
export const SHARED_KEY = "\0shared\0";

/** What the steps of a stream need beyond that. */
export interface StepScope<S = unknown> extends Scope<Key, S> {
  /** Of the input record at hand. */
  readonly partition: number;
  readonly offset: number;
  readonly nanos: number;
  /** The stamp of what is sent. */
  readonly sendTime: number;
  /** The state of `SHARED_KEY`, to be read only. */
  readonly shared: unknown;
  /** Differs from one commit to the next. A replay can repeat what is remembered for no longer. */
  readonly commit: number;
  /** Where no input record is at hand, `value` stands for it. */
  setAside(output: "rejected" | "late", reason: string, value: unknown): void;
  /** Keeps a value of a channel that `combines` back until the next commit. Until then `held` gives it, to be changed. */
  hold<T>(channel: Channel<T>, key: Key, pane: number, value: T): void;
  held<T>(channel: Channel<T>, key: Key, pane: number): T | undefined;
}

export interface Heartbeat {
  readonly wallClock: number;
  /** The highest event time that the pipeline has read. Minus infinity before the first. */
  readonly lastEventTime: number;
}

export function checkMetricName(name: string): void {
  if (!/^[a-z][a-z0-9_]*$/.test(name)) throw new RangeError(`a metric's name is in snake_case, not ${name}`);
}
