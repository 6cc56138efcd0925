import { once } from "node:events";
import { readFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import type { Browser } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { CLI, jobFolder, streamjob } from "../cli.js";
import { ROOT } from "../stack/paths.js";
import { launchBrowser, sees, Tab } from "./browser.js";
import { serving } from "./serving.js";

const ECHO = `import { field, pipeline, record } from "streamjob";
const Note = record({ id: field.int64(), text: field.text(), timestamp: field.time() });
export default pipeline((flow) => {
  const notes = flow.input("notes", Note, { time: (note) => note.timestamp });
  const echoes = flow.output("echoes", Note);
  flow.stage("echo", { start: () => ({}) }).on(notes, { key: (note) => note.text, handle: (note, scope) => scope.emit(echoes, note) });
});`;
const STEPS = `import { field, pipeline, record } from "streamjob";
const Note = record({ text: field.text(), timestamp: field.time() });
export default pipeline((flow) => {
  flow.stream("notes", Note, { time: "timestamp" })
    .keyBy("text").distinct("firstNotes", { within: "1h" })
    .keyBy("text").tumbling("1m").aggregate("perMinute", (of) => ({ count: of.count() }))
    .to("counts", record({ key: field.text(), count: field.integer() }));
});`;
const NOTE = '{"id":9007199254740993,"text":"<b>bold</b>","timestamp":1704205800000}\n';
const RUN = ["run", "job.yaml", "--in", "notes=notes.jsonl", "--out", "out"];

const folderWith = (notes: string) =>
  jobFolder(
    { pipelines: [{ name: "own", custom: { module: "./echo.mjs" } }] },
    { "echo.mjs": ECHO, "notes.jsonl": notes },
  );

let browser: Browser;
beforeAll(async () => {
  browser = await launchBrowser();
}, 900_000);
afterAll(() => browser?.close());

async function open(args: string[], cwd: string) {
  const program = await serving(args, { cwd });
  onTestFinished(async () => void (await program.interrupt()));
  const tab = await Tab.open(browser, program.url);
  const end = async () => {
    await tab.page.close();
    expect(tab.problems).toEqual([]);
    return program.interrupt();
  };
  return { tab, end };
}

test("run --ui shows a custom pipeline's records as they were written, until Ctrl-C", async () => {
  const folder = folderWith(NOTE);
  const { tab, end } = await open([CLI, ...RUN, "--ui", "--ui-port", "0"], folder);
  await tab.go("default/job");
  await tab.view("own");
  await sees(() => tab.health()).toContain("Finished");
  await sees(() => tab.rows("Latest records")).toEqual([["9007199254740993", "<b>bold</b>", "2024-01-02 14:30:00"]]);
  await tab.fitsScreens("records");
  expect(readFileSync(join(folder, "out/own.echoes.jsonl"), "utf8")).toBe(NOTE);
  expect(await end()).toBe(0);
});

test("a run that fails says why on its page, and keeps its exit status", async () => {
  const { tab, end } = await open([CLI, ...RUN, "--ui-port", "0"], folderWith('{"id":1}\n'));
  await tab.go("default/job/rejected");
  await sees(() => tab.health()).toMatch(/^The job has failed Every record of own\.notes was rejected/);
  await sees(() => tab.rows("Rejected records")).toEqual([
    ["own.notes", "line 1", expect.stringContaining("missing"), '{"id":1}'],
  ]);
  expect(await end()).toBe(1);
});

test("the graph has a stream's steps by their names", async () => {
  const pipelines = [{ name: "own", custom: { module: "./steps.mjs" } }];
  const folder = jobFolder({ pipelines }, { "steps.mjs": STEPS, "notes.jsonl": NOTE });
  const { tab, end } = await open([CLI, ...RUN, "--ui-port", "0"], folder);
  await tab.go("default/job");
  await sees(() => tab.card("own").locator(".stage header").allTextContents()).toEqual([
    "notes stream, 1 task",
    expect.stringMatching(/^firstNotes distinct/),
    expect.stringMatching(/^perMinute .*tumbling/),
  ]);
  await tab.fitsScreens("steps");
  expect(await end()).toBe(0);
});

test("a port that is in use is refused before the run begins", async () => {
  const taken = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => void taken.close());
  await once(taken, "listening");
  const { port } = taken.address() as AddressInfo;
  const { status, stderr } = streamjob([...RUN, "--ui-port", String(port)], { cwd: folderWith(NOTE) });
  expect([status, stderr]).toEqual([
    2,
    `error: cannot listen on port ${port}: it is in use. Choose another with --ui-port\n`,
  ]);
});

test("demo:live moves the market until it is stopped", async () => {
  const { tab, end } = await open(["--import", "tsx", "cli/demo-live.ts", "--port", "0"], ROOT);
  await tab.go("default/demo");
  for (const [pipeline, chart] of Object.entries({
    books: "Depth",
    ta: "Price, MACD and RSI",
    pairs: "Running profit",
    building: "Traffic",
    shop: "Weight by country",
    tickers: "Last price",
  })) {
    await tab.view(pipeline);
    await sees(async () => (await tab.tip(chart, 0.8)).join(" ")).toMatch(/\d/);
  }
  const trades = async () => Number((await tab.rows("Tickers"))[0][7].replace(",", ""));
  await sees(trades).toBeGreaterThan(await trades());
  await sees(() => tab.health()).toContain("Healthy");
  expect(await end()).toBe(0);
});
