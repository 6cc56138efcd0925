import { join } from "node:path";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { loadJob } from "../../cli/manifest-file.js";
import { MemoryRun } from "../../cli/ui/memory-run.js";
import { jobFolder } from "../cli.js";
import { sees, type Tab } from "./browser.js";
import { type ServedPage, servePage } from "./served-page.js";

const MARKUP = '<img src=x onerror="alert(1)">{a|b}';
const BIG_ID = "9007199254740993";
/** On a whole minute, and long past. */
const T = Date.parse("2024-01-02T14:30:00Z");
const at = (seconds: number) => T + 1000 * seconds;

const time = { outOfOrderness: "0s" };
const PIPELINES = [
  { name: "books", orderBook: { tickSize: "0.5", resolutions: [1, 10] } },
  { name: "tickers", ticker: {}, time },
  { name: "signals", ta: {}, time },
  { name: "pairs", pairing: {}, time },
  { name: "building", doors: {}, time },
  { name: "shop", carts: { rates: { fixed: { US: "1", [MARKUP]: "2" } } }, time },
];

let page: ServedPage;
let run: MemoryRun;
let tab: Tab;

function feed(pipeline: string, input: string, ...records: (object | string)[]) {
  run.feed(
    pipeline,
    input,
    records.map((record) => (typeof record === "string" ? record : JSON.stringify(record))),
  );
}

beforeAll(async () => {
  run = new MemoryRun(await loadJob(join(jobFolder({ pipelines: PIPELINES }), "job.yaml")));
  page = await servePage(run.shown);
  tab = page.tab;
}, 900_000);

afterAll(() => page?.close());

afterEach(async () => {
  expect(tab.problems.splice(0)).toEqual([]);
  expect(await tab.page.locator("main img").count()).toBe(0);
});

test("the list names the job, and leads to it", async () => {
  const names = PIPELINES.map(({ name }) => name).join(", ");
  await sees(async () => (await tab.rows("Jobs"))[0].slice(0, 4)).toEqual(["default/job", "Healthy", "Running", names]);
  await tab.fitsScreens("jobs");
  await tab.page.getByRole("link", { name: "default/job" }).click();
  await sees(() => tab.health()).toContain("Healthy");
});

test("a book is a ladder and a depth chart, with every digit, and follows its orders", async () => {
  await tab.view("books");
  await tab.page.getByText("Waiting for a book").waitFor();
  const order = (side: string, price: string, quantity: string, seconds = 0, contractId = "1") => {
    return { contractId, side, action: "INSERT", price, quantity, timestamp: at(seconds) };
  };
  const bids = [order("BID", "1000", "0.1"), order("BID", "1000.7", "0.2"), order("BID", "999", "3")];
  const asks = [order("ASK", "1002", "1"), order("ASK", "1001.5", "2")];
  const other = order("BID", "5", "0.12345678901234567890123", 0, BIG_ID);
  feed("books", "orders", ...bids, ...asks, other, order("BID", "1001", "4", 1));
  await sees(() => tab.rows("Ladder")).toEqual([
    ["1,002.0", "1.0", "3.0"],
    ["1,001.5", "2.0", "2.0"],
    ["Spread 1.0"],
    ["1,000.5", "0.2", "0.2"],
    ["1,000.0", "0.1", "0.3"],
    ["999.0", "3.0", "3.3"],
  ]);
  await sees(() => tab.tip("Depth", 0.05)).toEqual(["Bid 999", "Quantity 3", "Total 3.3"]);
  await sees(() => tab.tip("Depth", 0.92)).toEqual(["Ask 1,002", "Quantity 1", "Total 3"]);

  feed("books", "orders", order("BID", "1", "0", 2));
  await sees(() => tab.tiles()).toEqual({
    "Best bid": "1,001.0",
    "Best ask": "1,001.5",
    Spread: "0.5",
    Grouping: "0.5",
  });
  await tab.fitsScreens("book");
  await tab.page.getByRole("button", { name: "×10" }).click();
  await sees(() => tab.rows("Ladder")).toContainEqual(["1,000", "4.3", "4.3"]);
  await tab.page.getByRole("combobox").selectOption(BIG_ID);
  await sees(async () => (await tab.rows("Ladder"))[1]).toEqual(["5", other.quantity, other.quantity]);
});

test("tickers", async () => {
  await tab.view("tickers");
  const trade = (contractId: string, price: string, volume: string, seconds: number) => {
    return { contractId, price, volume, timestamp: at(seconds) };
  };
  const trades = [trade("2", "200", "0.1", 0), trade(BIG_ID, "8", "5", 0), trade("2", "190", "0.2", 1)];
  feed("tickers", "trades", ...trades, trade("2", "210.5", "1", 2), trade("2", "1", "1", 3));
  await sees(() => tab.rows("Tickers")).toEqual([
    ["2", "210.5", "+5.25%", "200", "210.5", "190", "1.3", "3", "14:30:03"],
    [BIG_ID, "8.0", "0.00%", "8", "8.0", "8", "5.0", "1", "14:30:01"],
  ]);
  await sees(() => tab.tip("Last price", 0.5)).toEqual(["2024-01-02 14:30:02", "Last 190"]);
  await tab.fitsScreens("tickers");
});

test("candles, with bands, MACD and RSI", async () => {
  await tab.view("signals");
  const trade = (p: number, seconds: number) => ({ S: MARKUP, p, s: 10, t: new Date(at(seconds)).toISOString() });
  run.exhaust("signals", "quotes");
  const flat = Array.from({ length: 19 }, (_, second) => trade(100, second));
  feed("signals", "trades", ...flat, trade(101, 19), trade(130, 19.2), trade(90, 19.4), trade(120, 19.6), trade(1, 20));
  // Nineteen closes of 100, then one of 120: a mean of 101, a variance of 19, and a MACD of 20 × (2/13 - 2/27).
  await sees(() => tab.tiles()).toEqual({
    Close: "120.00",
    "Session VWAP": "101.78",
    MACD: "1.60",
    "RSI 14": "100.00",
  });
  await sees(() => tab.tip("Price, MACD and RSI", 0.92)).toEqual([
    "2024-01-02 14:30:20",
    ...["Open 101.00", "High 130.00", "Low 90.00", "Close 120.00", "Volume 40"],
    ...["Upper band 109.72", "Middle band 101.00", "Lower band 92.28", "EMA 12 103.08"],
    ...["MACD 1.60", "Signal 0.32", "Histogram 1.28", "RSI 100.00"],
  ]);
  expect(await tab.page.getByRole("combobox").inputValue()).toBe(MARKUP);
  await tab.fitsScreens("candles");
});

test("paired trades, with a running profit that covers those no longer kept", async () => {
  await tab.view("pairs");
  let second = 0;
  const pair = (strategy: string, buy: string, sell: string) =>
    Object.entries({ BUY: buy, SELL: sell }).map(([side, price]) => {
      return { orderId: `o${second}`, strategy, side, symbol: "AAPL", quantity: "2", price, timestamp: at(second++) };
    });
  const many = Array.from({ length: 250 }, () => pair("steady", "10", "10.05")).flat();
  feed("pairs", "orders", ...many, ...pair(MARKUP, "100", "85.5"), pair("steady", "1", "1")[0]);
  await sees(() => tab.tiles()).toEqual({ "Running profit": "-4.0", Trades: "251", Strategies: "2" });
  expect(await tab.rows("By strategy")).toEqual([
    ["steady", "250", "25.0"],
    [MARKUP, "1", "-29.0"],
  ]);
  expect((await tab.rows("Paired trades")).slice(0, 2)).toEqual([
    ["14:38:21", MARKUP, "AAPL", "2", "100.00", "85.50", "1 s", "-29.0", "-4.0"],
    ["14:38:19", "steady", "AAPL", "2", "10.00", "10.05", "1 s", "0.1", "25.0"],
  ]);
  await tab.fitsScreens("trades");
});

test("door traffic", async () => {
  await tab.view("building");
  const pass = (doorId: number, eventType: string, seconds: number) => ({ doorId, eventType, timestamp: at(seconds) });
  const second = [pass(7, "IN", 10), pass(7, "IN", 11), pass(7, "OUT", 12), pass(3, "OUT", 13), pass(3, "OUT", 14)];
  feed("building", "events", pass(1, "IN", 0), ...second, pass(1, "IN", 20));
  await sees(() => tab.tiles()).toEqual({
    "Last window": "5",
    "Most used": "Door 7",
    "Most entries": "Door 7",
    "Most exits": "Door 3",
  });
  await sees(() => tab.tip("Traffic", 0.2)).toEqual(["14:30:00 to 14:30:10", "In and out 1"]);
  expect((await tab.rows("Busiest doors")).map((row) => row.slice(0, 3))).toEqual([
    ["7", "2", "1"],
    ["3", "0", "2"],
  ]);
  await tab.fitsScreens("doors");
});

test("weight by country, whose tooltip keeps a record's text as text", async () => {
  await tab.view("shop");
  feed("shop", "products", { productId: "p", productName: "Tea", category: "food", weightKg: "0.1" });
  run.exhaust("shop", "products");
  const cart = (country: string, quantity: number, seconds: number) => {
    return { country, transactionTime: at(seconds), items: [{ productId: "p", price: "2.5", quantity }] };
  };
  feed("shop", "carts", cart("US", 1, 0), cart("US", 2, 1), cart(MARKUP, 12_345, 2), cart("US", 1, 60));
  await sees(() => tab.rows("Latest")).toEqual([
    [MARKUP, "14:30:00", "1,234.5"],
    ["US", "14:30:00", "0.3"],
  ]);
  await sees(() => tab.tip("Weight by country", 0.5)).toEqual([
    "2024-01-02 14:30:00",
    `${MARKUP} 1,234.5 kg`,
    "US 0.3 kg",
  ]);
  await tab.fitsScreens("weights");
});

test("rejected and late records come with their reasons, and the top says so", async () => {
  await tab.view("Rejected");
  const late = { contractId: 2, price: "1", volume: "1", timestamp: at(0) };
  feed("tickers", "trades", MARKUP, { ...late, volume: "-1" }, late);
  await sees(() => tab.rows("Rejected records")).toEqual([
    ["tickers.trades", "line 7", expect.stringContaining("volume"), JSON.stringify({ ...late, volume: "-1" })],
    ["tickers.trades", "line 6", expect.stringContaining("not JSON"), MARKUP],
  ]);
  expect(await tab.rows("Late records")).toEqual([
    ["tickers.trades", "line 8", expect.stringContaining("behind the watermark"), JSON.stringify(late)],
  ]);
  expect(await tab.health()).toContain("Records were rejected in tickers 2 of 8 records.");
  await tab.fitsScreens("rejected");
});

test("the input that holds time back is named", async () => {
  await tab.view("Event time");
  feed("signals", "quotes", { S: "A", bp: 1, bs: 1, ap: 2, as: 1, t: new Date(at(25)).toISOString() });
  feed("signals", "trades", { S: "A", p: 1, s: 1, t: new Date(at(85)).toISOString() });
  await sees(() => tab.health()).toMatch(/Event time in signals is held back by input quotes.* 60 s behind the other/);
  await sees(async () => (await tab.rows("signals")).map((row) => row.slice(0, 3))).toEqual([
    ["input bars", "Never holds time back", "–"],
    ["input quotes", "Holds time back", "2024-01-02 14:30:25"],
    ["input status", "Never holds time back", "–"],
    ["input trades", "Active", "2024-01-02 14:31:25"],
  ]);
  await tab.fitsScreens("event-time");
});

test("the overview draws each pipeline's stages, with counts, rates and watermarks", async () => {
  await tab.view("Overview");
  const node = (id: string) => tab.node("building", id);
  await sees(() => node("input events")).toEqual(["7 0/s"]);
  expect(await node("stage doors")).toContain("Watermark 14:30:20");
  expect(await node("stage building")).toContain("Watermark 14:30:20");
  expect(await node("output counts")).toEqual(["3 0/s"]);
  feed("building", "events", ...Array(5000).fill({ doorId: 1, eventType: "IN", timestamp: at(21) }));
  await sees(async () => (await node("input events"))[0]).toMatch(/^5,007 [1-9][\d,]+\/s$/);
  // The watermark moves with each record, and a later stage's time by whole windows.
  expect(await node("stage doors")).toContain("Watermark 14:30:21");
  expect(await node("stage building")).toContain("Watermark 14:30:20");
  await tab.fitsScreens("overview");
});

test("a page that has lost its server says so, in place of the verdict", async () => {
  page.stopServing();
  await sees(() => tab.health()).toMatch(/^The dashboard's server does not answer\. What is shown is from \d\d:/);
  await tab.fitsScreens("stale");
  await tab.page.goto("about:blank");
  expect(tab.problems.splice(0).filter((problem) => !problem.includes("net::ERR_"))).toEqual([]);
});
