import { field, record, type ValueOf } from "./fields.js";
import type { Input, StageOptions } from "./graph.js";
import type { Channel } from "./outputs.js";
import type { Flow, Stage } from "./pipeline.js";
import type { Key, Scope } from "./scope.js";
import { windowEnd, windowStart, windowsAfter } from "./time.js";

/** `[start, end)`. */
export const Period = record({ start: field.time(), end: field.time() });
export type Period = ValueOf<typeof Period>;

export interface ClosedWindow<A> {
  readonly period: Period;
  readonly value: A;
}

type Timers = Pick<Scope<Key, unknown>, "setTimer" | "windowZone">;

/**
 * Windows that gather an `A` each, and keep them in an `S`, which is a key's state or a part of it. They end at the
 * multiples of `slide`. They set timers and never cancel one, so they can share a key with anything else.
 */
export interface Windows<A, S> {
  readonly size: number;
  readonly slide: number;
  empty(): S;
  isEmpty(state: S): boolean;
  /** What has been gathered around `time`, to be changed in place. */
  at(state: S, time: number, scope: Timers): A;
  /** Call it from `onTimer`. It gives the window that ends at `time`, unless that is empty or there is none. */
  close(state: S, time: number, scope: Timers): ClosedWindow<A> | undefined;
}

export interface TumblingState<A> {
  /** By the window's end. */
  readonly open: Map<number, A>;
  /** The open window that was asked for last. Most records fall into it, and so need no lookup. */
  recent: A | null;
  recentEnd: number;
}

export function tumbling<A extends object>(size: number, start: () => A): Windows<A, TumblingState<A>> {
  checkLength(size);
  return {
    size,
    slide: size,
    empty: () => ({ open: new Map(), recent: null, recentEnd: Number.NaN }),
    isEmpty: ({ open }) => open.size === 0,
    at(state, time, scope): A {
      const end = windowEnd(time, size, scope.windowZone);
      if (state.recent !== null && end === state.recentEnd) return state.recent;
      state.recent = state.open.get(end) ?? begin(state.open, end, start(), end, scope);
      state.recentEnd = end;
      return state.recent;
    },
    close(state, end, scope): ClosedWindow<A> | undefined {
      const value = state.open.get(end);
      if (value) state.open.delete(end);
      if (value === state.recent) state.recent = null;
      return value && { period: { start: windowStart(end - 1, size, scope?.windowZone), end }, value };
    },
  };
}

/** A stretch of time that no window's edge cuts. */
interface Pane<A> {
  readonly start: number;
  readonly value: A;
}

/** The panes of the last window stand in two stacks, so that each is merged a fixed number of times. */
export interface SlidingState<A> {
  /** Panes that still take records, by their start. */
  readonly open: Map<number, A>;
  /** The oldest is on top. Each holds itself merged with all below it. */
  readonly older: Pane<A>[];
  /** The newest is on top. */
  newer: Pane<A>[];
  newerMerged: A | null;
  closedUntil: number;
}

/** `merge` is associative, changes neither argument, and may return one of them. */
export function sliding<A extends object>(
  size: number,
  slide: number,
  start: () => A,
  merge: (earlier: A, later: A) => A,
): Windows<A, SlidingState<A>> {
  checkLength(size);
  checkLength(slide);
  /** How long before a slide's end the windows start. */
  const rest = size % slide;
  const startOf = (end: number, zone?: string): number =>
    windowsAfter(end, -Math.floor(size / slide), slide, zone) - rest;
  const join = (earlier: A | undefined | null, later: A | undefined | null): A | null =>
    earlier && later ? merge(earlier, later) : (earlier ?? later ?? null);

  function seal(state: SlidingState<A>, paneStart: number): void {
    const value = state.open.get(paneStart);
    if (!value) return;
    state.open.delete(paneStart);
    state.newer.push({ start: paneStart, value });
    state.newerMerged = join(state.newerMerged, value);
  }

  function dropBefore(state: SlidingState<A>, time: number): void {
    const { older } = state;
    while (((older.at(-1) ?? state.newer.at(0))?.start ?? time) < time) {
      if (older.length === 0) {
        for (const pane of state.newer.reverse()) {
          older.push({ start: pane.start, value: join(pane.value, older.at(-1)?.value) as A });
        }
        state.newer = [];
        state.newerMerged = null;
      }
      older.pop();
    }
  }

  const holdsPanes = ({ older, newer }: SlidingState<A>): boolean => older.length + newer.length > 0;

  return {
    size,
    slide,
    empty: () => ({ open: new Map(), older: [], newer: [], newerMerged: null, closedUntil: Number.NEGATIVE_INFINITY }),
    isEmpty: (state) => state.open.size === 0 && !holdsPanes(state),
    at(state, time, scope): A {
      if (time < state.closedUntil) throw new RangeError(`a window that holds time ${time} has closed`);
      const slideEnd = windowEnd(time, slide, scope.windowZone);
      const paneStart = time < slideEnd - rest ? windowStart(time, slide, scope.windowZone) : slideEnd - rest;
      return state.open.get(paneStart) ?? begin(state.open, paneStart, start(), slideEnd, scope);
    },
    close(state, end, scope): ClosedWindow<A> | undefined {
      const zone = scope.windowZone;
      if (windowStart(end, slide, zone) !== end || end <= state.closedUntil) return undefined;
      const [start, next] = [startOf(end, zone), windowEnd(end, slide, zone)];
      state.closedUntil = end;
      seal(state, windowStart(end - 1, slide, zone));
      if (rest > 0) seal(state, end - rest);
      dropBefore(state, start);
      const value = join(state.older.at(-1)?.value, state.newerMerged);
      dropBefore(state, startOf(next, zone));
      if (holdsPanes(state)) scope.setTimer(next);
      return value ? { period: { start, end }, value } : undefined;
    },
  };
}

export interface WindowedStage<T, K extends Key, A, S> extends Pick<StageOptions<K, S>, "migrate"> {
  readonly input: Input<T> | Channel<T>;
  /** Without it, all records share one key. */
  key?(record: T): K;
  readonly window: Windows<A, S>;
  /** False is cheaper, and right where the order of `add`s cannot change the result. */
  readonly sorted?: boolean;
  add(value: A, record: T): void;
  close(value: A, period: Period, scope: Scope<K, unknown>): void;
}

/** A stage that does nothing but gather windows. The end of input closes every one of them. */
export function windowed<T, K extends Key, A, S>(
  flow: Flow,
  name: string,
  { input, key, window, sorted, add, close, migrate }: WindowedStage<T, K, A, S>,
): Stage<K, S> {
  flow.closesWindows(Math.ceil(window.size / window.slide) * window.slide, window.slide);
  const stage = flow.stage<K, S>(name, {
    single: key === undefined,
    start: window.empty,
    migrate,
    onTimer(time, scope): void {
      const closed = window.close(scope.state, time, scope);
      if (closed) close(closed.value, closed.period, scope);
      // A result in Redis is the latest until the next window ends.
      if (closed && scope.publishes) scope.setTimer(windowEnd(time, window.slide, scope.windowZone));
      else if (window.isEmpty(scope.state)) scope.clear();
    },
  });
  return stage.on(input, { key, sorted, handle: (next, scope) => add(window.at(scope.state, scope.now, scope), next) });
}

function begin<A>(open: Map<number, A>, place: number, value: A, closesAt: number, scope: Timers): A {
  open.set(place, value);
  scope.setTimer(closesAt);
  return value;
}

function checkLength(length: number): void {
  if (Number.isSafeInteger(length) && length >= 1) return;
  throw new RangeError(`a window and its slide are whole milliseconds from 1 up, not ${length}`);
}
