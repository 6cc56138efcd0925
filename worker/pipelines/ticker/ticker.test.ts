import { Decimal as Exact } from "decimal.js";
import { describe, expect, it } from "vitest";
import { Random } from "../../../cli/generators/random.js";
import { TestDriver } from "../../testing/index.js";
import { ticker } from "./index.js";

const T = 1_700_000_040_000;
const Wide = Exact.clone({ precision: 200 });
const trade = (at, price, volume = "1", contractId = 1) => ({ contractId, price, volume, timestamp: T + at });
const start = (window = 3000, slide = 1000, outOfOrderness = 0) =>
  new TestDriver(ticker, { window, slide }, { time: { outOfOrderness } });
const rows = (driver) =>
  driver.output("tickers").map((t) => [t.timestamp - T, t.open, t.high, t.low, t.lastPrice, t.volume, t.count]);

describe("ticker", () => {
  it("writes at each slide at which a trade entered or left, and keeps lastPrice in an empty window", async () => {
    const driver = start().push("trades", trade(0, "10", "0.1"), trade(999, "12.50", "0.2"), trade(1000, 9, "0"));
    await driver.crashAndRestore();
    driver.advanceTo(T + 60_000);
    expect(rows(driver)).toEqual([
      [1000, "10", "12.5", "10", "12.5", "0.3", 2],
      [2000, "10", "12.5", "9", "9", "0.3", 3],
      [4000, "9", "9", "9", "9", "0", 1],
      [5000, null, null, null, "9", "0", 0],
    ]);
  });

  it("takes open and lastPrice by time, and ties by arrival", () => {
    const driver = start().push("trades", trade(500, 1), trade(100, 2), trade(100, 3), trade(500, 4), trade(300, 5));
    expect(rows(driver.end())).toEqual([[1000, "2", "5", "1", "4", "5", 5]]);
  });

  it("sets aside late trades and negative volumes", () => {
    const driver = start().push("trades", trade(1000, 1), trade(999, 2), trade(1001, 3, "-1"));
    expect(rows(driver.end())).toEqual([[2000, "1", "1", "1", "1", "1", 1]]);
    expect(driver.output("late")).toMatchObject([{ line: 2 }]);
    expect(driver.output("rejected")).toMatchObject([{ line: 3, reason: expect.stringContaining("volume") }]);
  });

  it("does not step through the years between two trades", () => {
    const years = 20 * 365 * 86_400_000;
    const driver = start(5, 1).push("trades", trade(-years, 1), trade(0, 2));
    expect(rows(driver.end()).map(([at]) => at)).toEqual([1 - years, 6 - years, 1]);
  });

  it("keeps contracts apart over the whole int64 range, under their Redis keys", () => {
    const ids = ["9223372036854775807", "9223372036854775806"];
    const driver = start().push("trades", ...ids.map((id) => trade(0, 1, "1", id)));
    const lines = driver.end().lines("tickers");
    expect(lines.map((line) => /"contractId":(\d+)/.exec(line)[1]).sort()).toEqual(ids.toSorted());
    expect(ticker({ window: 1, slide: 1 }).outputs[0].redisKey({ contractId: 7 })).toBe("ticker:7");
  });

  it("refuses state from another window or slide", () => {
    const { settings } = ticker({ window: 3000, slide: 1000 });
    expect(ticker({ window: 3000, slide: 1000 }).conflict(settings)).toBeUndefined();
    expect(ticker({ window: 4000, slide: 1000 }).conflict(settings)).toContain("window");
    expect(ticker({ window: 3000, slide: 500 }).conflict(settings)).toContain("slide");
  });

  it.each([
    [1, 5000, 1000],
    [2, 2500, 1000],
    [3, 400, 1000],
    [4, 1000, 1000],
    [5, 30_000, 70],
    [6, 20_000, 100],
  ])("agrees with a naive window: seed %i, window %i ms, slide %i ms", async (seed, window, slide) => {
    const random = new Random(seed);
    const digits = (count) => Array.from({ length: count }, () => random.integer(0, 9)).join("");
    const driver = start(window, slide, 500);
    const trades = [];
    for (let index = 0, at = 0; index < 700; index++) {
      at += random.chance(0.004) ? 2 * window : random.integer(0, 200);
      // Long trends fill the queues of highs and lows, and long decimals do not fit their cells.
      const whole = seed % 2 ? random.integer(-5, 20) : Math.abs(350 - index);
      const fraction = digits(random.pick([1, 1, 2, 30]));
      const volume = `${digits(1)}.${digits(random.pick([1, 8, 35]))}`;
      trades.push(trade(at - random.integer(0, 500), `${whole}.${fraction}`, volume, random.integer(1, 2)));
      driver.push("trades", trades[index]);
      if (random.chance(0.03)) await driver.crashAndRestore();
    }
    driver.end();
    const until = Math.max(...trades.map((each) => each.timestamp)) + slide;
    for (const id of [1, 2]) {
      const own = trades.filter((each) => each.contractId === id);
      const written = driver.output("tickers").filter((each) => each.contractId === id);
      expect(written.length).toBeGreaterThan(20);
      expect(written).toEqual(naiveTickers(own, window, slide, until));
    }
  });
});

function naiveTickers(trades, window, slide, until) {
  const sorted = trades.toSorted((a, b) => a.timestamp - b.timestamp);
  const tickers = [];
  let before = [];
  for (let timestamp = Math.floor(sorted[0].timestamp / slide) * slide; timestamp <= until; timestamp += slide) {
    const inside = sorted.filter((each) => each.timestamp >= timestamp - window && each.timestamp < timestamp);
    if (inside.length === before.length && inside[0] === before[0]) continue;
    const prices = inside.map((each) => new Wide(each.price));
    tickers.push({
      contractId: sorted[0].contractId,
      timestamp,
      open: prices[0]?.toFixed() ?? null,
      high: prices.length > 0 ? Wide.max(...prices).toFixed() : null,
      low: prices.length > 0 ? Wide.min(...prices).toFixed() : null,
      lastPrice: prices.at(-1)?.toFixed() ?? tickers.at(-1).lastPrice,
      volume: Wide.sum(0, ...inside.map((each) => each.volume)).toFixed(),
      count: inside.length,
    });
    before = inside;
  }
  return tickers;
}
