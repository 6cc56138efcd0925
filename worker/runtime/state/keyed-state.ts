import type { Key } from "../../sdk/scope.js";
import type { Clocks } from "./clock.js";
import type { StateEntry } from "./state-entry.js";

export interface Segment {
  readonly number: number;
  readonly bytes: Buffer;
  /** Lets a later segment use its memory. */
  release?(): void;
}

/** A segment of a checkpoint, not yet fetched. */
export interface SegmentSource {
  readonly number: number;
  read(): Promise<Buffer>;
}

/** The state at one moment, handed over piece by piece while the task goes on changing it. */
export interface StateCapture {
  /** Encodes for a few milliseconds. Returns the segments that this finished, or undefined once there are no more. */
  next(): Segment[] | undefined;
  /** Once `next` is through: the numbers of all segments that make up the state, oldest first. */
  segments(): number[];
  /** Stands around each `next` and the upload of its segments, to limit how many are in memory at once. */
  inTurn?<T>(transfer: () => Promise<T>): Promise<T>;
}

export type Publisher = Pick<StateEntry, "key" | "published" | "expiresAt">;

/** A task's keys, in memory or on disk. An entry may be used only until the next call that returns one. */
export interface KeyedState {
  readonly size: number;
  /** The size of the state as last stored. */
  readonly liveBytes: number;
  readonly clocks: Clocks;

  /** The entry, ready to be changed. */
  open(key: Key): StateEntry | undefined;
  /** The entry, to be read only. The next checkpoint need not write it. */
  peek(key: Key): StateEntry | undefined;
  /** Keeps an open entry usable while others are used. Call it again with undefined, and then `open` that entry again. */
  pin?(entry: StateEntry | undefined): void;
  create(key: Key): StateEntry;
  /** The entry must be open. */
  remove(entry: StateEntry): void;
  has(key: Key): boolean;
  /** Does in turns what `keys` would otherwise do at once. */
  prepareWalk?(): Promise<void>;
  /** In no given order. The key at hand may be opened or removed meanwhile. */
  keys(): Iterable<Key>;
  /** The same, in the order of `compareKeys`. */
  keysInOrder(): Iterable<Key>;
  /** The keys with upserts, to be read only. */
  publishers(): Iterable<Publisher>;

  /** One at a time. A capture that is begun must be stored, as the next one builds on it. */
  capture(): StateCapture;
  /**
   * Encodes, for a few milliseconds, keys that the capture under way still needs and that are likely to change soon.
   * Otherwise one step would have to encode all that it touches. False if there are none.
   */
  captureAhead?(): boolean;
  /** Reads a checkpoint's segments into an empty state, so that the next checkpoint builds on them. */
  load(segments: readonly SegmentSource[]): Promise<void>;
  /** Follows `load`: sets the timers, and shows each key to `visit`. */
  resume(visit: (key: Key) => void): Promise<void>;
  /** A key that is there, for another task to adopt. */
  handOver(key: Key): StateEntry;
  /** Takes over a key from another task's state, of which nothing is stored here. */
  adopt(entry: StateEntry): void;
  /** Frees all that it holds. It can then only be loaded. */
  clear(): void;
}

export interface StateBackend {
  /** For all of its tasks together. */
  readonly diskBytes: number;
  /** With `oneClock`, keys that were stored with other clocks all live by the first. Errors name `owner`. */
  keyedState(oneClock: boolean, owner?: string): KeyedState;
}
