import { expect, test } from "vitest";
import { Random } from "../../cli/generators/random.js";
import { TestDriver } from "../testing/index.js";
import { Decimal, field, Patterns, pipeline, record } from "./index.js";
import { condition } from "./patterns-conditions.js";

const Event = record({ id: field.integer(), size: field.integer(), time: field.time() });

const finder = (specs, maxRuns?) =>
  pipeline((flow) => {
    const patterns = new Patterns(Event, specs, maxRuns);
    flow.stateDependsOn(patterns.settings);
    const output = patterns.output(flow, "matches");
    const report = (matches, scope) => {
      for (const match of matches) scope.emit(output, { ...match, key: "" });
    };
    flow
      .stage<string, any>("runs", {
        single: true,
        start: () => patterns.empty(),
        onTimer: (time, scope) => report(patterns.expire(scope.state, time, scope), scope),
      })
      .on(flow.input("events", Event, { time: (event) => event.time }), {
        handle: (event, scope) => report(patterns.add(scope.state, event, scope), scope),
      });
  });

const summary = (driver) =>
  driver.output("matches").map(({ status, timestamp, steps }) => ({ status, timestamp, steps }));

/** The rules as they are worded, over one list of runs. */
function naive({ within, overlap, steps }, events) {
  const found: object[] = [];
  let runs: any[] = [];
  const finish = (run, status, timestamp) => {
    found.push({ status, timestamp, steps: run.steps });
    runs = runs.filter((each) => each !== run);
  };
  const offer = (run, event) => {
    for (let index = run.next; index === run.next || steps[index - 1].optional; index++) {
      if (!steps[index].meets(event)) continue;
      run.steps[steps[index].name] = event;
      run.next = index + 1;
      if (run.next === steps.length) finish(run, "matched", event.time);
      return true;
    }
    return false;
  };
  const expire = (time) => {
    for (const run of runs.filter((each) => each.deadline <= time)) finish(run, "timedOut", run.deadline);
  };
  for (const event of events) {
    expire(event.time);
    let taken = false;
    for (const run of [...runs]) if (overlap || !taken) taken = offer(run, event) || taken;
    if ((taken && !overlap) || !steps[0].meets(event)) continue;
    runs.push({ next: 0, steps: {}, deadline: event.time + within });
    offer(runs.at(-1), event);
  }
  expire(events.at(-1).time + 1);
  return found;
}

test("random patterns find what the rules, followed word by word, find", async () => {
  const statuses = new Set();
  for (let seed = 0; seed < 120; seed++) {
    const random = new Random(seed);
    const length = random.integer(1, 6);
    const steps = Array.from({ length }, (_, index) => {
      const low = random.integer(0, 5);
      const high = low + random.integer(0, 2);
      const optional = index > 0 && index < length - 1 && random.chance(0.6);
      const meets = ({ size }) => size >= low && size <= high;
      return { name: `s${index}`, where: [`size >= ${low}`, `size<=${high}`], optional, meets };
    });
    const spec = { name: "p", within: random.integer(1, 40), overlap: seed % 2 === 0, steps };
    let time = 0;
    const events = Array.from({ length: 150 }, (_, id) => {
      time += random.integer(0, 2);
      return { id, size: random.integer(0, 6), time };
    });
    const driver = new TestDriver(finder([spec]), {}, { time: { outOfOrderness: 0 } });
    const cut = random.integer(1, 149);
    await driver.push("events", ...events.slice(0, cut)).crashAndRestore();
    const found = summary(driver.push("events", ...events.slice(cut)).end());
    expect(found, `seed ${seed}`).toEqual(naive(spec, events));
    for (const { status } of found) statuses.add(status);
  }
  expect(statuses.size).toBe(2);
});

const smallThenBig = {
  name: "p",
  within: 100,
  steps: [
    { name: "small", where: ["size = 0"] },
    { name: "big", where: ["size = 1"] },
  ],
};

test("a record is tested as often with ten thousand open runs as with one", () => {
  const patterns = new Patterns(Event, [smallThenBig]);
  const scope: any = { now: 0, setTimer() {} };
  const testsWith = (open) => {
    const state = patterns.empty();
    for (let id = 0; id < open; id++) patterns.add(state, { id, size: 0, time: 0 }, scope);
    let reads = 0;
    patterns.add(state, new Proxy({} as any, { get: () => 2 + ++reads }), scope);
    return reads;
  };
  expect(testsWith(10_000)).toBe(testsWith(1));
});

test("beyond maxRuns a record starts no run, and says so, until a run ends", async () => {
  const driver = new TestDriver(finder([smallThenBig], 2), {});
  await driver
    .push("events", ...[0, 0, 0].map((size, id) => ({ id, size, time: id })))
    .advanceTo(3)
    .crashAndRestore();
  driver.push("events", { id: 3, size: 1, time: 3 }, { id: 4, size: 0, time: 4 }).advanceTo(1000);
  expect(driver.output("rejected")).toMatchObject([{ line: 3, reason: expect.stringContaining("maxRuns (2)") }]);
  expect([driver.count("refused_runs"), driver.warnings.length]).toEqual([1, 1]);
  expect(summary(driver).map(({ status, steps }) => `${steps.small.id} ${status}`)).toEqual([
    "0 matched",
    "1 timedOut",
    "4 timedOut",
  ]);
});

test("an upgrade may remove a pattern, whose runs time out, but may not change one", async () => {
  const driver = new TestDriver(finder([smallThenBig]), {}).push("events", { id: 0, size: 0, time: 0 }).advanceTo(1);
  await driver.crashAndRestore(finder([{ ...smallThenBig, name: "q" }]));
  driver.push("events", { id: 1, size: 1, time: 5 }).advanceTo(100);
  expect(driver.output("matches")).toMatchObject([{ pattern: "p", status: "timedOut", timestamp: 100 }]);
  const changed = finder([{ ...smallThenBig, overlap: true }])({});
  expect(changed.conflict(finder([smallThenBig])({}).settings)).toContain("pattern p changed");
});

const Mixed = record({
  name: field.text(),
  side: field.oneOf("BUY", "SELL"),
  price: field.decimal(),
  stop: field.optional(field.decimal()),
  id: field.int64(),
  time: field.time(),
  flag: field.boolean(),
});
const mixed: any = {
  name: "a = b",
  side: "BUY",
  price: Decimal.of("10.50"),
  stop: null,
  id: 9007199254740993n,
  time: 60_000,
  flag: true,
};

test.each([
  ["name = a = b", true],
  ["name = 'a = b'", true],
  ["name < b", true],
  ["side = buy", true],
  ['side != "BUY"', false],
  ["price = 10.5", true],
  ["price>9", true],
  ["price < 1.05e1", false],
  ["price <= 1.05e1", true],
  ["stop != 1", false],
  ["stop < 1", false],
  ["id > 9007199254740992", true],
  ["time >= 60000", true],
  ["time = 1970-01-01T00:01:00", true],
  ["time = 1970-01-01T01:01+01:00", true],
  ["flag = TRUE", true],
])("%s is %s", (text, holds) => {
  expect(condition(Mixed, text)(mixed)).toBe(holds);
});

test.each([
  ["price", "field operator value"],
  ["constructor = 1", "names none of the fields"],
  ["price > ten", "is not a number"],
  ["side = HOLD", "is none of BUY, SELL"],
  ["time > soon", "neither epoch milliseconds nor ISO 8601"],
])("refuses %s", (text, reason) => {
  expect(() => condition(Mixed, text)).toThrow(reason);
});

test.each([
  [[{ ...smallThenBig, steps: [{ name: "a" }, { name: "b", optional: true }] }], "optional step"],
  [[{ ...smallThenBig, steps: [] }], "no steps"],
  [[{ ...smallThenBig, within: "1m" as any }], "whole milliseconds"],
  [[smallThenBig, smallThenBig], "same name"],
])("refuses a faulty pattern (%#)", (specs, reason) => {
  expect(() => new Patterns(Event, specs)).toThrow(reason);
});
