/** What the page must keep readable and within reach, whatever the prices, the times and the number of keys. */
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, expect, test, vi } from "vitest";
import { type Question, workerReport } from "../../api/protocol/watch.js";
import { loadJob } from "../../cli/manifest-file.js";
import { MemoryRun } from "../../cli/ui/memory-run.js";
import type { JobSource } from "../../dashboard/views.js";
import { field, pipeline, record } from "../../worker/sdk/index.js";
import { jobFolder } from "../cli.js";
import { sees, type Tab } from "./browser.js";
import { type ServedPage, servePage } from "./served-page.js";

const AWKWARD = '<img src=x> .*&key=#%"';
const T = Date.parse("2024-01-02T14:30:00Z");
const DAY = 86_400;
const at = (seconds: number) => T + 1000 * seconds;

const stays = field.list(record({ until: field.optional(field.time()) }));
const Visit = record({ who: field.text(), timestamp: field.integer(), seen: field.time(), stays });
const echo = pipeline((flow) => {
  const outputs = [flow.output("all", Visit), flow.output("people", Visit, { key: (visit) => visit.who })];
  flow.stage("echo", { start: () => ({}) }).on(flow.input("visits", Visit), {
    key: (visit) => visit.who,
    handle(visit, scope) {
      for (const output of outputs) scope.emit(output, visit);
    },
  });
});
// The loader of a user's module runs only from the build.
vi.mock("../../worker/loader/user-module.js", () => ({ defaultExportOf: async () => echo, placeOf: () => "" }));

const time = { outOfOrderness: "0s" };
const PIPELINES = [
  { name: "books", orderBook: { tickSize: "0.5", resolutions: [1, 10] } },
  { name: "tickers", ticker: {}, time },
  { name: "signals", ta: {}, time },
  { name: "pairs", pairing: {}, time },
  { name: "building", doors: {}, time },
  { name: "own", custom: { module: "./echo.mjs" } },
];

let page: ServedPage;
let tab: Tab;
/** Each stands for a worker of one job. */
let runs: MemoryRun[];
/** A fake of the released image, which knows nothing of a search. */
let released: MemoryRun | undefined;

function reportOf(run: MemoryRun, question: Question) {
  if (run !== released) return run.shown.reporter!(question);
  const report = run.shown.reporter!({ ...question, find: undefined });
  const samples = report.samples.map(({ output, since, moreKeys, series }) => ({ output, since, moreKeys, series }));
  return { ...report, samples };
}

const source: JobSource = {
  async list() {
    const [job] = await runs[0].shown.list();
    const phases = ["Running", "Pending", "Starting", "Failed"] as const;
    return phases.map((phase, index) => ({ ...job, phase, name: "long".repeat(1 + 4 * index) }));
  },
  async job(name, question) {
    const workers = runs.map((run, slot) => ({ ...workerReport.parse(reportOf(run, question)), slot }));
    return { ...(await runs[0].shown.job(name, {}))!, workers };
  },
};

function feed(pipeline: string, input: string, records: object[], worker = 0) {
  runs[worker].feed(
    pipeline,
    input,
    records.map((record) => JSON.stringify(record)),
  );
}

const open = (pipeline: string, rest = {}) =>
  tab.go(`default/job/results?${new URLSearchParams({ pipeline, ...rest })}`);
const address = async () => Object.fromEntries(new URLSearchParams(tab.page.url().split("?")[1]));
const pressed = () => tab.page.getByRole("button", { pressed: true }).allTextContents();
const search = () => tab.page.getByRole("searchbox");
const found = () => tab.page.getByRole("search").getByRole("link").allTextContents();
const order = (contractId: number, side: string, price: string, seconds: number) => {
  return { contractId, side, action: "INSERT", price, quantity: "1", timestamp: at(seconds) };
};

beforeAll(async () => {
  const job = await loadJob(join(jobFolder({ pipelines: PIPELINES }), "job.yaml"));
  runs = [new MemoryRun(job), new MemoryRun(job)];
  page = await servePage(source);
  tab = page.tab;
}, 900_000);

afterAll(() => page?.close());

afterEach(async () => {
  released = undefined;
  expect(tab.problems.splice(0)).toEqual([]);
  expect(await tab.page.locator("main img").count()).toBe(0);
});

test("a long name leaves every job's health in sight, and each phase can be read", async () => {
  await sees(() => tab.rows("Jobs")).toHaveLength(4);
  await tab.fitsScreens("long-names");
});

test.each([
  { S: "XRP", prices: ["2.4553", "2.4559", "2.4551", "2.4556"], tick: /^2\.455\d$/ },
  { S: "SHIB", prices: ["0.00001234", "0.00001239", "0.00001231", "0.00001236"], tick: /^0\.0000123\d$/ },
  { S: "BTC", prices: ["104,250.50", "104,251.25", "104,250.00", "104,251.00"], tick: /^104,25\d\.\d$/ },
])("the candles of $S keep their digits, and the tooltip has each line that is drawn", async ({ S, prices, tick }) => {
  const from = 100 * ["XRP", "SHIB", "BTC"].indexOf(S);
  const trade = (price: string, seconds: number) => {
    return { S, p: Number(price.replace(",", "")), s: 0.07973575, t: new Date(at(from + seconds)).toISOString() };
  };
  const flat = Array.from({ length: 19 }, (_, second) => trade(prices[0], second));
  runs[0].exhaust("signals", "quotes");
  feed("signals", "trades", [...flat, ...prices.map((price, n) => trade(price, 19 + n / 10)), trade(prices[0], 20)]);
  await open("signals", { key: S });
  await sees(() => tab.tiles()).toMatchObject({ Close: prices[3] });
  const lines = async () =>
    (await tab.tip("Price, MACD and RSI", 0.5)).slice(1).map((line) => line.replace(/ \S+$/, ""));
  await sees(lines).toEqual(expect.arrayContaining(["Middle band", "EMA 12", "Histogram"]));

  await tab.page.mouse.move(0, 0);
  await tab.tabTo(tab.page.getByRole("slider"));
  await tab.page.keyboard.press("End");
  const tip = () => tab.page.locator(".tip > p").allTextContents();
  await sees(async () => (await tip()).slice(0, 5)).toEqual([
    ...["Open", "High", "Low", "Close"].map((name, index) => `${name} ${prices[index]}`),
    "Volume 0.318943",
  ]);
  const bands = (await tip()).filter((line) => line.includes("band")).map((line) => line.split(" ").at(-1));
  expect(new Set(bands).size).toBe(3);
  const ticks = (await tab.labels("Price, MACD and RSI")).filter((label) => tick.test(label));
  expect(new Set(ticks).size).toBeGreaterThanOrEqual(3);
  if (S === "SHIB") await tab.fitsScreens("small-prices");
});

test("the noise in a level price's averages gets no digits", async () => {
  const level = Array.from({ length: 30 }, (_, n) => ({
    S: "FLAT",
    p: 0.07,
    s: 1,
    t: new Date(at(300 + n)).toISOString(),
  }));
  feed("signals", "trades", level);
  await open("signals", { key: "FLAT" });
  await sees(() => tab.tiles()).toMatchObject({ Close: "0.07" });
  await sees(() => tab.tip("Price, MACD and RSI", 0.85)).toContain("Upper band 0.07");
  expect((await tab.labels("Price, MACD and RSI")).filter((label) => /\.\d{6}/.test(label))).toEqual([]);
});

test("prices that a double cannot tell apart have an axis, and a change", async () => {
  const trade = (last: number) => ({
    contractId: 1,
    price: `1.0000000000000000000${last}`,
    volume: "1",
    timestamp: at(last),
  });
  feed("tickers", "trades", [1, 3, 5, 6].map(trade));
  await open("tickers");
  await sees(() => tab.labels("Last price")).toEqual(expect.arrayContaining([trade(2).price, trade(4).price]));
  expect((await tab.rows("Tickers"))[0].slice(0, 3)).toEqual(["1", trade(5).price, "+0.000000000000000004%"]);
  await tab.fitsScreens("long-prices");
});

test("trades over days have dates, and their profit counts from the first of them", async () => {
  const pair = (index: number) =>
    ["BUY", "SELL"].map((side, second) => {
      const timestamp = at((index * DAY) / 50 + second);
      return {
        orderId: side + index,
        strategy: "s",
        side,
        symbol: "A",
        quantity: "1",
        price: `${1 + second}`,
        timestamp,
      };
    });
  feed("pairs", "orders", [...Array.from({ length: 230 }, (_, index) => pair(index)).flat(), pair(230)[0]]);
  await open("pairs");
  await sees(() => tab.page.locator(".tile .note").allTextContents()).toEqual(["since 2024-01-02 14:30:01"]);
  const days = async () => new Set((await tab.labels("Running profit")).join().match(/2024-01-0\d/g)).size;
  await sees(days).toBeGreaterThanOrEqual(3);
  expect((await tab.rows("Paired trades"))[0][0]).toBe("2024-01-07 04:25:13");
});

test("a record's declared times read as times, and its other numbers do not", async () => {
  feed("own", "visits", [{ who: AWKWARD, timestamp: T, seen: T + 250, stays: [{ until: at(60) }, { until: null }] }]);
  await open("own");
  await sees(() => tab.rows("Latest records")).toEqual([
    [AWKWARD, String(T), "2024-01-02 14:30:00.250", '[{"until":"2024-01-02 14:31:00"},{"until":null}]'],
  ]);
});

test("the address holds the view, and back and forward go through it", async () => {
  const books = [1, 2].flatMap((id) => [order(id, "BID", `${id}01`, 0), order(id, "ASK", `${id}03`, 0)]);
  feed("books", "orders", [...books, order(1, "BID", "1", 1), order(2, "BID", "1", 1)]);
  await tab.view("books");
  await tab.tabTo(tab.page.getByRole("combobox"));
  await tab.page.keyboard.press("ArrowDown");
  await sees(() => tab.tiles()).toMatchObject({ "Best bid": "201.0" });
  await tab.tabTo(tab.page.getByRole("button", { name: "×10" }));
  await tab.page.keyboard.press("Enter");
  await sees(address).toEqual({ pipeline: "books", key: "2", resolution: "10" });
  await tab.view("books");
  await tab.page.reload();
  await sees(() => tab.tiles()).toMatchObject({ "Best bid": "200", "Best ask": "200" });
  await tab.page.getByText(/looks locked.* steps of 5/).waitFor();

  await tab.page.goBack();
  await sees(pressed).toEqual(["×1"]);
  await tab.page.goBack();
  await sees(() => tab.tiles()).toMatchObject({ "Best bid": "101.0" });
  await tab.page.goForward();
  await sees(() => tab.tiles()).toMatchObject({ "Best bid": "201.0" });

  const bar = { S: "BTC", o: 1, h: 1, l: 1, c: 1, v: 1, t: at(180) };
  feed("signals", "bars", [bar]);
  feed("signals", "trades", [{ S: "BTC", p: 1, s: 1, t: new Date(at(400)).toISOString() }]);
  for (const [pipeline, rest, button] of [
    ["signals", { key: "BTC" }, "1 min"],
    ["own", {}, "people"],
  ] as const) {
    await open(pipeline, rest);
    await tab.page.getByRole("button", { name: button }).click();
    await sees(pressed).toContain(button);
    await tab.page.reload();
    await sees(pressed).toContain(button);
  }
});

test("a resting pointer keeps its crosshair and its tooltip together while the book moves", async () => {
  const levels = Array.from({ length: 40 }, (_, index) => order(3, index < 20 ? "BID" : "ASK", `${100 + index}`, 2));
  feed("books", "orders", [...levels, order(3, "ASK", "180", 3)]);
  await open("books", { key: "3" });
  await sees(async () => (await tab.tip("Depth", 0.3))[0]).toMatch(/^Bid 11\d$/);
  const crosshair = async () => (await tab.page.locator(".crosshair").boundingBox())!.x;
  const before = await crosshair();
  feed("books", "orders", [order(3, "ASK", "180", 4)]);
  await sees(() => tab.page.locator(".tip strong").textContent()).toMatch(/^Ask 12\d$/);
  expect(Math.abs((await crosshair()) - before)).toBeLessThan(16);
});

test("a search finds a key beyond the first 256 on any worker, and shows it at once", async () => {
  for (const worker of [0, 1]) {
    const ids = Array.from({ length: 600 }, (_, index) => 10_000 * (worker + 1) + index);
    const orders = [10, 11].flatMap((second) => ids.map((id) => order(id, "BID", String(id), second)));
    feed("books", "orders", orders, worker);
  }
  await open("books", { key: "1" });
  await tab.tabTo(search());
  await tab.page.keyboard.type("0599");
  await sees(found).toEqual(["10599", "20599"]);
  await tab.fitsScreens("search");
  await tab.tabTo(tab.page.getByRole("link", { name: "20599" }));
  await tab.page.keyboard.press("Enter");
  await sees(() => tab.tiles()).toMatchObject({ "Best bid": "20,599.0" });
  expect(await address()).toEqual({ pipeline: "books", key: "20599", find: "0599" });
  await tab.page.goBack();
  await tab.page.goBack();
  await sees(() => search().inputValue()).toBe("");

  await open("books", { key: "404404" });
  await tab.page.getByText("No worker holds a book of contract 404404").waitFor();
});

test("a search in a custom output takes its text as text, and reaches past the latest records", async () => {
  const others = Array.from({ length: 400 }, (_, index) => ({ who: `w${index}`, timestamp: 0, seen: T, stays: [] }));
  feed("own", "visits", others);
  await open("own", { output: "people" });
  await sees(() => tab.rows("Latest records")).toHaveLength(50);
  await search().fill(AWKWARD.toUpperCase());
  await sees(async () => (await tab.rows("Latest records")).map(([who]) => who)).toEqual([AWKWARD]);
  await tab.page.getByRole("button", { name: "all" }).click();
  await tab.page.getByText("This output has no key").waitFor();
});

test("a worker that cannot search is named, and its keys can still be asked for in full", async () => {
  released = runs[1];
  await open("books", { key: "1", find: "20598" });
  await tab.page.getByText("The image of worker 1 is too old to search").waitFor();
  await tab.page.getByRole("link", { name: "Show “20598”" }).click();
  await sees(() => tab.tiles()).toMatchObject({ "Best bid": "20,598.0" });
});

test("a phone names each of the busiest doors, and any other can be found", async () => {
  const doors = Array.from({ length: 300 }, (_, index) => String(7_000_000_000 + index));
  const pass = (doorId: string, seconds: number) => ({ doorId, eventType: "IN", timestamp: at(seconds) });
  feed("building", "events", [...doors.map((door) => pass(door, 0)), pass("1", 20)]);
  await open("building");
  await tab.onPhone(async () => {
    await sees(async () => (await tab.rows("Busiest doors")).map(([door]) => door)).toEqual(doors.slice(0, 16));
  });
  await search().fill("0299");
  await sees(async () => (await tab.rows("Busiest doors")).map(([door]) => door)).toEqual([doors[299]]);
  expect(await tab.tiles()).toMatchObject({ "Last window": "300", "Most used": `Door ${doors[0]}` });
});
