import { describe, expect, test } from "vitest";
import { TestDriver } from "../../testing/index.js";
import { pipeline } from "../index.js";
import {
  AGGREGATES,
  applied,
  byTime,
  Event,
  eventsOf,
  expectNoState,
  expectSame,
  groupsOf,
  inOrder,
  onTime,
  run,
  SEEDS,
  write,
} from "./test-support/models.js";

const KINDS = Object.entries(AGGREGATES);
const ids = (events: Event[]) => events.map(({ id }) => id);

/** Each window of the grid with the records that are in it and were not late for their first window. */
function gridModel(events: Event[], size: number, slide: number, offset: number, lateness = 0) {
  const starts = Array.from({ length: 1 + 20_000 / slide }, (_, index) => index * slide + offset);
  const firstEnd = (time: number) => starts.find((start) => start + size > time)! + size;
  const late = events.filter(({ time, watermark }) => firstEnd(time) + lateness <= watermark);
  const windows = starts.flatMap((start) =>
    groupsOf(
      events.filter((event) => event.time >= start && event.time < start + size && !late.includes(event)),
      ({ key }) => key,
    ).map((inside) => ({ key: inside[0].key, window: { start, end: start + size }, inside })),
  );
  return { late, windows };
}

function sessionsOf(events: Event[], gap: number) {
  return groupsOf(byTime(events), ({ key }) => key).flatMap((own) => {
    const sessions: Event[][] = [];
    for (const [index, event] of own.entries()) {
      if (index === 0 || event.time - own[index - 1].time >= gap) sessions.push([]);
      sessions.at(-1)!.push(event);
    }
    return sessions.map((inside) => ({
      key: inside[0].key,
      window: { start: inside[0].time, end: inside.at(-1)!.time + gap },
      inside,
    }));
  });
}

describe.each([
  [100, 100, 0],
  [100, 100, -30],
  [300, 50, 10],
  [250, 100, 0],
  [30, 100, 5],
])("windows of %i ms, every %i ms, from %i", (size, slide, offset) => {
  test.each(KINDS)("give what the model gives, %s", async (_, { declare, model }) => {
    for (const seed of SEEDS.slice(0, 3)) {
      const events = eventsOf(seed);
      const outcome = await run(seed, { events }, (stream) =>
        write(stream.keyBy("key").sliding(size, slide, { offset }).aggregate("windows", declare)),
      );
      const { late, windows } = gridModel(events, size, slide, offset);
      expectSame(
        outcome.results(),
        windows.map(({ inside, ...window }) => ({ ...window, ...model(inside) })),
      );
      expect(outcome.late).toEqual(ids(late));
      expectNoState(outcome);
    }
  });

  test.each([{ allowedLateness: 70 }, { early: 20 }, { early: "eachRecord", allowedLateness: 150 }])(
    "correct their results with %j",
    async (options: any) => {
      const { declare, model } = AGGREGATES["on columns"];
      for (const seed of SEEDS.slice(0, 2)) {
        const events = eventsOf(seed);
        const outcome = await run(seed, { events }, (stream) =>
          write(
            stream
              .keyBy("key")
              .sliding(size, slide, { offset })
              .updating(options)
              .aggregate("windows", declare)
              .toStream(),
          ),
        );
        const { late, windows } = gridModel(events, size, slide, offset, options.allowedLateness);
        expectSame(
          applied(outcome.results()),
          windows.map(({ inside, ...window }) => ({ ...window, ...model(inside), closed: true })),
        );
        expect(outcome.results().some(({ after }) => !after.closed)).toBe(options.early !== undefined);
        expect(outcome.late).toEqual(ids(late));
        expectNoState(outcome);
      }
    },
  );
});

test("an early result has all records before its time, and comes only after a change", async () => {
  const events = onTime(eventsOf(7));
  const outcome = await run(7, { events }, (stream) =>
    write(
      stream
        .keyBy("key")
        .tumbling(200)
        .updating({ early: 50 })
        .aggregate("windows", (of) => ({ count: of.count() }))
        .toStream(),
    ),
  );
  const expected = gridModel(events, 200, 200, 0).windows.flatMap(({ key, window, inside }) => {
    const early = [50, 100, 150].map((after) => inside.filter(({ time }) => time < window.start + after).length);
    return [
      ...[...new Set(early)].filter(Boolean).map((count) => ({ key, window, count, closed: false })),
      { key, window, count: inside.length, closed: true },
    ];
  });
  expectSame(
    outcome.results().map(({ after }) => after),
    expected,
  );
});

test("a late record goes to its handler, and reaches the steps for which it is not late", async () => {
  const events = eventsOf(8);
  const count = (of) => ({ count: of.count() });
  const outcome = await run(8, { events }, (stream) => {
    write(
      stream
        .keyBy("key")
        .tumbling(20)
        .onLate((late) =>
          write(
            late.map(({ id }) => id),
            "handled",
          ),
        )
        .aggregate("short", count),
    );
    write(stream.keyBy("key").tumbling(500).aggregate("long", count), "long");
    write(
      stream.map(({ id }) => id),
      "all",
    );
  });
  expect(outcome.results("handled")).toEqual(ids(gridModel(events, 20, 20, 0).late));
  expect(outcome.late).toEqual(ids(gridModel(events, 500, 500, 0).late));
  expect(outcome.results("handled").length).toBeGreaterThan(outcome.late.length);
  expect(outcome.results("all")).toEqual(ids(events));
});

describe("sessions", () => {
  test.each(KINDS)("give what the model gives, %s", async (_, { declare, model }) => {
    for (const seed of SEEDS) {
      const events = eventsOf(seed);
      const outcome = await run(seed, { events }, (stream) =>
        write(stream.keyBy("key").sessions(30).aggregate("sessions", declare)),
      );
      expectSame(
        outcome.results(),
        sessionsOf(onTime(events), 30).map(({ inside, ...window }) => ({ ...window, ...model(inside) })),
      );
      expect(outcome.late).toEqual(ids(events.filter(({ time, stamp }) => time < stamp)));
      expectNoState(outcome);
    }
  });

  test.each([{ allowedLateness: 120 }, { early: 20, allowedLateness: 120 }, { early: "eachRecord" }])(
    "are joined and corrected with %j",
    async (options: any) => {
      const { declare, model } = AGGREGATES["on columns"];
      for (const seed of SEEDS) {
        const events = eventsOf(seed);
        const outcome = await run(seed, { events }, (stream) =>
          write(stream.keyBy("key").sessions(30).updating(options).aggregate("sessions", declare).toStream()),
        );
        const taken = events.filter(({ time, watermark }) => time + (options.allowedLateness ?? 0) >= watermark);
        expectSame(
          applied(outcome.results()),
          sessionsOf(taken, 30).map(({ inside, ...window }) => ({ ...window, ...model(inside), closed: true })),
        );
        expectNoState(outcome);
      }
    },
  );

  test("feed a window, which the end of input closes too", async () => {
    const events = onTime(eventsOf(9));
    const outcome = await run(9, { events }, (stream) =>
      write(
        stream
          .keyBy("key")
          .sessions(300)
          .aggregate("sessions", (of) => ({ count: of.count() }))
          .all()
          .tumbling(70)
          .aggregate("totals", (of) => ({ sum: of.sum("count"), last: of.last("key") })),
      ),
    );
    const closing = sessionsOf(events, 300).toSorted((a, b) => a.window.end - b.window.end || (a.key < b.key ? -1 : 1));
    const expected = groupsOf(closing, ({ window }) => Math.floor((window.end - 1) / 70)).map((sessions) => {
      const start = Math.floor((sessions[0].window.end - 1) / 70) * 70;
      return {
        key: "",
        window: { start, end: start + 70 },
        sum: sessions.flatMap(({ inside }) => inside).length,
        last: sessions.at(-1)!.key,
      };
    });
    expectSame(outcome.results(), expected);
  });
});

test.each([
  [4, 4, undefined],
  [5, 2, undefined],
  [2, 5, undefined],
  [4, 4, 60],
  [5, 2, 60],
])("windows of %i records, every %i, with the timeout %s", async (size, every, timeout) => {
  for (const seed of SEEDS.slice(0, 3)) {
    const events = eventsOf(seed);
    const outcome = await run(seed, { events }, (stream) =>
      write(
        stream
          .keyBy("key")
          .counted(size, { every, timeout })
          .aggregate("counted", (of) => ({ total: of.sum("id") }))
          .map(({ key, total }) => [key, total]),
      ),
    );
    const expected = groupsOf(inOrder(events), ({ key }) => key).flatMap((own) => {
      const results: unknown[] = [];
      let [recent, fresh]: [Event[], number] = [[], 0];
      for (const [index, event] of own.entries()) {
        recent = [...recent, event].slice(-size);
        const timesOut = (own[index + 1]?.stamp ?? Infinity) - event.stamp >= (timeout ?? Number.NaN);
        if (++fresh < every && !timesOut) continue;
        results.push([event.key, recent.reduce((sum, { id }) => sum + id, 0)]);
        fresh = 0;
        if (timesOut || every >= size) recent = [];
      }
      return results;
    });
    expectSame(outcome.results(), expected);
    if (timeout) expectNoState(outcome);
  }
});

describe("time.windowZone", () => {
  const HOUR = 3_600_000;
  const local = (zone: string, time: number) => new Date(time).toLocaleString("sv", { timeZone: zone });
  const windowsIn = (windowZone: string, day: string, shape) => {
    const job = pipeline((flow) =>
      write(
        shape(flow.stream("events", Event, { time: "time" }).keyBy("key")).aggregate("windows", (of) => ({
          count: of.count(),
        })),
      ),
    );
    const driver = new TestDriver(job, {}, { time: { windowZone } });
    for (let quarter = -4 * 96; quarter < 4 * 96; quarter++)
      driver.push("events", { id: 0, key: "a", n: 0, price: 1, time: Date.parse(day) + (quarter * HOUR) / 4 });
    const results = driver
      .end()
      .output<any>("out")
      .map(({ json }) => json);
    return results.map(({ window, count }) => `${local(windowZone, window.start).slice(5, 16)} ${count / 4}h`);
  };

  test.each([
    ["America/New_York", "2024-03-10", "1d", 0, ["03-09 00:00 24h", "03-10 00:00 23h", "03-11 00:00 24h"]],
    ["America/New_York", "2024-11-03", "1d", 0, ["11-03 00:00 25h", "11-04 00:00 24h"]],
    ["America/New_York", "2024-11-03", "1d", "17h", ["11-02 17:00 25h", "11-03 17:00 24h"]],
    [
      "America/New_York",
      "2024-11-03",
      "1h",
      0,
      ["11-03 00:00 1h", "11-03 01:00 1h", "11-03 01:00 1h", "11-03 02:00 1h"],
    ],
    ["Europe/Berlin", "2024-03-31", "1h", 0, ["03-31 01:00 1h", "03-31 03:00 1h", "03-31 04:00 1h"]],
    ["Europe/Berlin", "2024-10-27", "6h", 0, ["10-26 18:00 6h", "10-27 00:00 7h", "10-27 06:00 6h"]],
    ["Asia/Kolkata", "2024-01-01", "1h", 0, ["01-01 00:00 1h", "01-01 01:00 1h"]],
    // Its clocks skip midnight.
    ["America/Santiago", "2024-09-08", "1d", 0, ["09-07 00:00 24h", "09-08 01:00 23h", "09-09 00:00 24h"]],
  ])("in %s around %s, windows of %s from %s follow the clocks", (zone, day, size, offset, expected) => {
    expect(windowsIn(zone, day, (keyed) => keyed.tumbling(size, { offset })).join()).toContain(expected.join());
  });

  test("a sliding window is whole local days", () => {
    const windows = windowsIn("America/New_York", "2024-03-10", (keyed) => keyed.sliding("2d", "1d"));
    expect(windows.join()).toContain("03-08 00:00 48h,03-09 00:00 47h,03-10 00:00 47h,03-11 00:00 48h");
  });
});
