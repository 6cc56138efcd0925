import { describe, expect, test } from "vitest";
import { TestDriver } from "../../testing/index.js";
import { carts } from "./index.js";

const SERVICE = { validity: 1000, cacheSize: 10, timeout: 1000, concurrency: 1 };
const DEFAULTS = {
  window: 100,
  productWait: 250,
  maxWaiting: 100,
  rates: { ...SERVICE, fixed: { US: "1", JP: "0.0067" } },
};

const product = (productId, weightKg) => ({ productId, productName: `the ${productId}`, category: "c", weightKg });
const cart = (country, transactionTime, ...productIds) => ({
  country,
  transactionTime,
  items: productIds.map((productId) => ({ productId, price: "0.1", quantity: 3 })),
});
const start = (options = {}, settings = {}) =>
  new TestDriver(carts, { ...DEFAULTS, ...options }, { time: { outOfOrderness: 0 }, ...settings });
const stocked = (options = {}, settings = {}) =>
  start(options, settings).push("products", product("a", "0.1")).idle("products");
const weights = (driver) =>
  driver.output("weights").map(({ country, period, weightKg }) => `${country} ${period.start} ${weightKg}`);

test("totals, items and weights are exact", async () => {
  const driver = stocked().push("carts", { ...cart("JP", 50, "a", "a"), transactionId: "t" }, cart("US", 10));
  await driver.crashAndRestore();
  await driver.push("carts", cart("JP", 100, "a")).crashAndRestore();
  expect(driver.end().output("totals")).toMatchObject([
    { transactionId: null, country: "US", transactionTime: 10, totalUsd: "0" },
    { transactionId: "t", country: "JP", transactionTime: 50, totalUsd: "0.00402" },
    { transactionTime: 100, totalUsd: "0.00201" },
  ]);
  expect(driver.output("items")[1]).toEqual({
    ...{ transactionId: "t", country: "JP", transactionTime: 50, repeat: 0, itemIndex: 1 },
    ...{ ...product("a", "0.1"), price: "0.1", quantity: "3" },
  });
  expect(weights(driver)).toEqual(["JP 0 0.6", "JP 100 0.3"]);
});

test("carts that nothing else tells apart are numbered", () => {
  const driver = stocked().push(
    "carts",
    cart("US", 1),
    cart("US", 1),
    { ...cart("US", 1), transactionId: "t" },
    cart("US", 2),
  );
  expect(
    driver
      .end()
      .output("totals")
      .map(({ repeat }) => repeat),
  ).toEqual([0, 1, 0, 0]);
});

test("a country without a fixed rate is a bad record that moves no time, and the grain is the window", () => {
  const driver = stocked().push("carts", cart("US", 199), cart("constructor", 900), cart("US", 100), cart("US", 99));
  expect(driver.output("rejected")).toMatchObject([
    { line: 2, reason: expect.stringContaining('"constructor" has no rate') },
  ]);
  expect(driver.output("late")).toMatchObject([{ line: 4 }]);
});

test("products are read to their end before the first cart, then followed, and the last record counts", async () => {
  const driver = start()
    .push("products", product("a", 1))
    .push("carts", cart("US", 0, "a"), cart("US", 1000, "a"));
  await driver.crashAndRestore();
  driver.push("products", product("a", 2)).idle("products");
  await driver.push("products", product("a", 5)).crashAndRestore();
  expect(weights(driver.end())).toEqual(["US 0 6", "US 1000 15"]);
});

describe("an item whose product is unknown", () => {
  const waiting = () =>
    stocked()
      .push("carts", cart("US", 50, "a", "new"), cart("JP", 60, "a"), cart("US", 150, "a"))
      .advanceTo(200)
      .crashAndRestore();

  test("keeps its country's windows open until the product comes", async () => {
    const driver = await waiting();
    expect(weights(driver)).toEqual(["JP 0 0.3"]);
    driver.push("products", product("new", 10));
    expect(weights(driver)).toEqual(["JP 0 0.3", "US 0 30.3", "US 100 0.3"]);
    expect(driver.advanceTo(1000).end().output("unmatched")).toEqual([]);
    expect(weights(driver)).toHaveLength(3);
  });

  test.each([
    ["productWait is over", (driver) => driver.advanceTo(300)],
    ["input ends", (driver) => driver.end()],
  ])("goes to unmatched once %s, and a product that comes later does not bring it back", async (_, finish) => {
    const driver = finish(await waiting());
    expect(weights(driver)).toEqual(["JP 0 0.3", "US 0 0.3", "US 100 0.3"]);
    expect(driver.output("unmatched")).toEqual([
      {
        transactionId: null,
        country: "US",
        transactionTime: 50,
        productId: "new",
        price: "0.1",
        quantity: "3",
        repeat: 0,
        itemIndex: 1,
      },
    ]);
    expect(driver.push("products", product("new", 10)).output("items")).toHaveLength(3);
  });

  test("has its own deadline", () => {
    const driver = stocked()
      .push("carts", cart("US", 50, "new"), cart("US", 51, "new"))
      .advanceTo(300);
    driver.push("products", product("new", 1));
    expect([driver.output("unmatched"), driver.output("items")]).toMatchObject([
      [{ transactionTime: 50 }],
      [{ transactionTime: 51 }],
    ]);
  });

  test("does not wait with a productWait of 0, and gives no weight", () => {
    const driver = stocked({ productWait: 0 })
      .push("carts", cart("US", 99, "__proto__"))
      .advanceTo(100);
    expect(driver.output("unmatched")).toHaveLength(1);
    expect(weights(driver.end())).toEqual([]);
  });

  test("goes to unmatched at once, loudly, if maxWaiting earlier ones wait", async () => {
    const driver = stocked({ maxWaiting: 2 }).push(
      "carts",
      cart("US", 1, "new", "new"),
      cart("JP", 1, "new"),
      cart("JP", 2, "new"),
      cart("US", 2, "new"),
    );
    await driver.advanceTo(100).crashAndRestore();
    expect(driver.output("unmatched")).toMatchObject([{ transactionTime: 2 }, { transactionTime: 2 }]);
    expect([driver.count("refused_items"), driver.warnings[0]]).toEqual([2, expect.stringContaining("maxWaiting (2)")]);
    expect(weights(driver.push("products", product("new", 1))).sort()).toEqual(["JP 0 3", "US 0 6"]);
  });
});

describe("rates from a service", () => {
  const rates = { ...SERVICE, url: "http://127.0.0.1/{country}?at={time}&c={country}" };

  test("are asked for by escaped country and the start of the validity period, and survive a crash", async () => {
    const asked: string[] = [];
    const driver = stocked({ rates }, { lookup: (url) => ({ rate: asked.push(url) }) });
    driver.push(
      "carts",
      cart("US", 1, "a"),
      cart("US", 999, "a"),
      cart("US", 1000, "a"),
      cart("a/b?$&{time}", 1001, "a"),
    );
    await driver.crashAndRestore();
    expect(
      driver
        .end()
        .output("totals")
        .map(({ totalUsd }) => totalUsd),
    ).toEqual(["0.3", "0.3", "0.6", "0.9"]);
    const escaped = "a%2Fb%3F%24%26%7Btime%7D";
    expect(asked).toEqual(
      ["US?at=0&c=US", "US?at=1000&c=US", `${escaped}?at=1000&c=${escaped}`].map((rest) => `http://127.0.0.1/${rest}`),
    );
  });

  test.each([
    ["ZZ", "404"],
    ["..", "cannot be put in a URL"],
    ["", "cannot be put in a URL"],
    ["\ud800", "cannot be put in a URL"],
    ["x".repeat(101), "longer than 100"],
  ])("make a bad record of country %j", (country, reason) => {
    const driver = stocked({ rates }, { lookup: () => null })
      .push("carts", cart(country, 1, "a"))
      .end();
    expect(driver.output("rejected")).toMatchObject([{ reason: expect.stringContaining(reason) }]);
    expect([...driver.output("totals"), ...driver.output("items")]).toEqual([]);
  });

  test("are asked for again each validity period where the URL has no time", () => {
    let asked = 0;
    const driver = stocked(
      { rates: { ...SERVICE, url: "http://127.0.0.1/{country}" } },
      { lookup: () => ({ rate: ++asked }) },
    );
    driver.push("carts", cart("US", 1, "a"), cart("US", 999, "a"), cart("US", 1000, "a"));
    expect(
      driver
        .end()
        .output("totals")
        .map(({ totalUsd }) => totalUsd),
    ).toEqual(["0.3", "0.3", "0.6"]);
  });

  test("never let a record choose the host", () => {
    expect(() => start({ rates: { ...SERVICE, url: "http://{country}/rate" } })).toThrow("not in its host");
  });
});

test("a tombstone removes its product, and a later record brings it back", async () => {
  const driver = stocked()
    .push("carts", cart("US", 10, "a"))
    .advanceTo(100)
    .tombstone("products", "a");
  await driver
    .push("carts", cart("US", 110, "a"))
    .advanceTo(1000)
    .crashAndRestore();
  driver
    .push("products", product("a", "2"))
    .push("carts", cart("US", 1010, "a"))
    .end();
  expect(weights(driver)).toEqual(["US 0 0.3", "US 1000 6"]);
  expect(driver.output("unmatched")).toHaveLength(1);
});
