import { afterAll, beforeAll, expect, test } from "vitest";
import { parseSpec } from "../../../api/manifest/parse-spec.js";
import { expectStored, sinkForOutput } from "../../../test/sink-for-output.js";
import { type ClickHouseServer, startClickHouse } from "../../../test/stack/clickhouse.js";
import { waitFor } from "../../../test/stack/wait.js";
import { builtInGraph } from "../../loader/built-ins.js";
import { Fatal, Unavailable } from "../../runtime/ports/errors.js";
import { field, record } from "../../sdk/fields.js";
import { connect } from "./clickhouse-sink.js";

let clickhouse: ClickHouseServer;

beforeAll(async () => {
  clickhouse = await startClickHouse();
});
afterAll(() => clickhouse?.stop());

function sinkFor(output, section, url = clickhouse.url) {
  const job = { clickhouse: { url, retries: 0 } };
  const target = sinkForOutput(connect, output, { job, outputSpec: { clickhouse: section } });
  const store = async (...rows: unknown[]) => {
    const records = rows.map((row, index) => ({ key: "", version: `${index}`, json: JSON.stringify(row) }));
    const sink = target.open();
    await sink.ready!();
    await expectStored(sink, records);
    return sink;
  };
  return { ...target, store };
}

const floats = (names: string) => names.split(" ").map((name) => `${name} Nullable(Float64)`);
const SIGNALS = `CREATE TABLE IF NOT EXISTS signals (${[
  "symbol LowCardinality(String), event_ts DateTime64(3, 'UTC'), seq UInt64, ingest_ts DateTime64(3, 'UTC')",
  "is_final UInt8, version UInt32, window_size LowCardinality(String), window_end Nullable(DateTime64(3, 'UTC'))",
  "imbalance_bid_sz Nullable(UInt64)",
  ...floats("macd macd_signal ema12 rsi14 boll_mid"),
]}) ENGINE ReplacingMergeTree(ingest_ts) PARTITION BY toDate(event_ts) ORDER BY (symbol, event_ts, seq)`;

async function signals() {
  await clickhouse.query(SIGNALS);
  const graph = await builtInGraph(parseSpec({ pipelines: [{ name: "ta", ta: {} }] }).pipelines[0]);
  return graph.outputs.find(({ name }) => name === "signals");
}

test("ta writes to a table of the job that it replaces, which stays as it is", async () => {
  const columns = { macd: "macd.macd", ema12: "ema.ema12" };
  const { check, store, warnings } = sinkFor(await signals(), { table: "signals", columns });
  const before = await clickhouse.query("SHOW CREATE TABLE signals");
  const end = "2024-01-02T03:04:05.000Z";
  const signal = (bid_sz) => ({
    ...{ ingest_ts: end, event_ts: end, symbol: "A", seq: 7, is_final: true, version: 1, feed: "left out" },
    window: { size: "PT1S", end },
    payload: {
      ema: { ema12: 1.5 },
      macd: { macd: -0.25, signal: 1e-7 },
      rsi14: null,
      boll: null,
      imbalance: { bid_sz },
    },
  });
  await check();
  await store(signal(300));
  const sink = await store(signal(300));
  const time = "2024-01-02 03:04:05.000";
  expect(await clickhouse.query("SELECT * FROM signals FINAL")).toEqual([
    {
      ...{ symbol: "A", event_ts: time, seq: "7", ingest_ts: time, is_final: 1, version: 1 },
      ...{ window_size: "PT1S", window_end: time, imbalance_bid_sz: "300" },
      ...{ macd: -0.25, macd_signal: 1e-7, ema12: 1.5, rsi14: null, boll_mid: null },
    },
  ]);
  expect(await clickhouse.query("SHOW CREATE TABLE signals")).toEqual(before);
  expect(warnings[0]).toMatchObject({ condition: "TableMismatch", reason: "KeyMergesResults" });
  expect(warnings[0].message).toContain("sorting key lacks window.size (the column window_size)");
  expect(sink.misfit!(JSON.stringify(signal(0.5)))).toBe(
    "the column imbalance_bid_sz (Nullable(UInt64)) of table signals cannot hold a fraction",
  );
  expect(sink.misfit!(JSON.stringify(signal(-1)))).toContain("outside its range");
});

test("a column that no field fills is named, with the field that it may mean", async () => {
  const { store, warnings } = sinkFor(await signals(), { table: "signals", columns: { macd: "macd.macd" } });
  await store();
  await waitFor("the warning", () => warnings.length);
  expect(warnings[0].message).toContain("no field fills ema12. Name one, as in columns: {ema12: ema.ema12}");
});

test.each([
  [
    {},
    "column macd is Nullable(Float64), which cannot hold the record field macd (name one of its fields, as in columns: {macd: macd.macd})",
  ],
  [{ macd: "macd.macdd" }, "columns.macd names macd.macdd, which is no field of output signals. Is it macd.macd?"],
  [{ macd: "symbol", gone: "seq" }, /names gone, but it has no such column.*cannot hold the text field symbol/],
])("the columns %j are refused before the start", async (columns, message) => {
  const refusal = sinkFor(await signals(), { table: "signals", columns }).check();
  await expect(refusal).rejects.toThrow(Fatal);
  await expect(refusal).rejects.toThrow(message);
});

const plain = { name: "plain", type: record({ n: field.integer(), at: field.time() }) };

test.each([
  ["unfilled", "(n Int64, x Date) ENGINE ReplacingMergeTree ORDER BY x", "its column x has no default and no field"],
  ["clock", "(n Int64, x DateTime DEFAULT now()) ENGINE ReplacingMergeTree ORDER BY (n, x)", "would stay twice"],
  ["other", "(x Int64) ENGINE ReplacingMergeTree ORDER BY ()", "none of its columns is a field"],
  ["engine", "(n Int64) ENGINE MergeTree ORDER BY n", "its engine is MergeTree"],
])("the table %s is refused before the start", async (table, definition, message) => {
  await clickhouse.query(`CREATE TABLE ${table} ${definition}`);
  await expect(sinkFor(plain, { table }).check()).rejects.toThrow(message);
});

test("a key keeps results apart only by whole fields, or by _record_id", async () => {
  const output = { ...plain, table: { name: "t", orderBy: ["n", "at"] } };
  const keys = { whole: "n, at", day: "n, toDate(at)", id: "_record_id" };
  const warned: Record<string, string> = {};
  for (const [table, key] of Object.entries(keys)) {
    await clickhouse.query(
      `CREATE TABLE ${table} (n Int64, at DateTime, _record_id String) ENGINE ReplacingMergeTree ORDER BY (${key})`,
    );
    const { store, warnings } = sinkFor(output, { table });
    await store({ n: 1, at: 0 }, { n: 1, at: 1000 });
    warned[table] = warnings[0]?.message;
    expect(await clickhouse.query(`SELECT 1 FROM ${table} FINAL`)).toHaveLength(table === "day" ? 1 : 2);
  }
  expect(warned).toEqual({ whole: undefined, day: expect.stringContaining("lacks at,"), id: undefined });
});

test.each([
  ["Decimal(10, 2)", field.decimal(), "-12345678.9", "-12345678.9", ["0.001", "123456789"]],
  ["Decimal(38, 10)", field.double(), 1e-7, "0.0000001", [0.1 + 0.2, 1e28, null]],
  ["Float64", field.decimal(), "0.1", 0.1, ["9007199254740993"]],
  ["Float32", field.double(), 0.1, 0.1, [0.123456789, 1e39]],
  ["Int8", field.integer(), -128, -128, [128]],
  ["UInt128", field.double(), 1e21, `1${"0".repeat(21)}`, [-1, 0.5]],
  ["DateTime('Asia/Tokyo')", field.time(), 1000, "1970-01-01 09:00:01", [1001, -1000]],
  [
    "DateTime64(6, 'UTC')",
    field.instant(),
    "2024-01-01T00:00:00.000001000Z",
    "2024-01-01 00:00:00.000001",
    ["2024-01-01T00:00:00.000000001Z"],
  ],
  ["Date", field.time(), 86_400_000, "1970-01-02", [1]],
  ["Enum8('a, \\'b' = 1)", field.text(), "a, 'b", "a, 'b", ["c"]],
  ["FixedString(2)", field.text(), "é", "é", ["abc", "\ud800"]],
  ["String", field.optional(record({ a: field.integer() })), { a: 1 }, '{"a":1}', [null]],
  ["Int32 DEFAULT 5", field.optional(field.integer()), null, 5, [2 ** 31]],
  ["Array(UInt8)", field.list(field.integer()), [1, 2], [1, 2], [[256]]],
  ["Map(String, Decimal(9, 1))", field.map(field.decimal()), { 5: "1.5" }, { 5: "1.5" }, [{ 5: "1.55" }]],
  ["Array(Tuple(key String, value Float64))", field.map(field.decimal()), { 5: "1.5" }, [{ key: "5", value: 1.5 }], []],
])("a column %s takes what it can give back, and nothing else", async (type, of, fits, stored, misfits) => {
  await clickhouse.query(`CREATE OR REPLACE TABLE typed (my_value ${type}) ENGINE ReplacingMergeTree ORDER BY ()`);
  const sink = await sinkFor({ name: "o", type: record({ myValue: of }) }, { table: "typed" }).store({ myValue: fits });
  expect(await clickhouse.query("SELECT * FROM typed")).toEqual([{ my_value: stored }]);
  for (const myValue of misfits) expect(sink.misfit!(JSON.stringify({ myValue }))).toContain("cannot hold");
});

test("a table that is made for the output has the names in columns", async () => {
  for (let run = 0; run < 2; run++) await sinkFor(plain, { table: "made", columns: { m: "n" } }).store({ n: 3, at: 0 });
  expect(await clickhouse.query("SELECT m FROM made FINAL")).toEqual([{ m: "3" }]);
});

test("a table that exists is known before the first result, also if the manifest does not name it", async () => {
  await clickhouse.query("CREATE TABLE p_plain (n UInt8) ENGINE ReplacingMergeTree ORDER BY n");
  const sink = sinkFor(plain, {}).open();
  await sink.ready!();
  expect(sink.misfit!('{"n":-1,"at":0}')).toContain("cannot hold");
});

test("a server that is away refuses no job, and holds up only one that names its table", async () => {
  await clickhouse.server.kill();
  await sinkFor(plain, { table: "named" }).check();
  await sinkFor(plain, {}).open().ready!();
  await expect(sinkFor(plain, { table: "named" }).open().ready!()).rejects.toThrow(Unavailable);
});
