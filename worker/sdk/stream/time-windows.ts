import type { StepScope } from "../scope.js";
import { greatestCommonDivisor } from "../time.js";
import type { AggregatorSet } from "./aggregator.js";
import type { Grid } from "./grid.js";
import type { Moment, Outlet } from "./outlet.js";
import { type Keyed, Step } from "./step.js";
import { partitionPoint } from "./values.js";
import { connectWindow, type WindowSettings } from "./window-input.js";
import { clearWindows, describeSettings, WindowResults } from "./window-results.js";

interface Pane {
  readonly start: number;
  readonly accumulator: unknown[];
  /** It merged with the later panes before `foldedUntil`. */
  suffix: unknown[] | null;
}

/** A window is a suffix merged with `recent`, so that each pane is merged a few times, however many windows hold it. */
interface Panes {
  /** By their start. */
  readonly panes: Pane[];
  foldedUntil: number;
  /** The panes from `foldedUntil` to `recentUntil`. */
  recent: unknown[] | null;
  recentUntil: number;
  /** By its end, what each window that may still change gave last. */
  published: Map<number, unknown> | null;
  earlyAt: number;
}

const NEVER = Number.NEGATIVE_INFINITY;

/** Tumbling and sliding windows. */
export class TimeWindows<T> {
  readonly outlet: Outlet<unknown>;
  private readonly results: WindowResults;

  constructor(
    name: string,
    keyed: Keyed<T>,
    private readonly aggregators: AggregatorSet,
    private readonly grid: Grid,
    private readonly settings: WindowSettings<T>,
  ) {
    const { size, slide, offset, pane } = grid;
    if (size > pane) aggregators.needsMerge("as its windows slide");
    const shape = `${size === slide ? "tumbling" : "sliding"} ${size} ms${size === slide ? "" : ` by ${slide} ms`}`;
    const step = new Step<Panes, unknown>(name, {
      kind: `${shape}${offset === 0 ? "" : ` from ${offset} ms`}${describeSettings(settings)} (${aggregators.kind})`,
      ...{ ...keyed, aggregated: aggregators.fields, needsTime: "has windows", ownsResults: true },
      start: () => ({
        panes: [],
        foldedUntil: NEVER,
        recent: null,
        recentUntil: NEVER,
        published: null,
        earlyAt: NEVER,
      }),
      onTimer: (time, at, scope) => this.onTimer(time, at, scope),
      closesAt: (last, zone) => grid.lastEnd(last, zone),
    });
    this.outlet = step.outlet;
    this.results = new WindowResults(step.outlet, aggregators, settings);
    connectWindow(step, keyed, aggregators, settings, {
      grain: greatestCommonDivisor(pane, offset),
      takesColumns: true,
      paneOf: (time, zone) => grid.paneOf(time, zone),
      isLate: (time, stamp, zone) => grid.endAfter(time, zone) + settings.allowedLateness <= stamp,
      add: (_, time, addTo, at, scope) => this.add(time, addTo, at, scope),
    });
  }

  private add(time: number, addTo: (into: unknown[]) => void, at: Moment, scope: StepScope<Panes>): void {
    const { grid } = this;
    const zone = scope.windowZone;
    let end = grid.endAfter(time, zone);
    // Windows that are shorter than their slide leave gaps.
    if (grid.startOf(end, zone) > time) return;
    const { state } = scope;
    const start = grid.paneOf(time, zone);
    const index = this.indexOf(state, start);
    const isNew = state.panes[index]?.start !== start;
    if (isNew) state.panes.splice(index, 0, { start, accumulator: this.aggregators.start(), suffix: null });
    addTo(state.panes[index].accumulator);
    if (!this.settings.updates) {
      if (isNew) scope.setTimer(end);
      return;
    }
    if (start < state.recentUntil) state.foldedUntil = NEVER;
    const isDue = this.results.changed(state, scope);
    for (; grid.startOf(end, zone) <= time; end = grid.endAfter(end, zone)) {
      if (end > scope.now) scope.setTimer(end);
      if (end > scope.now && !isDue) break;
      this.publish(end, this.merged(state, grid.startOf(end, zone), end), at, scope);
    }
  }

  private onTimer(time: number, at: Moment, scope: StepScope<Panes>): void {
    const { grid } = this;
    const { state, windowZone: zone } = scope;
    const closing = grid.isEnd(time, zone) ? this.closing(state, grid.startOf(time, zone), time) : null;
    this.publish(time, closing, at, scope);
    const next = grid.endAfter(time, zone);
    const lastStart = state.panes.at(-1)?.start ?? NEVER;
    if (time === state.earlyAt) {
      for (let end = next; grid.startOf(end, zone) <= lastStart; end = grid.endAfter(end, zone))
        this.publish(end, this.merged(state, grid.startOf(end, zone), end), at, scope);
    }
    if ((state.panes[this.indexOf(state, grid.startOf(next, zone))]?.start ?? next) < next) scope.setTimer(next);

    const firstKept = grid.endAfter(time - this.settings.allowedLateness, zone);
    state.panes.splice(0, this.indexOf(state, grid.startOf(firstKept, zone)));
    for (const end of state.published?.keys() ?? []) if (end < firstKept) state.published?.delete(end);
    if (state.panes.length === 0) clearWindows(scope, closing !== null, next);
  }

  private publish(end: number, accumulator: unknown[] | null, at: Moment, scope: StepScope<Panes>): void {
    if (!accumulator) return;
    const { state } = scope;
    const window = { start: this.grid.startOf(end, scope.windowZone), end };
    const closed = end <= scope.now;
    const result = this.results.publish(window, accumulator, closed, state.published?.get(end), at);
    if (result === undefined) return;
    state.published ??= new Map();
    state.published.set(end, result);
    const forgetAt = end + this.settings.allowedLateness;
    if (closed && forgetAt > scope.now) scope.setTimer(forgetAt);
  }

  /** The window's accumulator, or null if it is empty. Each call has a later window than the one before. */
  private closing(state: Panes, start: number, end: number): unknown[] | null {
    const { panes } = state;
    const [from, to] = [this.indexOf(state, start), this.indexOf(state, end)];
    if (to - from < 2) return to > from ? panes[from].accumulator : null;
    if (panes[from].start >= state.foldedUntil) {
      for (let index = to - 1; index >= from; index--)
        panes[index].suffix = this.join(panes[index].accumulator, index + 1 < to ? panes[index + 1].suffix : null);
      Object.assign(state, { foldedUntil: end, recent: null, recentUntil: end });
    }
    for (let index = this.indexOf(state, state.recentUntil); index < to; index++)
      state.recent = this.aggregators.merge(state.recent ?? this.aggregators.start(), panes[index].accumulator);
    state.recentUntil = end;
    const suffix = panes[from].suffix as unknown[];
    return state.recent ? this.join(suffix, state.recent) : suffix;
  }

  /** The same for any window, pane by pane. */
  private merged(state: Panes, start: number, end: number): unknown[] | null {
    const inside = state.panes.slice(this.indexOf(state, start), this.indexOf(state, end));
    if (inside.length < 2) return inside[0]?.accumulator ?? null;
    return inside.reduce(
      (into, { accumulator }) => this.aggregators.merge(into, accumulator),
      this.aggregators.start(),
    );
  }

  private join(earlier: unknown[], later: unknown[] | null): unknown[] {
    const copy = this.aggregators.merge(this.aggregators.start(), earlier);
    return later ? this.aggregators.merge(copy, later) : copy;
  }

  /** Of the first pane that starts at or after `time`. */
  private indexOf({ panes }: Panes, time: number): number {
    return partitionPoint(panes, ({ start }) => start < time);
  }
}
