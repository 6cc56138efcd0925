import { describe, expect, test } from "vitest";
import { Random } from "../../../cli/generators/random.js";
import { TestDriver } from "../../testing/index.js";
import { field, pipeline, record } from "../index.js";
import {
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

const pairs = (joined) => write(joined.map(({ left, right }) => [left.id, right?.id ?? null]));
const sides = (seed: number) => ({ lefts: eventsOf(seed, 150), rights: eventsOf(seed + 100, 150, 1000) });
// A key of null matches nothing, not even itself.
const keyOf = ({ key }) => (key === "k4" ? null : key);

function expectPairs(outcome, lefts: Event[], keepsLeft: boolean, matches: (left: Event) => Event[]): void {
  const expected = lefts.flatMap((left) => {
    const found = keyOf(left) === null ? [] : matches(left).filter(({ key }) => key === left.key);
    return found.length === 0 && keepsLeft ? [[left.id, null]] : found.map(({ id }) => [left.id, id]);
  });
  expectSame(outcome.results(), expected);
}

describe.each([
  ["join", "asOfJoin", false],
  ["leftJoin", "leftAsOfJoin", true],
])("%s", (join, asOfJoin, keepsLeft) => {
  test.each([
    [-30, 30],
    [0, 0],
    [10, 90],
    [-90, -10],
  ])("within %i to %i ms gives the pairs of a nested loop", async (from, to) => {
    for (const seed of SEEDS.slice(0, 3)) {
      const { lefts, rights } = from === to ? { ...sides(seed), rights: eventsOf(seed, 150, 1000) } : sides(seed);
      const on = (left, right) => from === to || left.n + right.n > 0;
      const outcome = await run(seed, { lefts, rights }, (left, right) =>
        pairs(left.keyBy(keyOf)[join]("pairs", right.keyBy(keyOf), { between: [from, to], on })),
      );
      expectPairs(outcome, onTime(lefts), keepsLeft, (left) =>
        onTime(rights).filter(
          (right) => right.time - left.time >= from && right.time - left.time <= to && on(left, right),
        ),
      );
      expect(outcome.late).toHaveLength(300 - onTime([...lefts, ...rights]).length);
      expectNoState(outcome);
    }
  });

  test.each(SEEDS.slice(0, 3))("by window gives the pairs of each window (seed %i)", async (seed) => {
    const { lefts, rights } = sides(seed);
    const outcome = await run(seed, { lefts, rights }, (left, right) =>
      pairs(left.keyBy(keyOf).tumbling(100)[join]("pairs", right.keyBy(keyOf))),
    );
    const taken = (events: Event[]) =>
      events.filter(({ time, watermark }) => Math.floor(time / 100) * 100 + 100 > watermark);
    expectPairs(outcome, taken(lefts), keepsLeft, (left) =>
      taken(rights).filter(({ time }) => Math.floor(time / 100) === Math.floor(left.time / 100)),
    );
    expectNoState(outcome);
  });

  test.each([
    ["quotes", "trades", undefined],
    ["quotes", "fills", 25],
  ])("as of takes the last of %s at or before each of %s, within %s", async (rightName, leftName, within) => {
    for (const seed of SEEDS.slice(0, 3)) {
      const { lefts, rights } = sides(seed);
      const outcome = await run(seed, { [leftName]: lefts, [rightName]: rights }, (left, right) =>
        pairs(left.keyBy(keyOf)[asOfJoin]("pairs", right.keyBy(keyOf), { within })),
      );
      expectPairs(outcome, onTime(lefts), keepsLeft, (left) =>
        byTime(onTime(rights))
          .filter(({ key, time }) => key === left.key && time <= left.time && left.time - time <= (within ?? Infinity))
          .slice(-1),
      );
      if (within) expectNoState(outcome);
    }
  });

  test.each(SEEDS)("with a table takes the row of the record's time (seed %i)", async (seed) => {
    const random = new Random(seed);
    const [events, rows] = [eventsOf(seed, 150), inOrder(onTime(eventsOf(seed + 100, 150, 1000)))];
    const removals = new Set(rows.filter(() => random.chance(0.3)));
    const job = pipeline((flow) => {
      const [stream, table] = [
        flow.stream("events", Event, { time: "time" }),
        flow.table("rows", Event, { key: "key", time: "time" }),
      ];
      pairs(stream.keyBy("key")[join]("pairs", table));
      write(
        stream.withBroadcast("ruled", table, ({ id, key }, rules) => [
          [id, rules.get(key)?.id ?? null, rules.all.map((rule) => rule.id)],
        ]),
        "ruled",
      );
    });
    const driver = new TestDriver(job, {}, { time: { outOfOrderness: 40 }, tasks: 3 });
    for (const [index, row] of rows.entries()) {
      driver.push("rows", row).push("events", ...events.slice(index, index + 1));
      if (removals.has(row)) driver.tombstone("rows", row.key);
      if (random.chance(0.05)) await driver.crashAndRestore();
    }
    await driver
      .push("events", ...events.slice(rows.length))
      .end()
      .check();
    const tableAt = (stamp: number) =>
      groupsOf(
        rows.filter(({ time }) => time <= stamp),
        ({ key }) => key,
      )
        .map((own) => own.at(-1)!)
        .filter((row) => !removals.has(row))
        .sort((a, b) => (a.key < b.key ? -1 : 1));
    const rowOf = ({ key, stamp }: Event) => tableAt(stamp).find((row) => row.key === key)?.id ?? null;
    const results = (name: string) => driver.output<any>(name).map(({ json }) => json);
    expectSame(
      results("out"),
      events.map((event) => [event.id, rowOf(event)]).filter(([, row]) => keepsLeft || row !== null),
    );
    expectSame(
      results("ruled"),
      events.map((event) => [event.id, rowOf(event), tableAt(event.stamp).map(({ id }) => id)]),
    );
  });
});

test.each([
  ["7", ["id"], true],
  ['"7"', ["id"], true],
  ['{"account_id": 7}', ["id"], true],
  ['{"schema": {}, "payload": {"account_id": 7, "region": "eu"}}', ["id", "region"], true],
  ["8", ["id"], false],
  ["seven", ["id"], /must hold id, but id: "seven" is not a number/],
  ["7", ["id", "region"], /must hold id and region, but region is missing/],
  ["base64:AAAAAAEO", ["id"], /is not text/],
])(
  "a table is read first, and the tombstone %s with the key %j removes its row: %s",
  (tombstone, key: any, removes) => {
    const Account = record({ id: field.integer(), region: field.text() });
    const job = pipeline((flow) => {
      const accounts = flow.table("accounts", Account, { key });
      const events = flow
        .stream("events", Event, { time: "time" })
        .keyBy((event) => (key.length > 1 ? [event.n, "eu"] : [event.n]));
      pairs(events.leftJoin("pairs", accounts as any));
    });
    const driver = new TestDriver(
      job,
      {},
      { time: { outOfOrderness: 0 }, inputs: { accounts: { rename: { id: "account_id" } } } },
    );
    const event = (id: number) => ({ id, key: "", n: 7, price: 1, time: id });
    driver
      .push("events", event(1), event(2))
      .push("accounts", { account_id: 7, region: "eu" })
      .idle("accounts")
      .advanceTo(3);
    driver.tombstone("accounts", tombstone).push("events", event(3)).end();
    expect(driver.output<any>("out").map(({ json }) => json)).toEqual([
      [1, 7],
      [2, 7],
      [3, removes === true ? null : 7],
    ]);
    expect(driver.output<any>("rejected").map(({ reason }) => reason)).toEqual(
      removes instanceof RegExp ? [expect.stringMatching(removes)] : [],
    );
  },
);

test("a record that came behind the watermark keeps its time through a join, so a later window finds it late", async () => {
  const events = eventsOf(5);
  const job = pipeline((flow) => {
    const joined = flow
      .stream("events", Event, { time: "time" })
      .keyBy("key")
      .leftJoin("rows", flow.table("table", Event, { key: "key" }));
    write(
      joined
        .map(({ left }) => left)
        .all()
        .tumbling(50)
        .aggregate("windows", (of) => ({ ids: of.list("id") }))
        .map(({ ids }) => ids),
    );
  });
  const driver = new TestDriver(job, {}, { time: { outOfOrderness: 40 }, tasks: 3 });
  await driver
    .idle("table")
    .push("events", ...events)
    .end()
    .check();
  const taken = events.filter(({ time, watermark }) => Math.floor(time / 50) * 50 + 50 > watermark);
  expectSame(
    driver.output<any>("out").map(({ json }) => json),
    groupsOf(byTime(taken), ({ time }) => Math.floor(time / 50)).map((own) => own.map(({ id }) => id)),
  );
  expect(driver.lines("late")).toHaveLength(events.length - taken.length);
});
