import { describe, expect, test } from "vitest";
import { TestDriver } from "../../testing/index.js";
import { field, kafka, listState, pipeline, record, wholeRecord } from "../index.js";
import {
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

const count = (of) => ({ count: of.count() });
const job = (describe, options: object = { time: "time" }) =>
  pipeline((flow) => describe(flow.stream("events", Event, options), flow));
const event = (id: number, time = id, key = "a") => ({ id, key, n: 1, price: 1, time });
const results = (driver, name = "out") => driver.output(name).map(({ json }) => json);

test("steps without state need no key and no second stage, and see every record at once", async () => {
  const events = eventsOf(1);
  const describe = (stream) => {
    const { large, small, rest } = stream
      .filter(({ id }) => id % 3 > 0)
      .branch({ large: ({ n }) => n > 4, small: ({ n }) => n > 0 });
    write(large.map(({ id }) => id).union(small.flatMap(({ id }) => [-id, -id])));
    write(
      rest.map(({ id }) => id),
      "rest",
    );
  };
  const outcome = await run(1, { events }, describe);
  const kept = events.filter(({ id }) => id % 3 > 0);
  expect(outcome.results()).toEqual(kept.flatMap(({ id, n }) => (n > 4 ? [id] : n > 0 ? [-id, -id] : [])));
  expect(outcome.results("rest")).toEqual(kept.filter(({ n }) => n <= 0).map(({ id }) => id));
  expect(job(describe)({}).stages.map(({ name, keyless }) => [name, keyless])).toEqual([["events", true]]);
});

test("a union orders records of equal time as its streams are listed, whatever their names", async () => {
  const inputs = { zebras: onTime(eventsOf(2)), ants: onTime(eventsOf(2, 300, 1000)) };
  const outcome = await run(2, inputs, (zebras, ants) =>
    write(
      zebras
        .union(ants)
        .all()
        .process("order", { start: () => null, handle: ({ id }) => [id] }),
    ),
  );
  expect(outcome.results()).toEqual(inOrder([...inputs.zebras, ...inputs.ants]).map(({ id }) => id));
});

test("aggregates of fields run on columns, and others do not", () => {
  const folds = (describe) => job(describe)({}).stages[0].subscriptions[0].handler.fold !== undefined;
  const candles = (keyed, price: unknown) =>
    write(keyed.tumbling("1m").aggregate("candles", (of) => ({ high: of.max(price) })));
  expect(folds((stream) => candles(stream.keyBy("key"), "price"))).toBe(true);
  expect(folds((stream) => candles(stream.keyBy("key"), ({ price }) => price))).toBe(false);
  expect(folds((stream) => candles(stream.filter(Boolean).keyBy("key"), "price"))).toBe(false);
});

test.each(SEEDS)("distinct lets a key through once in its time (seed %i)", async (seed) => {
  const events = eventsOf(seed);
  const outcome = await run(seed, { events }, (stream) =>
    write(
      stream
        .keyBy("key")
        .distinct("fresh", { within: 60 })
        .map(({ id }) => id),
    ),
  );
  const taken = events.filter(({ time, watermark }) => time + 60 > watermark);
  const expected = groupsOf(inOrder(taken), ({ key }) => key).flatMap((own) =>
    own.reduce(
      (passed: Event[], next) => (passed.some(({ time }) => next.time < time + 60) ? passed : passed.concat(next)),
      [],
    ),
  );
  expectSame(
    outcome.results(),
    expected.map(({ id }) => id),
  );
  expect(outcome.driver.count("duplicates")).toBe(taken.length - expected.length);
  expect(outcome.late).toHaveLength(events.length - taken.length);
  expectNoState(outcome);
});

test.each(SEEDS)(
  "process has records in order, with lists and with timers that the end of input fires (seed %i)",
  async (seed) => {
    const events = eventsOf(seed);
    const waiting = listState<[number, number]>("waiting");
    const outcome = await run(seed, { events }, (stream) =>
      write(
        stream
          .keyBy(({ key }) => [key])
          .process("delays", {
            start: () => null,
            waits: 500,
            handle({ id }, scope) {
              scope.list(waiting).push([id, scope.now + 500]);
              scope.setTimer(scope.now + 500);
            },
            *onTimer(time, scope) {
              for (const list = scope.list(waiting); list.at(0)?.[1] === time; )
                yield [scope.key, list.shift()[0], list.length];
            },
          }),
      ),
    );
    const expected = groupsOf(inOrder(onTime(events)), ({ key }) => key).flatMap((own) =>
      own.map(({ key, id, time }, index) => [
        [key],
        id,
        own.slice(index + 1).filter((later) => later.time < time + 500).length,
      ]),
    );
    expectSame(outcome.results(), expected);
    expectNoState(outcome);
  },
);

test("a lookup asks about any stream's records, by POST too", async () => {
  const asking = job((stream) => {
    const counts = stream.keyBy("key").tumbling(10).aggregate("counts", count);
    const scored = counts.lookup("scores", {
      url: ({ key }) => `http://risk/${key}`,
      body: ({ count }) => ({ count }),
      answer: record({ score: field.integer() }),
    });
    write(
      scored
        .all()
        .tumbling(100)
        .aggregate("all", (of) => ({ scores: of.list(({ answer }) => answer?.score ?? null) }))
        .map(({ scores }) => scores),
    );
  });
  const lookup = (url, { count }: any) => (url === "http://risk/a" ? { score: 10 * count } : null);
  const driver = new TestDriver(asking, {}, { lookup, time: { outOfOrderness: 0 } });
  await driver.push("events", event(1), event(2), event(3, 3, "b"), event(15)).crashAndRestore();
  await driver
    .push("events", event(16, 16, "c".repeat(9000)))
    .end()
    .check();
  expect(results(driver)).toEqual([[20, null, 10]]);
  expect(driver.output("rejected")).toMatchObject([
    { reason: expect.stringContaining("the URL of its lookup is too large") },
  ]);
});

test("in files the Kafka record's parts stand beside its fields, and a record can be passed on whole", () => {
  const Order = record({ ...wholeRecord, id: field.integer(), trace: kafka.header("trace"), line: kafka.offset() });
  const Note = record({ line: field.integer(), key: kafka.key(), trace: kafka.header("trace") });
  const passing = pipeline((flow) => {
    const orders = flow.stream("orders", Order);
    const copies = flow.output("copies", record(wholeRecord));
    orders.filter(({ id }) => id > 0).to(copies);
    orders.tombstones().deleteFrom(copies);
    orders.to("notes", Note);
  });
  const lines = [
    '{"id": 1, "key": "theirs", "more": [1.10, 12345678901234567890]}',
    '{"id":2,"$key":"k","$header.trace":"t"}',
    '{"$tombstone":"k"}',
  ];
  const driver = new TestDriver(passing, {}).push("orders", ...lines, { id: 0 });
  expect(driver.lines("copies")).toEqual(lines);
  expect(driver.lines("notes")).toEqual(['{"line":1}', '{"line":2,"$key":"k","$header.trace":"t"}', '{"line":4}']);
});

describe("an upgrade", () => {
  const windows = (stream, size = 100, declare = count) =>
    write(
      stream
        .keyBy("key")
        .tumbling(size)
        .aggregate("windows", declare)
        .map(({ count }) => count),
    );
  const started = (first = job((stream) => windows(stream))) =>
    new TestDriver(first, {}, { time: { outOfOrderness: 5 } }).push("events", event(1), event(2), event(20));

  test("that adds steps before and beside another keeps that one's state", async () => {
    const driver = await started().crashAndRestore(
      job((stream) => {
        windows(stream.keyBy("id").distinct("fresh", { within: "1h" }));
        write(
          stream
            .all()
            .sessions("1s")
            .aggregate("sessions", count)
            .map(({ count }) => count),
          "sessions",
        );
      }),
    );
    driver.push("events", event(30), event(30)).end();
    expect([results(driver), results(driver, "sessions")]).toEqual([[4], [2]]);
  });

  test("that adds an input from further back finds its records late", async () => {
    const driver = started().push("events", event(300));
    await driver.crashAndRestore(
      job((stream, flow) => windows(stream.union(flow.stream("more", Event, { time: "time" })))),
    );
    driver.push("more", event(3), event(301)).end();
    expect([results(driver), driver.lines("late").length]).toEqual([[3, 2], 1]);
  });

  test.each([
    [(stream) => windows(stream, 200), "step windows changed from tumbling 100 ms (count: count) to tumbling 200 ms"],
    [(stream) => windows(stream, 100, (of) => ({ count: of.sum("n") })), "to tumbling 100 ms (count: sum)"],
    [
      (stream) => write(stream),
      'its stage windows is gone. To give up that one\'s state alone, call flow.dropState("windows")',
    ],
  ])("that a step's state does not fit is refused", async (describe, message) => {
    await expect(started().crashAndRestore(job(describe))).rejects.toThrow(message);
  });

  test("may drop a step by name", async () => {
    const driver = await started().crashAndRestore(
      job((stream, flow) => {
        flow.dropState("windows");
        write(stream.map(({ id }) => id));
      }),
    );
    expect(results(driver.push("events", event(21)).end())).toEqual([21]);
  });

  test("cannot add a step that would take back results which it never had", async () => {
    const counts = (stream) => stream.keyBy("key").aggregate("counts", count);
    const next = job((stream) => write(counts(stream).all().aggregate("totals", count).toStream()));
    await expect(started(job((stream) => write(counts(stream).toStream()))).crashAndRestore(next)).rejects.toThrow(
      "the new step totals would have to take back results of counts",
    );
  });
});

describe("a mistake is named", () => {
  const Id = record({ id: field.integer() });
  test.each([
    [(s) => void s.filter(Boolean), "the result of filter after events is not used"],
    [(s) => s.keyBy("key").tumbling("1m").aggregate("counts", count), "the result of step counts is not used"],
    [(s) => s.keyBy("key").tumbling("1 minute"), 'must be a duration above zero, such as "500ms"'],
    [(s) => s.keyBy("key").tumbling("1m", { ofset: 1 }), "unknown option ofset; did you mean offset?"],
    [(s) => s.keyBy("key").tumbling("1m").aggregate({ count: 1 }), "aggregate takes a name and a function"],
    [
      (s) =>
        s
          .keyBy("key")
          .tumbling("1m")
          .aggregate("a", (of) => ({ key: of.count() })),
      "cannot name an aggregate key",
    ],
    [
      (s) =>
        s
          .keyBy("key")
          .sliding(2, 1)
          .aggregate("a", (of) => ({ own: of.custom({ start: () => 0, add: () => 0 }) })),
      "aggregate own of step a needs a merge",
    ],
    [
      (s) =>
        s
          .all()
          .aggregate("a", count)
          .all()
          .aggregate("b", (of) => ({ last: of.last() })),
      "aggregate last of step b cannot take a value back",
    ],
    [(s) => s.all().aggregate("a", count).to("out", Id), "output out gets updates, so it needs a key"],
    [(s) => s.keyBy("key").join("a", s.keyBy("key")), "step a needs either within"],
    [(s) => s.keyBy("key").join("a", s, { within: 1 }), "the other side, which needs keyBy"],
    [
      (s) => s.keyBy("key").process("a", { start: () => 0, handle() {}, onTimer() {} }),
      "step a has timers, so it needs waits",
    ],
    [(s) => s.to("out", record({ ...wholeRecord, id: field.integer() })), "so it would not write id"],
  ])("at set-up: %#", (describe, message) => {
    expect(() => job(describe)({})).toThrow(message);
  });

  test("for a window without time", () => {
    expect(() => job((s) => s.all().tumbling(1).aggregate("a", count), {})({})).toThrow(
      "step a has windows, but events has no time",
    );
  });

  test.each([
    [(s) => s.map(async (each) => each), "the function in map returned a promise"],
    [(s) => s.filter(async () => false), "the function in filter returned a promise"],
    [(s) => s.flatMap(({ key }) => key), "the function in flatMap must return a list of results"],
    [(s) => s.map(() => undefined), "the function in map returned nothing"],
    [
      (s) => s.keyBy("symbol").distinct("a", { within: 1 }),
      "keyBy reads symbol, but the record has id, key, n, price, time",
    ],
    [
      (s) => s.keyBy((each) => each).distinct("a", { within: 1 }),
      "a key is text, a number, a Decimal, a boolean, null or a list of those",
    ],
    [
      (s) =>
        s
          .all()
          .tumbling(1)
          .aggregate("a", (of) => ({ sum: of.sum("key") })),
      'a sum or mean needs a number or a Decimal, not "a"',
    ],
    [
      (s) =>
        s
          .all()
          .tumbling(1)
          .aggregate("a", (of) => ({ max: of.max(() => null) })),
      "max needs a number, a Decimal or text, not null",
    ],
    [(s) => s.all().process("a", { start: () => 0, handle: (each) => each }), "must return a list of results"],
  ])("on first use: %#", (describe, message) => {
    expect(() =>
      new TestDriver(
        job((stream) => write(describe(stream))),
        {},
      )
        .push("events", event(1))
        .end(),
    ).toThrow(message);
  });
});

describe("what would be wrong without a word", () => {
  const sums = (stream, key = "key", of = "n") =>
    write(
      stream
        .keyBy(key)
        .tumbling(100)
        .aggregate("sums", (each) => ({ sum: each.sum(of) })),
    );
  const driverOf = (describe) => new TestDriver(job(describe), {}, { time: { outOfOrderness: 0 } });

  test.each([
    ["id", "n", "the key of step sums changed from key to id"],
    ["key", "id", "the field of aggregate sum of step sums changed from n to id"],
  ])("an upgrade to the key %s and the sum of %s is refused", async (key, of, message) => {
    await expect(driverOf((s) => sums(s)).crashAndRestore(job((s) => sums(s, key, of)))).rejects.toThrow(message);
  });

  test("a function in place of a field's name lets an upgrade rename the field", async () => {
    const renamed = job((s) =>
      sums(
        s.map(({ key, n }) => ({ name: key, size: n })),
        (({ name }) => name) as any,
        (({ size }) => size) as any,
      ),
    );
    const driver = await driverOf((s) => sums(s))
      .push("events", event(1))
      .crashAndRestore(renamed);
    expect(results(driver.push("events", event(2)).end())).toMatchObject([{ sum: 2 }]);
  });

  test("a reader that changes a record which others read too is stopped", () => {
    const driver = driverOf((stream) => {
      write(stream.map((each) => Object.assign(each, { n: 2 * each.n })));
      write(stream, "plain");
    });
    expect(() => driver.push("events", event(1))).toThrow("a function changed a record that several steps read");
  });

  test.each([
    [
      (s) => s.keyBy("key").aggregate("a", count, { ttl: 10 }).all().aggregate("b", count),
      "step a has a ttl, so it forgets results that step b would have to take back",
    ],
    [(s) => s.keyBy("key").top("a", 2, "n", { ttl: 10 }), "step a has the unknown option ttl"],
  ])("a ttl that would leave old results beside new ones is refused: %#", (describe, message) => {
    expect(() => job(describe)({})).toThrow(message);
  });

  test.each([
    (s) => s.keyBy("key").join("a", s.keyBy("n"), { within: 1 }),
    (s) => s.keyBy("key").asOfJoin("a", s.keyBy("n")),
    (s) => s.keyBy("key").tumbling(1).join("a", s.keyBy("n")),
    (s, flow) => s.keyBy("key").join("a", flow.table("rows", Event, { key: "n" })),
  ])("a join of text with numbers is stopped: %#", (describe) => {
    const driver = driverOf((stream, flow) => write(describe(stream, flow)));
    expect(() => driver.push("events", event(1)).push("rows", event(1))).toThrow(
      /step a joins keys that are (text|a number) with keys that are (text|a number)/,
    );
  });

  test("a timer that the end of input would not reach is warned of", () => {
    const driver = driverOf((s) =>
      s.all().process("a", {
        start: () => 0,
        waits: 10,
        handle: (_, scope) => scope.setTimer(scope.now + 100),
        onTimer() {},
      }),
    );
    expect(driver.push("events", event(1)).end().warnings).toEqual([
      expect.stringContaining("further ahead than its waits"),
    ]);
  });

  test("a ranking that is written under its members' keys loses none that changes its rank", () => {
    const driver = driverOf((s) =>
      s
        .keyBy("key")
        .aggregate("sums", (of) => ({ sum: of.sum("n") }))
        .all()
        .top("best", 2, "sum")
        .map(({ rank, record: { key } }) => ({ rank, key }))
        .to("out", record({ rank: field.integer(), key: field.text() }), { key: ({ key }) => key }),
    );
    const scores = [
      ["a", 5],
      ["b", 3],
      ["b", 4],
      ["c", 6],
      ["a", 9],
    ] as const;
    driver.push("events", ...scores.map(([key, n], index) => ({ ...event(index, index, key), n }))).end();
    const table = new Map(driver.output<any>("out").map(({ key, rank, $tombstone }) => [key ?? $tombstone, rank]));
    expect(Object.fromEntries(table)).toEqual({ a: 1, b: 2, c: undefined });
  });

  test("a table's row from behind the watermark does not replace a newer one", () => {
    const driver = driverOf((stream, flow) => {
      const rows = flow.table("rows", Event, { key: "key", time: "time" });
      write(
        stream
          .keyBy("key")
          .join("a", rows)
          .map(({ right }) => right.id),
      );
      write(
        stream.withBroadcast("b", rows, ({ key }, all) => [all.get(key).id]),
        "ruled",
      );
    });
    driver
      .push("rows", event(50), event(30, 30, "b"), event(40), event(35, 35, "b"))
      .push("events", event(60), event(61, 61, "b"))
      .end();
    expect([results(driver), results(driver, "ruled")]).toEqual([
      [50, 35],
      [50, 35],
    ]);
  });

  test("a file's tombstones are passed over by an input that reads none, as on Kafka", () => {
    const driver = driverOf((s) => write(s.map(({ id }) => id)));
    driver.push("events", '{"$tombstone":"a"}', event(1), '{"$tombstone":"b"}').push("events", "{}");
    expect([results(driver), driver.output<any>("rejected").map(({ line }) => line)]).toEqual([[1], [4]]);
  });

  test("a lookup does not wait for the watermark", () => {
    const asking = job((s) =>
      write(s.lookup("a", { url: () => "http://risk", answer: record({}) }).map(({ record: { id } }) => id)),
    );
    expect(results(new TestDriver(asking, {}, { lookup: () => ({}) }).push("events", event(2), event(1)))).toEqual([
      2, 1,
    ]);
  });
});
