import type { Aggregate } from "./aggregates.js";
import type { Instant, RecordType } from "./fields.js";
import type { Lookup } from "./lookup.js";
import type { Channel, Output } from "./outputs.js";
import type { Heartbeat, Key, Scope } from "./scope.js";

export interface InputOptions<T> {
  /** The record's event time. */
  time?(record: T): number | Instant;
  /**
   * The input's window in milliseconds, 1 by default. A record is late once the watermark has reached the end of its
   * grain, and the end of input moves time to the end of the last one. With `"none"` the input never holds time back
   * and is never late, and its records are handled as they arrive.
   */
  readonly grain?: number | "none";
  /**
   * For an input that is handled as it arrives: a record further ahead of the clock than this many milliseconds waits
   * until time reaches it, so that it does not get in the way of those before it. Not in a file run.
   */
  readonly waitsIfAheadBy?: number;
  /** An input without time that is read to its end before time starts to move, and then followed. */
  readonly table?: boolean;
  /** For a table: its tombstones reach the handler's `remove`, with these fields read from their Kafka key. */
  readonly tombstones?: readonly string[];
  /** Returns the reason if the record is bad. */
  check?(record: T): string | undefined;
  /** Returns a metric's name if the record is to be counted there and otherwise ignored. */
  skip?(record: T): string | undefined;
  /** The fields that tell a message's kind. Of a record that would be bad, `skip` is shown these alone. */
  readonly skipBy?: readonly string[];
  /** The field that a log line about a record shows as `symbol`. */
  readonly symbol?: string;
  /** Records come from this connection, not from a topic. */
  readonly socket?: SocketSource;
}

export interface SocketSource {
  readonly url: string;
  /** A connection that says nothing for this many milliseconds is made again. */
  readonly silenceTimeout: number;
  /** How many connections to keep, for a server that limits what one may subscribe to. One, if left out. */
  readonly connections?: number;
  /** Called for each new connection, with its number from 0. Returns the handler of its messages. */
  open(socket: Socket, connection: number): (message: string) => void;
}

export interface Socket {
  send(message: string): void;
  /** Makes this JSON text a record of the input. It is journalled, as the socket cannot be read twice. */
  push(json: string): void;
  reconnect(reason: string): void;
  /** Runs `action` later, unless the connection has ended by then. */
  after(milliseconds: number, action: () => void): void;
  count(name: string): void;
}

export interface Input<T> extends InputOptions<T> {
  readonly kind: "input";
  readonly name: string;
  readonly type: RecordType<unknown>;
  readonly lookup?: Lookup<T, unknown>;
  /** The field that `time` reads, if it was given by name. */
  readonly timeField?: string;
  /** A record behind the watermark reaches the handler too, which decides whether it is late. */
  readonly takesLate?: boolean;
}

export interface Handler<T, K extends Key, S> {
  /** Left out only in a `single` stage. */
  key?(record: T): K;
  /**
   * By default records wait for the watermark and are handled as if sorted by time. False hands them over as they
   * arrive, which is cheaper, and right where their order cannot change the result.
   */
  readonly sorted?: boolean;
  /** Of sorted records with equal key, grain and identity, only the first to arrive counts. Null: always counts. */
  distinct?(record: T): string | null;
  /** Of sorted records with equal times, those of the source with the lower priority come first. It is 0 if left out. */
  readonly priority?: number;
  handle(record: T, scope: Scope<K, S>): void;
  /** For an input with `tombstones`. The record has only the fields of its key. */
  remove?(record: Partial<T>, scope: Scope<K, S>): void;
}

export interface StageOptions<K extends Key, S> {
  start(key: K): S;
  /**
   * Records apply in arrival order and are never late. Time is the highest timestamp of the key's partition so far,
   * or the wall clock. A file run always uses `event`.
   */
  readonly clock?: "event" | "wall";
  /** The stage has one key, the empty text, and so one task. */
  readonly single?: boolean;
  /** A key is cleared after this many milliseconds of the stage's time without a record. */
  readonly ttl?: number;
  onTimer?(time: number, scope: Scope<K, S>): void;
  /** For every key, at the end of input, once time has made its last move. */
  onEnd?(scope: Scope<K, S>): void;
  /** For every key, each checkpoint interval. Never in a file run. */
  onHeartbeat?(beat: Heartbeat, scope: Scope<K, S>): void;
  /** Brings state that an earlier `stateVersion` stored up to date. */
  migrate?(state: unknown, fromVersion: number, key: K): S;
}

/** A handler that does nothing but add to declared aggregates. */
export interface Fold {
  /** The field. */
  readonly key: string;
  readonly pane: number;
  readonly declared: readonly Aggregate[];
  /** Takes the aggregates of one key's records in one pane, in place of those. `scope.now` is the latest of their times. */
  handle(partial: readonly unknown[], scope: Scope<Key, unknown>): void;
}

export interface Subscription {
  readonly source: Input<unknown> | Channel<unknown>;
  readonly handler: Handler<unknown, Key, unknown> & { readonly fold?: Fold };
}

export interface StageDefinition extends StageOptions<Key, unknown> {
  readonly name: string;
  readonly subscriptions: readonly Subscription[];
  /** It has no keys and no state, so each partition is handled where it is read. */
  readonly keyless?: boolean;
  /** What it writes to Redis does not live on with the key that wrote it. */
  readonly expiresResults?: boolean;
  /** For a step of a stream: what it does, in a few words. */
  readonly description?: string;
}

export interface WindowSize {
  readonly size: number;
  readonly slide: number;
}

export type Settings = Readonly<Record<string, string | number | boolean | null>>;

/** A pipeline with its options applied. Stages stand in the order that values flow. */
export interface Graph {
  readonly stages: readonly StageDefinition[];
  readonly outputs: readonly Output<unknown>[];
  readonly stateVersion: number;
  readonly settings: Settings;
  /** The end of input closes the last window of each. */
  readonly windows: readonly WindowSize[];
  /** The help text of each metric that is reported from zero on, by the name that it is counted under. */
  readonly counters: ReadonlyMap<string, string>;
  /** Stages that an upgrade may remove, with their state. */
  readonly dropped: readonly string[];
  /** What is probably a mistake, though the pipeline can run. */
  readonly warnings: readonly string[];
  /** By when every stream has given its last result, if no record is later than `time`. */
  closesAt(time: number, zone: string | undefined): number;
  /** Says why state stored under other settings cannot be taken over. */
  conflict(before: Settings): string | undefined;
}
