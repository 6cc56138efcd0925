import { describe, expect, test } from "vitest";
import { TestDriver } from "../../testing/index.js";
import { pairing } from "./index.js";

const DEFAULTS: any = {
  mode: "simple",
  sameSymbol: true,
  buyTimeout: 100,
  sellTimeout: 50,
  partialFills: false,
  patterns: [],
  maxWaiting: 1000,
  maxRuns: 1000,
};

const order =
  (side) =>
  (orderId, timestamp, quantity: any = 1, more = {}) => ({
    orderId,
    strategy: "s",
    side,
    symbol: "X",
    quantity,
    timestamp,
    ...more,
  });
const [buy, sell] = [order("BUY"), order("SELL")];

/** Crashes after every order. */
async function run(options, ...orders) {
  const driver = new TestDriver(pairing, { ...DEFAULTS, ...options }, { time: { outOfOrderness: 5 } });
  for (const next of orders) await driver.push("orders", next).crashAndRestore();
  return driver.advanceTo(10_000);
}

const story = (driver) =>
  driver
    .output("events")
    .filter(({ type }) => type !== "ORDER_RECEIVED")
    .map(({ timestamp, type, orderId, otherOrderId, quantity }) =>
      [timestamp, type, orderId, otherOrderId, quantity].filter((part) => part !== null).join(" "),
    );

describe("simple", () => {
  test("a sell completes the waiting buy, exactly, and uses both up", async () => {
    const orders = [
      buy("b", 10, "0.3", { price: "0.1", type: "limit" }),
      sell("s", 40, 5, { price: 0.3 }),
      sell("t", 41),
    ];
    const driver = await run({}, ...orders);
    expect(driver.output("trades")).toMatchObject([
      {
        strategy: "s",
        buyOrder: { ...orders[0], type: "LIMIT" },
        sellOrder: { ...orders[1], quantity: "5", price: "0.3", type: null },
        quantity: "0.3",
        profit: "0.06",
        completionTime: 40,
        holdingPeriod: 30,
      },
    ]);
    expect(driver.output("events")).toEqual([
      {
        type: "TRADE_COMPLETED",
        strategy: "s",
        symbol: "X",
        timestamp: 40,
        orderId: "b",
        otherOrderId: "s",
        quantity: "0.3",
      },
      {
        type: "SELL_UNMATCHED",
        strategy: "s",
        symbol: "X",
        timestamp: 41,
        orderId: "t",
        otherOrderId: null,
        quantity: "1",
      },
    ]);
  });

  test("there is no profit without both prices, and a price of zero is a price", async () => {
    const driver = await run(
      {},
      buy("a", 0),
      sell("b", 1, 1, { price: 2 }),
      buy("c", 2, 1, { price: 0 }),
      sell("d", 3, 1, { price: 2 }),
    );
    expect(driver.output("trades").map(({ profit }) => profit)).toEqual([null, "2"]);
  });

  test("a replaced buy's deadline spares its successor, and a deadline comes before a sell of its time", async () => {
    const driver = await run({}, buy("a", 0, 2), buy("b", 60, 3), sell("c", 160));
    expect(story(driver)).toEqual(["60 BUY_REPLACED a b 2", "160 BUY_EXPIRED b 3", "160 SELL_UNMATCHED c 1"]);
  });

  test("orders take effect by time, and a late or bad one changes nothing", async () => {
    const driver = await run({}, sell("s", 20), buy("b", 15), buy("late", 14), buy("bad", 18, 0));
    expect(story(driver)).toEqual(["20 TRADE_COMPLETED b s 1"]);
    expect([driver.output("late"), driver.output("rejected")]).toMatchObject([[{ line: 3 }], [{ line: 4 }]]);
  });

  test("the manager's options do not apply", async () => {
    const driver = await run({ riskLimit: "0", partialFills: true }, buy("a", 0, 5), sell("b", 1));
    expect(story(driver)).toEqual(["1 TRADE_COMPLETED a b 1"]);
  });

  test("the end of input expires only what is due 1 ms after the last order", () => {
    const driver = new TestDriver(pairing, DEFAULTS);
    driver.push("orders", buy("a", 0), buy("b", 1, 1, { symbol: "Y" }), buy("c", 99, 1, { symbol: "Z" }));
    expect(story(driver.end())).toEqual(["100 BUY_EXPIRED a 1"]);
  });

  test("a timeout that an upgrade shortens holds for the orders that wait", async () => {
    const driver = new TestDriver(pairing, DEFAULTS).push("orders", buy("a", 0)).advanceTo(1);
    await driver.crashAndRestore(() => pairing({ ...DEFAULTS, buyTimeout: 10 }));
    expect(story(driver.push("orders", sell("b", 20)).end())).toEqual(["10 BUY_EXPIRED a 1", "20 SELL_UNMATCHED b 1"]);
  });
});

describe("keys", () => {
  test.each([
    [true, ["a/b", "c"], ["a", "b/c"], 0],
    [true, ["a", "X"], ["a", "Y"], 0],
    [true, ["__proto__", ""], ["__proto__", ""], 1],
    [false, ["a", "X"], ["a", "Y"], 1],
    [false, ["a", "X"], ["b", "X"], 0],
  ])("with sameSymbol %s, %j and %j give %d trades", async (sameSymbol, first, second, count) => {
    const of = ([strategy, symbol]: string[]) => ({ strategy, symbol });
    const driver = await run({ sameSymbol }, buy("a", 0, 1, of(first)), sell("b", 1, 1, of(second)));
    expect(driver.output("trades")).toHaveLength(count);
  });

  test("an event has the symbol of the order concerned", async () => {
    const driver = await run(
      { sameSymbol: false },
      buy("a", 0),
      buy("b", 1, 1, { symbol: "Y" }),
      sell("c", 2, 1, { symbol: "Z" }),
    );
    expect(driver.output("events").map(({ symbol }) => symbol)).toEqual(["X", "Y"]);
  });
});

describe("manager", () => {
  const mode = "manager";

  test("each order is first received, and sells wait first in, first out", async () => {
    const driver = await run({ mode }, sell("a", 0), sell("b", 10), buy("c", 20, 9));
    expect(
      driver
        .output("events")
        .slice(0, 3)
        .map(({ type, orderId }) => `${type} ${orderId}`),
    ).toEqual(["ORDER_RECEIVED a", "ORDER_RECEIVED b", "ORDER_RECEIVED c"]);
    expect(story(driver)).toEqual(["20 TRADE_COMPLETED c a 1", "60 SELL_EXPIRED b 1"]);
    expect(driver.output("trades")).toMatchObject([{ completionTime: 20, holdingPeriod: 20 }]);
  });

  test("a buy over the risk limit changes nothing, even where a sell waits", async () => {
    const driver = await run(
      { mode, riskLimit: "10" },
      buy("a", 0, 6),
      buy("b", 1, "4.1"),
      buy("c", 2, 4),
      sell("d", 200),
      buy("e", 201, 11),
    );
    expect(story(driver)).toEqual([
      "1 BUY_REJECTED b 4.1",
      "2 BUY_REPLACED a c 6",
      "102 BUY_EXPIRED c 4",
      "201 BUY_REJECTED e 11",
      "250 SELL_EXPIRED d 1",
    ]);
  });

  test("with partial fills buys queue, and what is left waits under its own deadline and counts as risk", async () => {
    const driver = await run(
      { mode, partialFills: true, riskLimit: "7" },
      buy("a", 0, 2),
      buy("b", 10, 5),
      sell("c", 20, 3),
      buy("d", 30, 4),
      buy("e", 40, 3),
      sell("f", 120, "3.5"),
    );
    expect(story(driver)).toEqual([
      "20 TRADE_COMPLETED a c 2",
      "20 TRADE_COMPLETED b c 1",
      "30 BUY_REJECTED d 4",
      "110 BUY_EXPIRED b 4",
      "120 TRADE_COMPLETED e f 3",
      "170 SELL_EXPIRED f 0.5",
    ]);
    expect(driver.output("trades")[1]).toMatchObject({
      quantity: "1",
      buyOrder: { quantity: "5" },
      sellOrder: { quantity: "3" },
    });
  });

  test("an order beyond maxWaiting is rejected loudly, and those that wait still trade", async () => {
    const driver = await run(
      { mode, maxWaiting: 2 },
      sell("a", 0),
      sell("b", 1),
      sell("c", 2),
      buy("d", 3),
      sell("e", 4),
    );
    expect(driver.output("rejected")).toMatchObject([
      { line: 3, reason: expect.stringContaining("maxWaiting (2)"), raw: expect.stringContaining('"c"') },
    ]);
    expect([driver.count("refused_orders"), driver.warnings.length]).toEqual([1, 1]);
    expect(story(driver)).toEqual(["3 TRADE_COMPLETED d a 1", "51 SELL_EXPIRED b 1", "54 SELL_EXPIRED e 1"]);
  });

  test("a buy that replaces another needs no room", async () => {
    expect(story(await run({ mode, maxWaiting: 1 }, buy("a", 0), buy("b", 1)))).toContain("1 BUY_REPLACED a b 1");
  });
});

describe("pattern", () => {
  const of = (...sides) => ({
    mode: "pattern",
    patterns: [
      { name: "p", within: 100, steps: sides.map((side, index) => ({ name: `s${index}`, where: [`side = ${side}`] })) },
    ],
  });

  test("a match gives a trade of its first buy and last sell, and no events", async () => {
    const driver = await run(
      of("BUY", "BUY", "SELL", "SELL"),
      buy("a", 0, 4),
      buy("b", 1),
      sell("c", 2),
      sell("d", 3, 3),
    );
    expect(driver.output("matches")).toMatchObject([{ pattern: "p", key: "s/X", status: "matched", timestamp: 3 }]);
    expect(driver.output("trades")).toMatchObject([
      { buyOrder: { orderId: "a" }, sellOrder: { orderId: "d" }, quantity: "3" },
    ]);
    expect(driver.output("events")).toEqual([]);
  });

  test("neither a run that times out nor a match of one side gives a trade", async () => {
    const timedOut = await run(
      { ...of("BUY", "SELL", "SELL"), sameSymbol: false },
      buy("a", 0),
      sell("b", 1),
      sell("c", 100),
    );
    expect(timedOut.output("matches")).toMatchObject([{ key: "s", status: "timedOut", timestamp: 100 }]);
    const oneSided = await run(of("BUY", "BUY"), buy("a", 0), buy("b", 1));
    expect(oneSided.output("matches")).toMatchObject([{ status: "matched" }]);
    expect([...timedOut.output("trades"), ...oneSided.output("trades")]).toEqual([]);
  });
});
