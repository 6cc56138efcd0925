import type { Int64 } from "./decimal.js";
import type { Channel, Output } from "./outputs.js";

export type Key = string | Int64;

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
  /** The record's or the timer's time. In a stage with a `clock`, that clock. */
  readonly now: number;
  /** Orders records with an equal `now`: by nanoseconds, then by partition. Those of equal rank come in order. */
  readonly rank: number;
  /** How far the stage's time has come. Minus infinity at first. */
  readonly watermark: number;
  /** Whether the key has emitted records that are being kept alive in Redis. Let no result depend on it. */
  readonly publishes: boolean;
  /** Drops the state and the timers. The key's records in Redis are left to expire. */
  clear(): void;
  /** Drops the state alone. The key's timers stay, and so do its records in Redis. */
  clearState(): void;
  /** Calls `onTimer` once time reaches `time`, before any record stamped `time`. Setting it twice sets it once. */
  setTimer(time: number): void;
  cancelTimer(time: number): void;
  emit<T>(output: Output<T>, record: T): void;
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

export interface Heartbeat {
  readonly wallClock: number;
  /** The highest event time that the pipeline has read. Minus infinity before the first. */
  readonly lastEventTime: number;
}

export function checkMetricName(name: string): void {
  if (!/^[a-z][a-z0-9_]*$/.test(name)) throw new RangeError(`a metric's name is in snake_case, not ${name}`);
}
