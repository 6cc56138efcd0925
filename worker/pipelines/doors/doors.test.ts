import { expect, test } from "vitest";
import { TestDriver } from "../../testing/index.js";
import { doors } from "./index.js";

const start = (options = {}) =>
  new TestDriver(doors, { window: 10_000, statsWindow: 30_000, patterns: [], maxRuns: 100, ...options });
const pass = (doorId, eventType, timestamp) => ({ doorId, eventType, timestamp });
const statistic = (driver, name) => driver.output("stats").filter(({ key }) => key === name);
const tailgating = {
  name: "tailgating",
  within: 2000,
  steps: ["first", "second"].map((name) => ({ name, where: ["eventType = IN"] })),
};

test("counts per door and over all doors, and gives nothing for doors and windows without events", async () => {
  const driver = start().push("events", pass(1, "IN", 0), pass(1, "out", 9999), pass(2, "IN", 5000));
  await driver.crashAndRestore();
  await driver.push("events", pass("2", "OUT", 50_000)).crashAndRestore();
  const [first, last] = [0, 50_000].map((start) => ({ start, end: start + 10_000 }));
  expect(driver.end().output("counts")).toEqual([
    { doorId: "1", count: 2, inCount: 1, outCount: 1, period: first },
    { doorId: "2", count: 1, inCount: 1, outCount: 0, period: first },
    { doorId: "2", count: 1, inCount: 0, outCount: 1, period: last },
  ]);
  expect(driver.output("totals")).toEqual([
    { period: first, count: 3 },
    { period: last, count: 1 },
  ]);
});

test("each statistic has its own winner", () => {
  const uses = { 1: [2, 2], 2: [3, 0], 3: [0, 3], 4: [1, 0] };
  const events = Object.entries(uses).flatMap(([door, [ins, outs]]) => [
    ...Array(ins).fill(pass(door, "IN", 1)),
    ...Array(outs).fill(pass(door, "OUT", 1)),
  ]);
  const stats = start()
    .push("events", ...events)
    .end()
    .output<any>("stats");
  expect(stats.slice(0, 4).map(({ key, value }) => [key, value])).toEqual([
    ["door_most_used", { doorId: "1", count: 4, inCount: 2, outCount: 2 }],
    ["door_less_used", { doorId: "4", count: 1, inCount: 1, outCount: 0 }],
    ["door_max_ins", { doorId: "2", count: 3, inCount: 3, outCount: 0 }],
    ["door_max_outs", { doorId: "3", count: 3, inCount: 0, outCount: 3 }],
  ]);
});

test.each([
  ["10", "9"],
  ["9007199254740993", "9007199254740992"],
  ["1", "-1"],
])("door %s loses a tie with door %s", (higher, lower) => {
  const driver = start()
    .push("events", pass(higher, "IN", 0), pass(lower, "IN", 1))
    .end();
  expect(
    driver
      .output<any>("stats")
      .slice(0, 4)
      .map(({ value }) => value.doorId),
  ).toEqual(Array(4).fill(lower));
});

test("the busiest and least busy windows slide, the earliest wins a tie, and empty ones never count", async () => {
  const driver = start();
  for (const time of [0, 10_000, 10_001, 20_000, 20_001])
    await driver.push("events", pass(1, "IN", time)).crashAndRestore();
  driver.advanceTo(1e12);
  const winners = (name) =>
    statistic(driver, name).map(({ period, value }) => `${period.end / 1000}:${value.period.start / 1000}`);
  expect(winners("busiest_window")).toEqual(["10:0", "20:10", "30:10", "40:10", "50:20"]);
  expect(winners("less_busy_window")).toEqual(["10:0", "20:0", "30:0", "40:10", "50:20"]);
  expect(statistic(driver, "busiest_window")[1]).toEqual({
    key: "busiest_window",
    period: { start: -10_000, end: 20_000 },
    value: { period: { start: 10_000, end: 20_000 }, count: 2 },
  });
});

test.each([
  [15_000, [10_000, 20_000]],
  [4000, [10_000]],
])("with a statsWindow of %d a total counts while its end is within it", (statsWindow, ends) => {
  const driver = start({ statsWindow })
    .push("events", pass(1, "IN", 0))
    .advanceTo(100_000);
  expect(statistic(driver, "busiest_window").map(({ period }) => period.end)).toEqual(ends);
});

test("the end of input closes the last window and no later one", () => {
  expect(
    statistic(
      start()
        .push("events", pass(1, "IN", 0))
        .end(),
      "busiest_window",
    ),
  ).toHaveLength(1);
});

test("the grain is the window, or 1 ms with patterns", () => {
  const events = [pass(1, "IN", 9000), pass(1, "IN", 1000), pass(1, "IN", 12_000), pass(1, "IN", 9999)];
  const lateLines = (options) =>
    start(options)
      .push("events", ...events)
      .output("late")
      .map(({ line }) => line);
  expect(lateLines({})).toEqual([4]);
  expect(lateLines({ patterns: [tailgating] })).toEqual([2, 4]);
});

test("patterns run per door beside the counts, also where a deadline is a window's end", async () => {
  const driver = start({ patterns: [tailgating] });
  await driver
    .push("events", pass(1, "IN", 8000), pass(2, "IN", 8500), pass(2, "IN", 8000))
    .advanceTo(9000)
    .crashAndRestore();
  expect(driver.end().output("matches")).toMatchObject([
    {
      key: "2",
      status: "matched",
      timestamp: 8500,
      steps: { first: pass(2, "IN", 8000), second: pass(2, "IN", 8500) },
    },
    { key: "1", status: "timedOut", timestamp: 10_000, steps: { first: pass(1, "IN", 8000) } },
  ]);
  expect(driver.output("totals")).toMatchObject([{ count: 3 }]);
});

test("an event that starts no run for want of room is still counted", () => {
  const visit = { ...tailgating, steps: [tailgating.steps[0], { name: "leave", where: ["eventType = OUT"] }] };
  const driver = start({ patterns: [visit], maxRuns: 1 })
    .push("events", pass(1, "IN", 0), pass(1, "IN", 1))
    .end();
  expect(driver.output("rejected")).toMatchObject([{ line: 2 }]);
  expect(driver.output("totals")).toMatchObject([{ count: 2 }]);
});

test("with a windowZone a day runs from local midnight, and has 23 hours when the clocks go forward", async () => {
  const options = { window: 86_400_000, statsWindow: 2 * 86_400_000, patterns: [], maxRuns: 100 };
  const driver = new TestDriver(doors, options, { time: { windowZone: "America/Los_Angeles" } });
  const [saturday, sunday, monday] = ["09T08", "10T08", "11T07"].map((time) => Date.parse(`2024-03-${time}:00:00Z`));
  await driver
    .push("events", ...[sunday - 1, sunday, monday - 1].map((time) => pass(1, "IN", time)))
    .end()
    .check();
  expect(driver.output("totals")).toEqual([
    { period: { start: saturday, end: sunday }, count: 1 },
    { period: { start: sunday, end: monday }, count: 2 },
  ]);
});
