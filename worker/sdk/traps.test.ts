/** Mistakes that look like good TypeScript. Each gives the right result, or says what to write. */
import { describe, expect, test } from "vitest";
import { TestDriver } from "../testing/index.js";
import { Decimal, field, pipeline, record, tumbling, windowed } from "./index.js";

const Item = record({ key: field.text(), price: field.decimal(), time: field.time() });
const Result = record({ value: field.json() });
const item = (time: number, key = "a", price = "1") => ({ key, price, time });
const byKey = ({ key }) => key;
const timed = { time: ({ time }) => time };

/** One stage, whose handler gets `emit` as well. */
function job(stage: object, handle, input: object = timed, handler: object = {}) {
  return pipeline((flow) => {
    const out = flow.output("out", Result);
    flow.stage<string, any>("stage", { start: () => ({}), ...stage }).on(flow.input("items", Item, input), {
      key: byKey,
      handle: (each, scope) => handle(each, scope, (value) => scope.emit(out, { value: JSON.stringify(value) })),
      ...handler,
    });
  });
}

const start = (made) => new TestDriver(made, {}, { time: { outOfOrderness: 0 } });
const values = (driver) => driver.output("out").map(({ value }) => value);

describe("> on Decimals", () => {
  test("compares their values", () => {
    const highs = job({}, ({ price }, { state }, emit) => {
      if (!state.high || price > state.high) state.high = price;
      emit(`${state.high}`);
    });
    const prices = ["99.5", "100.25", "101", "-200"].map((price, index) => item(index, "a", price));
    expect(
      values(
        start(highs)
          .push("items", ...prices)
          .end(),
      ),
    ).toEqual(["99.5", "100.25", "101", "101"]);
  });

  test("throws where doubles cannot tell them apart", () => {
    const [a, b] = ["1.00000000000000000001", "1.00000000000000000002"].map((text) => Decimal.parse(text));
    expect(() => b > a).toThrow("Write a.compare(b) > 0");
    expect([Number(a), Number(b), String(a), `${b}`]).toEqual([
      1,
      1,
      "1.00000000000000000001",
      "1.00000000000000000002",
    ]);
  });
});

describe("records of two inputs with equal times", () => {
  function order(trades: string, priority?: number) {
    const made = pipeline((flow) => {
      const out = flow.output("out", Result);
      const saying = (name: string, priority?: number) => ({
        key: byKey,
        priority,
        handle: (_, scope) => scope.emit(out, { value: `"${name}"` }),
      });
      flow
        .stage<string, null>("stage", { start: () => null })
        .on(flow.input(trades, Item, timed), saying("trade", priority))
        .on(flow.input("quotes", Item, timed), saying("quote"));
    });
    return start(made).push(trades, item(1)).push("quotes", item(1)).end();
  }

  test.each(["trades", "fills"])("go by priority, with an input named %s", (name) => {
    expect([values(order(name, 1)), values(order(name, -1)), order(name, 1).warnings]).toEqual([
      ["quote", "trade"],
      ["trade", "quote"],
      [],
    ]);
  });

  test("are warned of when nothing but names decides", () => {
    expect(order("fills").warnings).toEqual([expect.stringContaining("Give each handler a priority")]);
  });
});

test.each([1, 3])("what onEnd sends reaches a later window, with %i tasks", async (tasks) => {
  const made = pipeline((flow) => {
    const out = flow.output("out", Result);
    const sessions = flow.stage<string, null>("sessions", {
      start: () => null,
      onTimer: (_, scope) => [scope.send(ended, scope.key), scope.clear()],
      onEnd: (scope) => scope.send(ended, scope.key),
    });
    const ended = sessions.channel<string>("ended");
    sessions.on(flow.input("items", Item, timed), {
      key: byKey,
      handle: (_, scope) => scope.setTimer(scope.now + 5000),
    });
    windowed(flow, "counts", {
      input: ended,
      key: () => "all",
      window: tumbling(1000, () => ({ keys: [] as string[] })),
      add: ({ keys }, key) => void keys.push(key),
      close: ({ keys }, _, scope) => scope.emit(out, { value: JSON.stringify(keys) }),
    });
  });
  const driver = new TestDriver(made, {}, { time: { outOfOrderness: 0 }, tasks });
  await driver.push("items", item(0, "a"), item(9000, "b")).end().check();
  expect(values(driver)).toEqual([["a"], ["b"]]);
});

test("a handler that hands over to an async function is stopped", () => {
  const enrich = async (_, __, emit) => emit(await 1);
  expect(() =>
    start(job({}, (...given: [any, any, any]) => enrich(...given)))
      .push("items", item(1))
      .end(),
  ).toThrow(/returned a promise. A pipeline cannot wait/);
});

describe("state", () => {
  class Ledger extends Map {}
  class Rows extends Array {}
  const holding = (make) => job({}, (_, scope) => Object.assign(scope.state, { held: make() }), { grain: "none" });

  test.each([
    [
      () => ({
        get total() {
          return 1;
        },
      }),
      "state cannot hold the getter total",
    ],
    [() => new Map([[Decimal.of(1), 1]]), "use its toString() as the key"],
    [() => new Set([Decimal.of(1)]), "use its toString() as the key"],
    [() => new Ledger(), "state cannot hold a Ledger"],
    [() => new Rows(), "state cannot hold a Rows"],
    [() => new Date(), "state cannot hold a Date"],
  ])("that a restore would change is refused on first use, without a checkpoint: %#", (make, message) => {
    expect(() => start(holding(make)).push("items", item(1))).toThrow(message);
  });

  test("keeps a Buffer and an array's holes through a restore", async () => {
    const made = job(
      { start: () => ({ bytes: Buffer.from("hi"), sparse: Object.assign([], { 2: "c" }) }) },
      (_, { state }, emit) => emit([state.bytes.toString("hex"), Object.keys(state.sparse)]),
      { grain: "none" },
    );
    const driver = await start(made).push("items", item(1)).crashAndRestore();
    expect(values(driver.push("items", item(2)))).toEqual(new Array(2).fill(["6869", ["2"]]));
  });

  test.each([(shared) => () => shared, (shared) => () => ({ ...shared })])(
    "that start gives to all keys is refused once it changes: %#",
    (starting) => {
      const made = job({ start: starting({ items: [] }) }, (each, { state }) => void state.items.push(each.time), {
        grain: "none",
      });
      expect(() => start(made).push("items", item(1, "a"), item(2, "b"))).toThrow(
        "start gives all keys the same object",
      );
    },
  );

  test("may share what never changes", () => {
    const limits = { most: 5 };
    const made = job({ start: () => ({ limits, count: 0 }) }, (_, { state }, emit) => emit(++state.count), {
      grain: "none",
    });
    expect(values(start(made).push("items", item(1, "a"), item(2, "b"), item(3, "a")))).toEqual([1, 1, 2]);
  });

  test("in a variable of the module is found by check", async () => {
    let count = 0;
    const driver = start(job({}, (_, __, emit) => emit(++count)))
      .push("items", item(1), item(2))
      .end();
    await expect(driver.check()).rejects.toThrow(
      /output out differs in a run with restores:\n {2}the plain run has {"value":1}/,
    );
  });
});

describe("what would never fire", () => {
  test.each([
    [{ ttl: 1000 }, {}, {}, "has a ttl, but no input has a time"],
    [{ ontimer() {} }, timed, {}, "unknown option ontimer; did you mean onTimer?"],
    [{}, { tmie: () => 0 }, {}, "unknown option tmie; did you mean time?"],
    [{}, timed, { sortd: false }, "unknown option sortd; did you mean sorted?"],
  ])("is refused at set-up: %#", (stage, input, handler, message) => {
    expect(() => job(stage, () => {}, input, handler)({})).toThrow(message);
  });

  test("an option that may be the program's own is only warned of", () => {
    expect(start(job({ description: "mine" }, () => {})).warnings).toEqual([
      expect.stringContaining("description, which has no effect"),
    ]);
  });

  test("a timer without time is refused as it is set", () => {
    const made = job({ onTimer() {} }, (_, scope) => scope.setTimer(5), {});
    expect(() => start(made).push("items", item(1))).toThrow("a timer was set, but no input has a time");
  });

  test("a record whose time is undefined is a bad one", () => {
    const driver = start(job({}, () => {}, { time: (each) => each.timestamp })).push("items", item(1));
    expect(driver.output("rejected")).toMatchObject([
      { reason: expect.stringContaining("the input's time gave undefined") },
    ]);
  });
});
