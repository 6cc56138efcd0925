import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { FolderStore } from "../../worker/connectors/folder/folder-store.js";
import { exactJson } from "../../worker/formats/json/exact-json.js";
import { CheckpointFolder } from "../../worker/runtime/checkpoint/checkpoint-folder.js";
import { SAVEPOINT_INDEX } from "../../worker/runtime/checkpoint/savepoint.js";
import { FORMAT_VERSION } from "../../worker/runtime/checkpoint/sealed.js";
import { captureTask } from "../../worker/runtime/checkpoint/task-state.js";
import { LocalPipeline } from "../../worker/runtime/local/local-pipeline.js";
import { batchOf } from "../../worker/runtime/ports/batch.js";
import { Decimal } from "../../worker/sdk/decimal.js";
import { DecimalMap } from "../../worker/sdk/decimal-map.js";
import { field, listState, mapState, pipeline, record } from "../../worker/sdk/index.js";
import { versionOf } from "../simulation/version.js";
import { scratchDir } from "../stack/processes.js";
import { streamjob } from "./run-cli.js";

const T0 = Date.parse("2024-01-02T15:00:00Z");
const LARGEST_ID = "9223372036854775807";
const LONG_PRICE = "12345678901234567890.123456789012345678";

function tickerSavepoint(): Promise<string> {
  const trade = (id: string, price: string, second: number) =>
    `{"contractId": ${id}, "price": "${price}", "volume": "0.1", "timestamp": ${T0 + second * 1000}}`;
  const trades = [trade(LARGEST_ID, "0.5", 0), trade(LARGEST_ID, LONG_PRICE, 1), trade("7", "2.25", 60)];
  return savepointOf({ ticker: {} }, trades);
}

/** A savepoint in a folder, laid out as workers do it. */
async function savepointOf(options: object, trades: string[]): Promise<string> {
  const [setup] = (await versionOf([{ name: "tickers", ...options }])).pipelines;
  const pipeline = new LocalPipeline(setup, { write: () => {}, warn: () => {} });
  pipeline.read("trades", batchOf(trades, 0), Date.now());
  const store = new FolderStore(scratchDir("savepoint"));
  const moment = Promise.resolve({ journalOffset: 0, inboxOffset: 0, takenAt: T0 });
  for (const task of pipeline.tasks) await new CheckpointFolder(store, task.id).save(captureTask(task), 1, moment);
  const index = { formatVersion: FORMAT_VERSION, job: "default/ticker", pipelines: [pipeline.plan] };
  await store.put(SAVEPOINT_INDEX, Buffer.from(JSON.stringify(index)));
  return store.url;
}

describe("streamjob inspect", async () => {
  const folder = await tickerSavepoint();

  it("lists the tasks and their keys, or all of the state", async () => {
    const [outline, whole] = await Promise.all([
      streamjob(["inspect", folder]),
      streamjob(["inspect", folder, "--state"]),
    ]);
    expect(JSON.parse(outline.stdout)).toMatchObject({
      job: "default/ticker",
      pipelines: [{ name: "tickers", kind: "ticker" }],
      tasks: [{ watermark: T0 + 58_000, inputs: { trades: { nextOffset: 3 } }, keyCount: 2 }],
    });
    expect(outline.stdout).toMatch(new RegExp(`"keys": \\[\\s+7,\\s+${LARGEST_ID}\\s+\\]`));
    const [pending, counted] = JSON.parse(whole.stdout).tasks[0].keys;
    expect(pending).toMatchObject({ key: 7, state: { entering: { open: { [T0 + 61_000]: { high: "2.25" } } } } });
    expect(counted.state.window.count).toBe(2);
  });

  it("shows the records that wait for their turn", async () => {
    const trade = JSON.stringify({ S: "A", p: 2.25, s: 1, t: new Date(T0).toISOString() });
    const { stdout } = await streamjob(["inspect", await savepointOf({ ta: { dedup: true } }, [trade]), "--key", "A"]);
    expect(JSON.parse(stdout)).toMatchObject([{ key: "A", state: null, waiting: [{ record: { p: 2.25 } }] }]);
  });

  it("gives one key's state and timers with every digit", async () => {
    const { stdout } = await streamjob(["inspect", folder, "--key", LARGEST_ID]);
    expect(stdout).toContain(`"key": ${LARGEST_ID},`);
    const [{ state, timers }] = JSON.parse(stdout);
    expect(state.window).toMatchObject({ lastPrice: LONG_PRICE, volume: "0.2" });
    expect(state.window.slices.columns[1].asDecimals).toEqual(["0.5", LONG_PRICE]);
    expect(state.window.slices.columns[3].asNumbers).toEqual([1, 1]);
    expect(timers).toContain(T0 + 1000 + 86_400_000);
  });

  it.each([
    [[folder, "--key", "9223372036854775806"], 1, "has no key"],
    [[folder, "--pipeline", "ticker"], 2, 'did you mean "tickers"'],
    [[join(folder, "elsewhere")], 1, "there is no savepoint at"],
    [["s3://bucket/path", "--endpoint", "minio"], 2, "must start with http"],
  ])("refuses %j", async (args, status, message) => {
    const stderr = expect.stringMatching(new RegExp(`^error: .*${message}.*\n$`));
    expect(await streamjob(["inspect", ...args])).toEqual({ status, stdout: "", stderr });
  });

  it("notices damage", async () => {
    const damaged = await tickerSavepoint();
    const segment = (readdirSync(damaged, { recursive: true }) as string[]).find((file) => file.endsWith(".segment"));
    writeFileSync(join(damaged, segment!), "other bytes");
    const { status, stderr } = await streamjob(["inspect", damaged, "--key", "7"]);
    expect([status, stderr]).toEqual([1, expect.stringContaining("does not match its checksum")]);
  });
});

it("writes all that state can hold as JSON", () => {
  const text = (value: unknown) => [...exactJson(value)].join("").replace(/\s/g, "");
  const levels = new DecimalMap();
  for (const tick of [101, 99]) levels.adjust(tick, Decimal.of("0.5"));
  expect(text(levels)).toBe('{"99":"0.5","101":"0.5"}');
  const shared = { a: 1 };
  const circle: any = { shared, again: shared };
  circle.self = circle;
  expect(text([-0, 0.1, Number.NaN, -Infinity, undefined, -(2n ** 63n), Decimal.of("1e-38"), [], {}])).toBe(
    `[-0,0.1,"NaN","-Infinity",null,-9223372036854775808,"0.${"1".padStart(38, "0")}",[],{}]`,
  );
  expect(text(circle)).toBe('{"shared":{"a":1},"again":{"a":1},"self":"(circular)"}');
  expect(text(new Map<unknown, unknown>().set(101, new Set([1])).set(99, Float64Array.of(2)))).toBe(
    '{"101":[1],"99":[2]}',
  );
  expect(text(new Map<unknown, unknown>().set(1, 1).set("1", Uint8Array.of(255)))).toBe('[[1,1],["1","base64:/w=="]]');
  const hostile = "\u001b[2J\u009b\u202e\ud800";
  expect(text({ [hostile]: hostile })).toMatch(/^[ -~]+$/);
  expect(JSON.parse(text({ [hostile]: hostile }))).toEqual({ [hostile]: hostile });
});

it("inspect shows a step by its name, with the entries of a key's maps and lists", async () => {
  const graph = pipeline((flow) => {
    flow
      .stream("trades", record({ symbol: field.text(), size: field.integer() }))
      .keyBy("symbol")
      .process("sizes", {
        start: () => null,
        handle({ size }, scope) {
          scope.map(mapState("seen")).set(size, true);
          scope.list(listState("all")).push(size);
        },
      });
  })({});
  const folder = await savepointOf(
    { graph },
    [5, 3, 5].map((size) => `{"symbol":"A","size":${size}}`),
  );
  expect(JSON.parse((await streamjob(["inspect", folder, "--key", "A"])).stdout)).toMatchObject([
    { task: "tickers/sizes/0", collections: { seen: { 5: true, 3: true }, all: [5, 3, 5] } },
  ]);
});
