import { expect, test } from "vitest";
import { TestDriver } from "../../testing/index.js";
import { field, pipeline, record } from "../index.js";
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

const byKey = (events: Event[]) => groupsOf(events, ({ key }) => key);

test.each(Object.entries(AGGREGATES))(
  "a running aggregate gives each result so far, %s",
  async (_, { declare, model }) => {
    for (const seed of SEEDS.slice(0, 2)) {
      const events = eventsOf(seed, 120);
      const outcome = await run(seed, { events }, (stream) =>
        write(stream.keyBy("key").aggregate("totals", declare).toStream()),
      );
      const steps = byKey(inOrder(events)).flatMap((own) => [
        ...new Set(own.map((event, index) => JSON.stringify({ key: event.key, ...model(own.slice(0, index + 1)) }))),
      ]);
      expect(new Set(outcome.results().map(({ after }) => JSON.stringify(after))).size).toBe(steps.length);
      expectSame(
        applied(outcome.results()),
        byKey(events).map((own) => ({ key: own[0].key, ...model(own) })),
      );
      expect(outcome.late).toEqual([]);
    }
  },
);

test.each(SEEDS)("one aggregate feeds another, which takes replaced results back (seed %i)", async (seed) => {
  const events = eventsOf(seed);
  const outcome = await run(seed, { events }, (stream) => {
    const sums = stream
      .keyBy(({ key, id }) => [key, id % 7])
      .aggregate("sums", (of) => ({ total: of.sum("n"), price: of.last("price") }));
    const own = {
      start: () => 0,
      add: (sum, { total }) => sum + total ** 2,
      remove: (sum, { total }) => sum - total ** 2,
    };
    const groups = sums
      .filter(({ total }) => total > 0)
      .keyBy(({ total }) => total % 3)
      .aggregate("groups", (of) => ({
        count: of.count(),
        sum: of.sum("price"),
        tenths: of.sum(({ total }) => total / 10),
        low: of.min("price"),
        high: of.max("total"),
        kinds: of.distinctCount("total"),
        squares: of.custom(own),
      }));
    write(groups.toStream());
    write(
      sums
        .all()
        .top("best", 3, ({ total, key }) => [total, key[0], key[1]])
        .map(({ rank, record }) => [rank, record.key])
        .toStream(),
      "best",
    );
  });
  const sums = groupsOf(events, ({ key, id }) => key + (id % 7)).map((own) => ({
    key: [own[0].key, own[0].id % 7],
    total: own.reduce((sum, { n }) => sum + n, 0),
    price: byTime(own).at(-1)!.price,
  }));
  const expected = groupsOf(
    sums.filter(({ total }) => total > 0),
    ({ total }) => total % 3,
  ).map((group) => {
    const [totals, prices] = [group.map(({ total }) => total), group.map(({ price }) => price)];
    return {
      key: totals[0] % 3,
      count: group.length,
      sum: prices.reduce((a, b) => a.plus(b)),
      // The exact sum of the doubles, rounded once.
      tenths: Number(totals.reduce((sum, total) => sum + BigInt((total / 10) * 2 ** 60), 0n)) / 2 ** 60,
      low: prices.toSorted((a, b) => a.compare(b))[0],
      high: Math.max(...totals),
      kinds: new Set(totals).size,
      squares: totals.reduce((sum, total) => sum + total ** 2, 0),
    };
  });
  expectSame(applied(outcome.results()), expected);
  const best = sums.toSorted((a, b) => b.total - a.total || (`${b.key}` < `${a.key}` ? -1 : 1)).slice(0, 3);
  expectSame(
    applied(outcome.results("best")),
    best.map(({ key }, index) => [index + 1, key]),
  );
});

test.each(SEEDS)("a ranking has each key's best records, the earlier first among equals (seed %i)", async (seed) => {
  const events = eventsOf(seed);
  const outcome = await run(seed, { events }, (stream) =>
    write(
      stream
        .keyBy("key")
        .top("best", 4, "n")
        .map(({ key, rank, record }) => [key, rank, record.id])
        .toStream(),
    ),
  );
  const expected = byKey(byTime(events)).flatMap((own) =>
    own
      .toSorted((a, b) => b.n - a.n)
      .slice(0, 4)
      .map(({ key, id }, index) => [key, index + 1, id]),
  );
  expectSame(applied(outcome.results()), expected);
});

test("a key with a ttl begins anew after a silence", async () => {
  const events = onTime(eventsOf(4));
  const outcome = await run(4, { events }, (stream) =>
    write(
      stream
        .keyBy("key")
        .aggregate("counts", (of) => ({ count: of.count() }), { ttl: 50 })
        .toStream(),
    ),
  );
  const expected = byKey(inOrder(events)).flatMap((own) => {
    let count = 0;
    return own.map(({ key, time }, index) => {
      count = index > 0 && time - own[index - 1].time < 50 ? count + 1 : 1;
      return { key, count };
    });
  });
  expectSame(
    outcome.results().map(({ after }) => after),
    expected,
  );
  expectNoState(outcome);
});

test("an output gets a tombstone for a result that is gone", () => {
  const Group = record({ total: field.integer(), keys: field.integer() });
  const job = pipeline((flow) =>
    flow
      .stream("events", Event)
      .keyBy("key")
      .aggregate("sums", (of) => ({ total: of.sum("n") }))
      .keyBy("total")
      .aggregate("groups", (of) => ({ keys: of.count() }))
      .map(({ key, keys }) => ({ total: key, keys }))
      .to("out", Group, { key: ({ total }) => `${total}` }),
  );
  const driver = new TestDriver(job, {});
  for (const key of ["a", "a"]) driver.push("events", { id: 0, key, n: 2, price: 1, time: 0 });
  expect(driver.output("out")).toEqual([{ total: 2, keys: 1 }, { $tombstone: "2" }, { total: 4, keys: 1 }]);
  expect(driver.keyCount).toBe(2);
});

test("sums of integers stay exact beyond a double, and keys come back as they were", () => {
  const Big = record({ id: field.int64(), price: field.decimal(), note: field.optional(field.text()) });
  const seen: unknown[] = [];
  const job = pipeline((flow) =>
    flow
      .stream("in", Big)
      .keyBy(({ id, price, note }) => [id, price, note])
      .aggregate("sums", (of) => ({ sum: of.sum("id") }))
      .toStream()
      .map(({ after }) => ({ n: seen.push([after!.key[0], `${after!.key[1]}`, after!.key[2], after!.sum]) }))
      .to("out", record({ n: field.integer() })),
  );
  const texts = [
    '{"id":9007199254740991,"price":1.50}',
    '{"id":9007199254740991,"price":"1.5"}',
    '{"id":9007199254740993,"price":1,"note":"null"}',
  ];
  new TestDriver(job, {}).push("in", ...texts);
  expect(seen).toEqual([
    [2 ** 53 - 1, "1.5", null, 2 ** 53 - 1],
    [2 ** 53 - 1, "1.5", null, 2n ** 54n - 2n],
    [2n ** 53n + 1n, "1", "null", 2n ** 53n + 1n],
  ]);
});
