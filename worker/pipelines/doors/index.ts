import {
  aggregate,
  aggregates,
  type Gathered,
  type Int64,
  type PatternSpec,
  type PatternState,
  Patterns,
  type Period,
  type Pipeline,
  pipeline,
  type SlidingState,
  sliding,
  type TumblingState,
  tumbling,
} from "../../sdk/index.js";
import {
  countsOf,
  type DoorUse,
  type Extremes,
  extremesOf,
  noExtremes,
  noRanking,
  type Ranking,
  rank,
} from "./rankings.js";
import { DoorCount, DoorEvent, Statistic, Total } from "./records.js";

export interface DoorsOptions {
  readonly window: number;
  readonly statsWindow: number;
  readonly patterns: readonly PatternSpec[];
  readonly maxRuns: number;
}

const Passes = aggregates(DoorEvent, {
  inCount: aggregate.countOf("eventType", "IN"),
  outCount: aggregate.countOf("eventType", "OUT"),
});

interface Door {
  readonly windows: TumblingState<Gathered<typeof Passes>>;
  readonly runs: PatternState<DoorEvent>;
}

interface Building {
  readonly windows: TumblingState<Ranking>;
  readonly recent: SlidingState<Extremes>;
}

export const doors: Pipeline<DoorsOptions> = pipeline((flow, options) => {
  const { window, statsWindow } = options;
  const patterns = new Patterns(DoorEvent, options.patterns, options.maxRuns);
  const hasPatterns = options.patterns.length > 0;
  flow.stateDependsOn({ window, statsWindow, ...patterns.settings });
  flow.closesWindows(window);
  if (hasPatterns) flow.counter("refused_runs", "Pattern runs not started because of maxRuns.");

  const events = flow.input("events", DoorEvent, { time: "timestamp", grain: hasPatterns ? 1 : window });
  const counts = flow.output("counts", DoorCount, {
    key: (count) => count.doorId,
    table: { orderBy: ["doorId", "period.start"] },
  });
  const totals = flow.output("totals", Total, { key: () => "total", table: { orderBy: ["period.start"] } });
  const stats = flow.output("stats", Statistic, { key: (stat) => stat.key, table: { orderBy: ["key", "period.end"] } });
  const matches = patterns.output(flow, "matches");

  const passes = tumbling(window, Passes.empty);
  const perDoor = flow.stage<Int64, Door>("doors", {
    start: () => ({ windows: passes.empty(), runs: patterns.empty() }),
    onTimer(time, scope) {
      const { windows, runs } = scope.state;
      for (const match of patterns.expire(runs, time, scope)) scope.emit(matches, { ...match, key: String(scope.key) });
      const closed = passes.close(windows, time, scope);
      if (closed) {
        const door = { doorId: scope.key, ...closed.value };
        scope.emit(counts, { ...countsOf(door), period: closed.period });
        scope.send(doorUses, { door, start: closed.period.start });
      }
      if (passes.isEmpty(windows) && patterns.isEmpty(runs)) scope.clear();
    },
  });
  const doorUses = perDoor.channel<{ door: DoorUse; start: number }>("doorUses");
  if (hasPatterns) {
    perDoor.on(events, {
      key: (event) => event.doorId,
      handle(event, scope) {
        const { windows, runs } = scope.state;
        Passes.add(passes.at(windows, event.timestamp, scope), event, scope);
        for (const match of patterns.add(runs, event, scope)) scope.emit(matches, { ...match, key: String(scope.key) });
      },
    });
  } else {
    perDoor.fold(events, {
      key: "doorId",
      aggregates: Passes,
      into: (time, scope) => passes.at(scope.state.windows, time, scope),
    });
  }

  const rankings = tumbling(window, noRanking);
  const extremes = sliding(statsWindow, window, noExtremes, extremesOf);
  const allDoors = flow.stage<string, Building>("building", {
    single: true,
    start: () => ({ windows: rankings.empty(), recent: extremes.empty() }),
    onTimer(time, scope) {
      const { windows, recent } = scope.state;
      const report = (key: string, period: Period, value: object): void =>
        scope.emit(stats, { key, period, value: JSON.stringify(value) });

      const closed = rankings.close(windows, time, scope);
      if (closed) {
        const total = { period: closed.period, count: closed.value.count };
        scope.emit(totals, total);
        for (const [key, door] of closed.value.winners) report(key, closed.period, countsOf(door));
        Object.assign(extremes.at(recent, time - 1, scope), { busiest: total, leastBusy: total });
      }
      const last = extremes.close(recent, time, scope);
      if (!last) return;
      report("busiest_window", last.period, last.value.busiest);
      report("less_busy_window", last.period, last.value.leastBusy);
    },
  });
  allDoors.on(doorUses, {
    sorted: false,
    handle: ({ door, start }, scope) => rank(rankings.at(scope.state.windows, start, scope), door),
  });
});
