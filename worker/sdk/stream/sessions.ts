import type { StepScope } from "../scope.js";
import type { AggregatorSet } from "./aggregator.js";
import type { Moment, Outlet } from "./outlet.js";
import { type Keyed, Step } from "./step.js";
import { partitionPoint } from "./values.js";
import { connectWindow, type WindowSettings } from "./window-input.js";
import { clearWindows, describeSettings, WindowResults } from "./window-results.js";

interface Session {
  start: number;
  /** Its last record's time, plus the gap. */
  end: number;
  readonly accumulator: unknown[];
  closed: boolean;
  /** What it gave last, if it may have to take that back. */
  published: unknown;
}

interface KeySessions {
  /** By time. */
  readonly sessions: Session[];
  /** The time of a timer that no open session ends before. A session that grows leaves it as it is. */
  alarm: number;
  earlyAt: number;
}

/** Windows that end once their key has had no record for `gap`. */
export class Sessions<T> {
  readonly outlet: Outlet<unknown>;
  private readonly results: WindowResults;

  constructor(
    name: string,
    keyed: Keyed<T>,
    private readonly aggregators: AggregatorSet,
    private readonly gap: number,
    private readonly settings: WindowSettings<T>,
  ) {
    if (settings.allowedLateness > 0) aggregators.needsMerge("as a late record can join two sessions");
    const step = new Step<KeySessions, unknown>(name, {
      kind: `sessions with a gap of ${gap} ms${describeSettings(settings)} (${aggregators.kind})`,
      ...{ ...keyed, aggregated: aggregators.fields, needsTime: "has sessions", ownsResults: true },
      start: () => ({ sessions: [], alarm: Number.POSITIVE_INFINITY, earlyAt: Number.NEGATIVE_INFINITY }),
      onTimer: (time, at, scope) => this.onTimer(time, at, scope),
      closesAt: (last) => last + gap,
    });
    this.outlet = step.outlet;
    this.results = new WindowResults(step.outlet, aggregators, settings);
    connectWindow(step, keyed, aggregators, settings, {
      grain: 1,
      takesColumns: false,
      paneOf: (time) => Math.floor(time / gap),
      // A session that it belongs to may have ended just after it.
      isLate: (time, stamp) => time + settings.allowedLateness < stamp,
      add: (first, last, addTo, at, scope) => this.add(first, last + gap, addTo, at, scope),
    });
  }

  private add(
    start: number,
    end: number,
    addTo: (into: unknown[]) => void,
    at: Moment,
    scope: StepScope<KeySessions>,
  ): void {
    const { state } = scope;
    const { sessions } = state;
    const index = partitionPoint(sessions, (each) => each.end <= start);
    if (!(sessions[index]?.start < end))
      sessions.splice(index, 0, {
        start,
        end,
        accumulator: this.aggregators.start(),
        closed: false,
        published: undefined,
      });
    const session = sessions[index];
    addTo(session.accumulator);
    session.start = Math.min(session.start, start);
    session.end = Math.max(session.end, end);
    while (sessions[index + 1]?.start < session.end) {
      const [later] = sessions.splice(index + 1, 1);
      this.aggregators.merge(session.accumulator, later.accumulator);
      session.end = Math.max(session.end, later.end);
      if (later.published !== undefined) this.results.retract(later.published, at);
    }

    const wasClosed = session.closed;
    session.closed = this.settings.updates && session.end <= scope.now;
    if (session.closed || this.results.changed(state, scope)) this.publish(session, at, scope);
    // It has opened again, so what it gave as closed no longer holds.
    else if (wasClosed) this.withdraw(session, at);
    if (!session.closed) this.wakeBy(session.end, scope);
  }

  private onTimer(time: number, at: Moment, scope: StepScope<KeySessions>): void {
    const { state } = scope;
    let hasClosed = false;
    for (const session of state.sessions) {
      if (session.closed) continue;
      session.closed = session.end <= time;
      hasClosed ||= session.closed;
      if (session.closed || time === state.earlyAt) this.publish(session, at, scope);
    }
    const { sessions } = state;
    sessions.splice(
      0,
      partitionPoint(sessions, ({ end }) => end + this.settings.allowedLateness <= time),
    );
    if (state.alarm <= time) state.alarm = Number.POSITIVE_INFINITY;
    const open = sessions.find(({ closed }) => !closed);
    if (open) this.wakeBy(open.end, scope);
    if (sessions.length === 0) clearWindows(scope, hasClosed, time + this.gap);
  }

  private publish(session: Session, at: Moment, scope: StepScope<KeySessions>): void {
    const { start, end, accumulator, closed, published } = session;
    session.published = this.results.publish({ start, end }, accumulator, closed, published, at);
    const forgetAt = end + this.settings.allowedLateness;
    if (closed && forgetAt > scope.now) scope.setTimer(forgetAt);
  }

  private withdraw(session: Session, at: Moment): void {
    this.results.retract(session.published, at);
    session.published = undefined;
  }

  private wakeBy(time: number, scope: StepScope<KeySessions>): void {
    if (time >= scope.state.alarm) return;
    scope.state.alarm = time;
    scope.setTimer(time);
  }
}
