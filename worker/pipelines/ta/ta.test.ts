import { describe, expect, it } from "vitest";
import { Random } from "../../../cli/generators/random.js";
import { TestDriver } from "../../testing/index.js";
import { ta } from "./index.js";
import { HISTORY_MINUTES } from "./quotes.js";

const T = Date.parse("2024-01-02T14:00:00Z");
const MINUTE = 60_000;
const DEFAULTS = {
  session: { timeZone: "UTC", start: "00:00" },
  vwapWindow: 300_000,
  volWindow: 60_000,
  quoteMaxAge: 60_000,
  dedup: false,
  feed: "alpaca",
};

const iso = (at, nanos = "") => new Date(T + at).toISOString().replace("Z", `${nanos}Z`);
const trade = (at, p, more = {}) => ({ T: "t", S: "A", p, s: 1, t: iso(at), ...more });
const quote = (at, bp, more = {}) => ({ T: "q", S: "A", bp, bs: 3, ap: bp + 1, as: 1, t: iso(at), ...more });
const bar = (minute, c, more = {}) => ({ S: "A", o: c, h: c, l: c, c, v: 1, t: iso(minute * MINUTE), ...more });
const start = (options = {}) => new TestDriver(ta, { ...DEFAULTS, ...options });
const payloads = (driver, output = "signals") => driver.output(output).map((each) => each.payload);
const bidPrices = (driver) => payloads(driver).map((each) => each.imbalance?.bid_px ?? null);

/** One trade a second, with a restore half way. */
async function signalsOf(closes, options = {}, size = () => 1) {
  const driver = start(options).idle("quotes");
  const trades = closes.map((close, index) => trade(index * 1000, close, { s: size(index) }));
  await driver.push("trades", ...trades.splice(0, closes.length >> 1)).crashAndRestore();
  return payloads(driver.push("trades", ...trades).end());
}

function expectNear(actual, expected, tolerance = 1e-11) {
  expect(typeof actual).toBe("number");
  expect(Math.abs(actual - expected)).toBeLessThanOrEqual(tolerance * Math.abs(expected));
}

describe("ta inputs and bars", () => {
  it("gives the same bars and signals to the last digit, in whatever order a second's records arrive", () => {
    const random = new Random(7);
    const times = Array.from({ length: 300 }, (_, index) => index * 5);
    const trades = times.map((at) => trade(at, random.integer(1, 1e6) / 100, { s: random.integer(1, 1e4) / 1000 }));
    const quotes = times.map((at) => quote(at, random.integer(1, 1e4)));
    const results = (arrange, options = {}) => {
      const driver = start(options)
        .push("trades", ...arrange(trades))
        .push("quotes", ...arrange(quotes))
        .end();
      return [...driver.lines("bars"), ...driver.lines("signals")];
    };
    const inOrder = results((records) => records);
    expect(inOrder).toHaveLength(4);
    expect(results((records) => records.toReversed())).toEqual(inOrder);
    expect(results((records) => records.toReversed(), { dedup: true })).toEqual(inOrder);
  });

  it("builds 1 s bars in nanosecond order, and none for a second without trades", async () => {
    const driver = start({ feed: "sip" });
    driver.push("trades", trade(0, 12, { t: iso(0, "000002"), s: 3 }), trade(0, 8, { t: iso(0, "000001") }));
    await driver.crashAndRestore();
    driver.push("trades", trade(5000, 7, { s: 0 })).end();
    const [first, second] = driver.output("bars");
    expect(first).toEqual({
      ingest_ts: iso(1000),
      event_ts: iso(1000),
      feed: "sip",
      channel: "trades",
      symbol: "A",
      seq: 1,
      is_final: true,
      source: "ta",
      window: { size: "PT1S", step: "PT1S", start: iso(0), end: iso(1000) },
      version: 1,
      payload: { o: 8, h: 12, l: 8, c: 12, v: 4, vwap: 11, count: 2 },
    });
    expect(second).toMatchObject({ seq: 2, event_ts: iso(6000), payload: { v: 0, vwap: null, count: 1 } });
  });

  it("takes the symbol from S, else from the envelope, whatever its text", () => {
    const { S, ...bare } = trade(0, 1);
    const driver = start().push(
      "trades",
      { symbol: "outer", payload: { ...bare, S: "inner" } },
      { symbol: "__proto__", eventTs: iso(0), payload: bare },
      bare,
    );
    const symbols = driver.end().output("bars");
    expect(symbols.map((each) => each.symbol).sort()).toEqual(["__proto__", "inner"]);
    expect(driver.output("rejected")).toMatchObject([{ line: 3, reason: "S is missing. The record has: T, p, s, t" }]);
  });

  it("rejects numbers out of range, and sets aside a trade whose second has closed", () => {
    const driver = start().push("trades", trade(0, 0), trade(0, 1, { s: -1 }), trade(0, 1e308));
    driver.push("trades", trade(3500, 1), trade(1000, 2), trade(999, 3)).end();
    expect(driver.output("rejected").map((each) => each.reason[0])).toEqual(["p", "s", "p"]);
    expect(driver.output("late")).toMatchObject([{ line: 6 }]);
    expect(payloads(driver, "bars").map((each) => each.c)).toEqual([2, 1]);
  });

  it("with dedup counts the first to arrive, also across a restore", async () => {
    const driver = start({ dedup: true });
    await driver
      .push("trades", trade(900, 1, { x: "V", i: 1 }))
      .push("quotes", quote(10, 5))
      .crashAndRestore();
    driver.push(
      "trades",
      trade(100, 99, { x: "V", i: 1 }),
      trade(200, 2, { x: "Q", i: 1 }),
      trade(300, 3),
      trade(300, 3),
    );
    driver.push("trades", trade(1000, 4, { x: "V", i: 1 }));
    driver.push("quotes", quote(10, 6), quote(1010, 7), quote(0, 8, { t: iso(1010, "000001") })).end();
    expect(payloads(driver, "bars")).toMatchObject([{ o: 2, h: 3, c: 1, count: 4 }, { count: 1 }]);
    expect(bidPrices(driver)).toEqual([5, 8]);
    expect(driver.count("duplicates")).toBe(2);
  });

  it("without dedup counts them all", () => {
    const driver = start().push("trades", trade(0, 1, { x: "V", i: 1 }), trade(0, 1, { x: "V", i: 1 }));
    expect(payloads(driver.end(), "bars")).toMatchObject([{ count: 2 }]);
  });

  it("skips bars that are not final, and takes one not after the previous as late", async () => {
    const driver = start().push("bars", bar(1, 1, { T: "u" }), bar(1, 1, { T: "U" }));
    driver.push("bars", { isFinal: false, payload: bar(1, 2) });
    await driver.push("bars", { is_final: false, payload: bar(1, 3) }, bar(1, 4)).crashAndRestore();
    driver.push("bars", bar(1, 5), bar(0, 6), bar(0, 7, { S: "B" })).end();
    expect(driver.output("signals").map((each) => [each.symbol, each.payload.ema.ema12])).toEqual([
      ["B", 7],
      ["A", 4],
    ]);
    expect(driver.output("late").map((each) => each.line)).toEqual([6, 7]);
    expect(driver.count("skipped_bars")).toBe(4);
  });

  it("keeps the two series apart, and counts a 1 min bar at vw, else c", () => {
    const driver = start().push("trades", trade(59_000, 100));
    driver.push("bars", bar(0, 10, { vw: 12 }), bar(1, 20, { v: 3 })).end();
    expect(driver.output("signals")).toMatchObject([
      { channel: "trades", seq: 1, payload: { vwap: { session: 100 } } },
      { channel: "bars", seq: 1, window: { size: "PT1M", step: "PT1M", start: iso(0), end: iso(MINUTE) } },
      { channel: "bars", seq: 2, payload: { vwap: { session: 18, w5m: 18 } } },
    ]);
    expect(driver.output("bars")).toHaveLength(1);
  });

  it("is not held back by bars or status", () => {
    const driver = start().push("bars", bar(-100, 1)).push("status", {});
    driver.push("trades", trade(0, 1), trade(3000, 1)).push("quotes", quote(3000, 1));
    expect(driver.output("bars")).toHaveLength(1);
  });
});

describe("ta indicators", () => {
  it("follows the rules on a random walk", async () => {
    const random = new Random(7);
    const closes = [100];
    while (closes.length < 400) closes.push(closes.at(-1) + random.integer(-2, 2) / 4);
    const size = (index) => 1 + (index % 5);
    const signals = await signalsOf(closes, { vwapWindow: 90_000, volWindow: 30_000 }, size);
    const sum = (values) => values.reduce((a, b) => a + b, 0);
    const mean = (values) => sum(values) / values.length;
    const deviation = (values) => Math.sqrt(mean(values.map((value) => (value - mean(values)) ** 2)));
    const ema = (values, n) => values.reduce((e, value) => (2 * value + (n - 1) * e) / (n + 1));
    const wilder = (values) => values.slice(14).reduce((a, value) => (13 * a + value) / 14, mean(values.slice(0, 14)));
    const macds = [];
    expect(signals).toHaveLength(400);
    for (const [index, signal] of signals.entries()) {
      const seen = closes.slice(0, index + 1);
      const sizes = seen.map((_, each) => size(each));
      const turnover = seen.map((close, each) => close * size(each));
      const changes = seen.slice(1).map((close, each) => close - seen[each]);
      const returns = seen.slice(1).map((close, each) => Math.log(close / seen[each]));
      macds.push(ema(seen, 12) - ema(seen, 26));
      expectNear(signal.ema.ema12, ema(seen, 12));
      expectNear(signal.ema.ema26, ema(seen, 26));
      expect(signal.macd.macd).toBeCloseTo(macds[index], 10);
      expect(signal.macd.signal).toBeCloseTo(ema(macds, 9), 10);
      expect(signal.macd.hist).toBeCloseTo(macds[index] - ema(macds, 9), 10);
      expectNear(signal.vwap.session, sum(turnover) / sum(sizes));
      expectNear(signal.vwap.w5m, sum(turnover.slice(-90)) / sum(sizes.slice(-90)));
      if (index < 2) expect(signal.vol_realized).toBeNull();
      else expectNear(signal.vol_realized.w60s, deviation(returns.slice(-30)));
      const [gain, loss] = [1, -1].map((sign) => wilder(changes.map((change) => Math.max(0, sign * change))));
      if (index < 14) expect(signal.rsi14).toBeNull();
      else expectNear(signal.rsi14, 100 - 100 / (1 + gain / loss));
      if (index < 19) expect(signal.boll).toBeNull();
      else {
        expectNear(signal.boll.upper, mean(seen.slice(-20)) + 2 * deviation(seen.slice(-20)));
        expectNear(signal.boll.lower, mean(seen.slice(-20)) - 2 * deviation(seen.slice(-20)));
      }
    }
  });

  it.each([0.1, 1e-300, 1e300])("is exact on a flat price of %d", async (price) => {
    expect((await signalsOf(Array(80).fill(price), {}, (index) => 0.1 * (index + 1))).at(-1)).toEqual({
      ema: { ema12: price, ema26: price },
      macd: { macd: 0, signal: 0, hist: 0 },
      rsi14: 50,
      boll: { mid: price, upper: price, lower: price },
      vwap: { session: price, w5m: price },
      vol_realized: { w60s: 0 },
      imbalance: null,
    });
  });

  it.each([1e-250, 1e250])("scales with prices and sizes of %d", async (scale) => {
    const closes = Array.from({ length: 30 }, (_, index) => 2 + Math.sin(index));
    const plain = (await signalsOf(closes)).at(-1);
    const scaled = (
      await signalsOf(
        closes.map((close) => close * scale),
        {},
        () => scale,
      )
    ).at(-1);
    expectNear(scaled.boll.upper, plain.boll.upper * scale);
    expectNear(scaled.vwap.w5m, plain.vwap.w5m * scale);
    expectNear(scaled.rsi14, plain.rsi14);
    expectNear(scaled.vol_realized.w60s, plain.vol_realized.w60s);
  });

  it("keeps no trace of an outlier that has left the windows", async () => {
    const closes = Array.from({ length: 32 }, (_, index) => (index === 10 ? 1e290 : 1e-30));
    const options = { vwapWindow: 20_000, volWindow: 20_000 };
    const signals = await signalsOf(closes, options, (index) => (index === 10 ? 1e200 : 1));
    expect(signals[29].vwap.w5m).toBe(1e290);
    expect(signals[30].vol_realized.w60s).toBeGreaterThan(100);
    expect(signals[31]).toMatchObject({ boll: { upper: 1e-30 }, vwap: { w5m: 1e-30 }, vol_realized: { w60s: 0 } });
  });

  it("gives an RSI of 100 without losses, and holds it through hours without change", async () => {
    expect((await signalsOf(Array.from({ length: 15 }, (_, index) => index + 1))).at(-1).rsi14).toBe(100);
    expectNear((await signalsOf([1, 4, ...Array(12_000).fill(3)])).at(-1).rsi14, 75);
  });

  it("has no return to or from a close of zero, and no VWAP without volume", () => {
    const driver = start({ volWindow: 10 * MINUTE }).push(
      "bars",
      ...[1, 0, 1, 1, 1].map((c, at) => bar(at, c, { v: 0 })),
    );
    expect(payloads(driver.end()).map((each) => each.vol_realized)).toEqual([null, null, null, null, { w60s: 0 }]);
    expect(payloads(driver)[4].vwap).toEqual({ session: null, w5m: null });
  });

  it("starts sessions by the zone's clocks, across a clock change", () => {
    const starts = ["09T14:29", "09T14:30", "10T13:29", "10T13:30"].map((time) => `2024-03-${time}:00Z`);
    const driver = start({ session: { timeZone: "America/New_York", start: "09:30" } });
    driver.push("bars", ...starts.map((t, index) => bar(0, 10 * (index + 1), { t }))).end();
    expect(payloads(driver).map((each) => each.vwap.session)).toEqual([10, 20, 25, 40]);
  });
});

describe("ta imbalance", () => {
  it("comes from the last quote before the bar's end, unless that is too old or has a zero price", () => {
    const driver = start({ quoteMaxAge: 2000 });
    driver.push("quotes", quote(1000, 5), quote(4000, 0), quote(5000, 6, { ap: 0 }), quote(6000, 7, { bs: 0, as: 0 }));
    driver.push("trades", ...[0, 1, 2, 3, 4, 5, 6].map((second) => trade(second * 1000, 1))).end();
    expect(bidPrices(driver)).toEqual([null, 5, 5, null, null, null, 7]);
    expect(payloads(driver)[1].imbalance).toEqual({
      spread: 1,
      ratio: 0.5,
      bid_px: 5,
      ask_px: 6,
      bid_sz: 3,
      ask_sz: 1,
    });
    expect(payloads(driver)[6].imbalance.ratio).toBeNull();
  });

  it("does not depend on how the inputs interleave", async () => {
    const every = (step, make) => Array.from({ length: (20 * MINUTE) / step }, (_, index) => make(index * step, index));
    const inputs = {
      trades: every(8000, (at, index) => trade(at, 10 + (index % 7))),
      quotes: every(25_000, (at, index) => quote(at, index + 1)).filter((_, index) => index % 16 < 11),
      bars: every(MINUTE, (_, index) => bar(index, 10 + index)),
    };
    const results = [];
    for (const [seed, barShare] of [1, 0, 0.1, 0.02].entries()) {
      const [random, driver, left] = [new Random(seed), start(), structuredClone(inputs)];
      while (left.trades.length + left.quotes.length > 0) {
        const name = left.bars.length > 0 && random.chance(barShare) ? "bars" : random.pick(["trades", "quotes"]);
        driver.push(name, ...left[name].splice(0, 1));
        if (random.chance(0.03)) await driver.crashAndRestore();
      }
      const signals = driver
        .push("bars", ...left.bars)
        .end()
        .output("signals");
      results.push(["trades", "bars"].map((channel) => signals.filter((each) => each.channel === channel)));
    }
    const bids = results[0][1].map((each) => each.payload.imbalance?.bid_px ?? null);
    expect(bids.slice(0, 7)).toEqual([3, 5, 8, 10, 11, null, 17]);
    for (const result of results) expect(result).toEqual(results[0]);
  });

  it("says so when a bar comes after its quote has left the history", () => {
    const quotes = Array.from({ length: HISTORY_MINUTES + 2 }, (_, minute) => quote(minute * MINUTE, minute + 1));
    const driver = start().push("quotes", ...quotes);
    driver.advanceTo(T + 2000 * MINUTE).push("bars", bar(-1, 1), bar(0, 1), bar(1, 1));
    expect(bidPrices(driver)).toEqual([null, null, 2]);
    expect(driver.count("bars_without_quote_history")).toBe(1);
    expect(driver.warnings).toEqual([expect.stringContaining("no imbalance")]);
  });
});

describe("ta status", () => {
  it("beats before anything has arrived, and then tells the lag and the last status", async () => {
    const driver = start().heartbeat(T);
    driver.push("trades", trade(5500, 1)).push("quotes", quote(5000, 1));
    driver.push("status", { payload: { status: "degraded" } }, { T: "success", msg: "connected" });
    expect(driver.count("status_messages")).toBe(2);
    await driver.crashAndRestore();
    expect(driver.heartbeat(T + 10_000).output("status")).toMatchObject([
      { seq: 1, event_ts: iso(0), payload: { watermark_lag_ms: null, last_event_ts: null, status: "ok" } },
      { seq: 2, payload: { watermark_lag_ms: 7000, last_event_ts: iso(5500), status: "degraded", heartbeat: true } },
    ]);
  });

  it("is not written at the end of input", () => {
    expect(start().push("status", { status: "ok" }).end().output("status")).toEqual([]);
  });
});

describe("ta messages", () => {
  it("skips and counts other types, whatever fields they lack, and does not let them move time", () => {
    const correction = { T: "c", S: "A", op: 5, os: 1, cp: 6, cs: 1, t: iso(60_000) };
    const others = [trade(60_000, 5, { T: "x" }), correction, { payload: { T: "subscription" } }, quote(0, 1)];
    const driver = start().push(
      "trades",
      trade(0, 5),
      ...others,
      trade(1, 7, { T: "T" }),
      trade(2, 9, { T: undefined }),
    );
    driver
      .push("quotes", trade(0, 1))
      .push("bars", bar(0, 1, { T: "d" }), bar(0, 2, { T: "B" }))
      .end();
    expect(payloads(driver, "bars")).toMatchObject([{ v: 3, count: 3, c: 9 }]);
    expect(payloads(driver).map(({ ema }) => ema.ema12)).toEqual([9, 2]);
    expect([driver.output("rejected"), driver.count("skipped_messages")]).toEqual([[], 6]);
  });

  it("rejects an empty symbol, and a trade that lacks a field", () => {
    const driver = start().push("trades", trade(0, 5, { S: "" }), trade(0, undefined));
    driver.push("quotes", quote(0, 1, { S: " " })).push("bars", bar(0, 1, { S: "" }));
    expect(driver.output("rejected").map(({ reason }) => reason.split(".")[0])).toEqual([
      "S is empty",
      "p is missing",
      "S is empty",
      "S is empty",
    ]);
  });

  it("leaves out trades with an excluded condition, however the list is written", () => {
    const excluded = [["@", "W"], "W", "@,W", "['@', 'W']", [37]].map((c) => trade(0, 1, { c }));
    const kept = [["@"], ["w"], ["WX"], [], null].map((c) => trade(0, 2, { c }));
    const driver = start({ excludeConditions: ["W", "37"] })
      .push("trades", ...excluded, ...kept)
      .end();
    expect(payloads(driver, "bars")).toMatchObject([{ l: 2, count: 5 }]);
    expect(driver.count("excluded_trades")).toBe(5);
  });

  it("takes a vw of 0 as absent, unless the bar's prices reach 0", () => {
    const driver = start()
      .push("bars", bar(0, 8, { vw: 0 }), bar(0, 8, { S: "B", l: -8, vw: 0 }))
      .end();
    expect(payloads(driver).map(({ vwap }) => vwap.session)).toEqual([8, 0]);
  });
});
