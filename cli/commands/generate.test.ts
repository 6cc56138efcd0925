import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { afterAll, describe, expect, it } from "vitest";
import { orderBook } from "../../worker/pipelines/order-book/index.js";
import { TestDriver } from "../../worker/testing/index.js";
import { generate } from "../generators/generate.js";
import { GENERATORS } from "../generators/index.js";

const START = Date.parse("2024-01-02T14:30:00Z");
const CLI = ["--import", "tsx", "cli/main.ts"];
const folder = mkdtempSync(join(tmpdir(), "generate-"));
afterAll(() => rmSync(folder, { recursive: true }));

const streamjob = (...args) =>
  new Promise((resolve) => {
    const options = { env: { ...process.env, KAFKA_BROKERS: "" }, maxBuffer: 2 ** 26 };
    execFile(process.execPath, [...CLI, ...args], options, (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, stdout, stderr }),
    );
  });

async function made(kind, count, changes = {}) {
  const generator = GENERATORS[kind];
  const { keys } = generator;
  const schedule = { seed: 1, keys, count, start: START, rate: generator.rate(keys), paced: false, ...changes };
  const records = [];
  await generate(generator, schedule, { write: async (batch) => void records.push(...batch) });
  return records;
}

describe("generators", () => {
  it.each(Object.keys(GENERATORS))("%s depends on the seed and on nothing else", async (kind) => {
    const first = await made(kind, 20);
    expect(first).toHaveLength(20);
    expect(await made(kind, 20)).toEqual(first);
    expect(await made(kind, 20, { seed: 2 })).not.toEqual(first);
  });

  it("a paced run is never ahead of its rate, and makes the same records", async () => {
    const began = performance.now();
    const paced = await made("trades", 21, { rate: 100, paced: true });
    expect(performance.now() - began).toBeGreaterThanOrEqual(200);
    expect(paced).toEqual(await made("trades", 21, { rate: 100 }));
  });

  it("orders are keyed by contract, and make books that have two sides and never cross", async () => {
    const orders = await made("orders", 20_000);
    expect(orders.every(({ key, value }) => key === String(JSON.parse(value).contractId))).toBe(true);
    const options = { tickSize: "0.5", contracts: [], resolutions: [1], interval: 1000, market: "m", clock: "event" };
    const driver = new TestDriver(orderBook, { ...options, dedup: true });
    const books = driver.push("orders", ...orders.map(({ value }) => value)).output("books");
    expect(driver.count("duplicates")).toBe(0);
    expect(books.length).toBeGreaterThan(100);
    for (const { bids, asks } of books) {
      const spread = Math.min(...Object.keys(asks)) - Math.max(...Object.keys(bids));
      expect(spread).toBeGreaterThan(0);
      expect(spread).toBeLessThan(50);
    }
  });
});

describe("streamjob generate", () => {
  it("writes the same to standard output and to a gzipped file", async () => {
    const flags = ["generate", "trades", "--count", "4500", "--keys", "2", "--start", "2020-05-01T10:00"];
    const path = join(folder, "trades.jsonl.gz");
    const [{ stdout }] = await Promise.all([streamjob(...flags), streamjob(...flags, "--out", path)]);
    expect(gunzipSync(readFileSync(path)).toString()).toBe(stdout);
    const trades = stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(trades).toHaveLength(4500);
    expect(trades[0].timestamp).toBe(Date.parse("2020-05-01T10:00Z"));
    expect(new Set(trades.map((trade) => trade.contractId))).toEqual(new Set([1, 2]));
  });

  it("ends quietly when its reader has had enough", async () => {
    const child = spawn(process.execPath, [...CLI, "generate", "orders", "--rate", "1000"]);
    await once(child.stdout, "data");
    child.stdout.destroy();
    expect(await once(child, "exit")).toEqual([0, null]);
  });

  it.each([
    [["order"], 'did you mean "orders"'],
    [["orders", "--rate", "0"], "above zero"],
    [["orders", "--topic", "orders"], "KAFKA_BROKERS"],
  ])("refuses %j", async (args, message) => {
    expect(await streamjob("generate", ...args)).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
  });

  it("feeds examples/ta.yaml, where every bar finds its quote though the bars are sorted by symbol", async () => {
    const minutes = 2000;
    const quotes = await made("ta-quotes", 2 * minutes, { keys: 1, rate: 1 / 30 });
    const bars = await made("ta-bars", 2 * minutes, { keys: 2, rate: 1 / 30, start: START + 60_000 });
    const flags = Object.entries({ quotes, bars: bars.toSorted((a, b) => b.key.localeCompare(a.key)) }).flatMap(
      ([input, records]) => {
        writeFileSync(join(folder, input), records.map(({ value }) => `${value}\n`).join(""));
        return ["--in", `${input}=${join(folder, input)}`];
      },
    );
    const { stderr } = await streamjob("run", "examples/ta.yaml", ...flags, "--out", folder);
    expect(stderr).toBe("ta: 8000 read, 4000 written, 0 late, 0 rejected\n");
    const signals = readFileSync(join(folder, "ta.signals.jsonl"), "utf8");
    expect(signals.match(/"bid_px"/g)).toHaveLength(minutes);
  });
});
