import { createServer } from "node:http";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { expectStored } from "../../../test/sink-for-output.js";
import { type ClickHouseServer, startClickHouse } from "../../../test/stack/clickhouse.js";
import { freePort } from "../../../test/stack/ports.js";
import { waitFor } from "../../../test/stack/wait.js";
import { jsonEncoder } from "../../formats/json/encoder.js";
import { Decimal } from "../../sdk/decimal.js";
import { field, record } from "../../sdk/fields.js";
import type { Output } from "../../sdk/outputs.js";
import { TableFields } from "../tables/fields.js";
import { TableSink } from "../tables/table-sink.js";
import { connect } from "./clickhouse-sink.js";
import { ClickHouseTable } from "./table.js";

const login = { username: "writer", password: "p@ss:wörd" };
const plain: Output<unknown> = { name: "plain", type: record({ n: field.integer() }) };
const bars: Output<unknown> = {
  name: "bars",
  type: record({
    event_ts: field.isoTime(),
    symbol: field.text(),
    seq: field.integer(),
    window: record({ size: field.text() }),
    payload: record({ c: field.double(), macd: field.optional(record({ hist: field.double() })) }),
  }),
  flatten: "payload",
  table: {
    name: "ta_microbars",
    orderBy: ["symbol", "event_ts", "seq", "window.size"],
    expire: { after: "event_ts", days: 30 },
  },
};

let clickhouse: ClickHouseServer;
const sinks: TableSink[] = [];

beforeAll(async () => {
  clickhouse = await startClickHouse(login);
});
afterEach(() => Promise.all(sinks.splice(0).map((sink) => sink.close())));
afterAll(() => clickhouse?.stop());

function open(table: string, output = plain, config = {}) {
  const defaults = { database: "default", batchSize: 1000, flushInterval: 600_000, retries: 0, timeout: 30_000 };
  const all = { url: clickhouse.url, ...login, ...defaults, ...config };
  const sink = new TableSink(new ClickHouseTable(all, table, new TableFields(output), false), all);
  sinks.push(sink);
  return sink;
}

function entries(records: unknown[], output = plain, first = 0) {
  const encode = jsonEncoder(output.type);
  return records.map((each, index) => ({ key: "", version: `${first + index}`.padStart(8, "0"), json: encode(each) }));
}

async function store(table: string, output: Output<unknown>, records: unknown[], config = {}) {
  await expectStored(open(table, output, config), entries(records, output));
}

const numbers = (count: number) => Array.from({ length: count }, (_, n) => ({ n }));
const count = async (table: string) => (await clickhouse.query(`SELECT * FROM ${table} FINAL`)).length;
const problemOf = (sink: TableSink) => waitFor("a problem", () => sink.problem);

test("every kind of field keeps its value, and levels keep their order", async () => {
  const output = {
    name: "all",
    type: record({
      id: field.list(field.int64()),
      price: field.list(field.decimal()),
      ratio: field.list(field.double()),
      time: field.time(),
      instant: field.instant(),
      side: field.oneOf("BID", "ASK"),
      flag: field.boolean(),
      extra: field.json(),
      gone: field.optional(field.decimal()),
      bids: field.map(field.decimal()),
      fills: field.list(record({ "a`b": field.optional(field.text()) })),
    }),
  };
  const price = ["9".repeat(38), `-0.${"0".repeat(37)}1`, "0.1"];
  const ratio = [
    0.1 + 0.2,
    5e-324,
    1.7976931348623157e308,
    ...numbers(200).map(({ n }) => Math.sin(n) * 10 ** (n % 9)),
  ];
  const value = {
    id: [-(2n ** 63n), 2n ** 63n - 1n],
    price: price.map(Decimal.parse),
    ratio: [...ratio, Number.NaN],
    time: -1,
    instant: { ms: 1_700_000_000_123, nanos: 456_789 },
    side: "ASK",
    flag: true,
    extra: '{"2":9007199254740993,"1":[1.10,null]}',
    gone: null,
    bids: ["101", "100.5", "99"].map((level) => [level, Decimal.of(2)]),
    fills: [{ "a`b": "x" }, { "a`b": null }],
  };
  await store("kinds", output, [value]);
  expect(await clickhouse.query("SELECT * FROM kinds")).toEqual([
    {
      ...value,
      id: ["-9223372036854775808", "9223372036854775807"],
      price,
      ratio: [...ratio, null],
      time: "1969-12-31 23:59:59.999",
      instant: "2023-11-14 22:13:20.123456789",
      bids: ["101", "100.5", "99"].map((key) => ({ key, value: "2" })),
      _record_id: "00000000",
      _original: "",
    },
  ]);
});

test("a value that no column can hold blocks nothing, and its record is kept whole", async () => {
  const output = { name: "wide", type: record({ d: field.decimal(), t: field.time(), s: field.text() }) };
  const fits = { d: Decimal.of(1), t: 0, s: "😀" };
  const odd = [
    { d: new Decimal(10n ** 50n, 0) },
    { d: new Decimal(1, 39) },
    { t: 2e14 },
    { t: -6e13 },
    { s: "\ud800" },
  ];
  const records = [fits, ...odd.map((change) => ({ ...fits, ...change }))];
  await store("wide", output, records);
  const rows = await clickhouse.query("SELECT _original FROM wide ORDER BY _record_id");
  expect(rows.map((row) => row._original)).toEqual(entries(records, output).map(({ json }, at) => (at ? json : "")));
});

test.each([
  ["no order", undefined],
  ["an order that is not unique", { orderBy: ["n"] }],
  ["a name alone", { name: "named" }],
])("with %s, repeats collapse and equal records do not", async (name, table) => {
  const output = { name: "equal", type: record({ n: field.optional(field.integer()) }), table };
  for (let run = 0; run < 2; run++) await store(name, output, [{ n: 1 }, { n: 1 }, { n: null }]);
  expect(await count(`"${name}"`)).toBe(3);
});

test("a named table has its own order and expiry, and flattened columns", async () => {
  const bar = { event_ts: Date.now(), symbol: "A", seq: 1, window: { size: "PT1S" }, payload: { c: 1.5, macd: null } };
  const minute = { ...bar, window: { size: "PT1M" }, payload: { c: 2, macd: { hist: -1 } } };
  await store("ta_microbars", bars, [bar, minute, bar]);
  const [table] = await clickhouse.query("SELECT engine_full FROM system.tables WHERE name = 'ta_microbars'");
  expect(table.engine_full).toContain(
    "ReplacingMergeTree ORDER BY (symbol, event_ts, seq, window_size) TTL toDateTime(event_ts) + toIntervalDay(30)",
  );
  expect(await clickhouse.query("SELECT window_size, c, macd_hist FROM ta_microbars FINAL ORDER BY c")).toEqual([
    { window_size: "PT1S", c: 1.5, macd_hist: null },
    { window_size: "PT1M", c: 2, macd_hist: -1 },
  ]);
});

test("names and values with quotes stay names and values, also when the table is opened again", async () => {
  const odd = "a`b'c\\ {x:String}; --";
  const output = { name: "odd", type: record({ [odd]: field.text(), l: field.list(record({ [odd]: field.text() })) }) };
  const value = { [odd]: `');\n${odd}\0`, l: [{ [odd]: odd }] };
  for (let run = 0; run < 2; run++) await store(odd, output, [value], { database: odd });
  const quoted = `"${odd.replace("\\", "\\\\")}"`;
  expect(await clickhouse.query(`SELECT * FROM ${quoted}.${quoted} FINAL`)).toMatchObject([value]);
});

test("a probe creates nothing, and says what is wrong", async () => {
  const probe = (CLICKHOUSE_PASSWORD) =>
    connect({ clickhouse: { url: clickhouse.url, database: "default", timeout: 30_000 } } as any, {
      CLICKHOUSE_USERNAME: login.username,
      CLICKHOUSE_PASSWORD,
    }).probe({ pipeline: "probed", output: plain, spec: {} as any });
  expect(await probe(login.password)).toBeUndefined();
  expect(await probe("wrong")).toContain("the login was refused");
  await clickhouse.query("CREATE TABLE probed_plain (n Int64) ENGINE = MergeTree ORDER BY n");
  expect(await probe(login.password)).toContain("its engine is MergeTree");
});

test("a table that was made for the output gains the columns that it lacks", async () => {
  await store("grown", plain, [{ n: 1 }]);
  const wider = { name: "plain", type: record({ n: field.integer(), note: field.optional(field.text()) }) };
  await store("grown", wider, [{ n: 1, note: "new" }]);
  expect(await clickhouse.query("SELECT note FROM grown FINAL")).toEqual([{ note: "new" }]);
});

test.each([
  ["engine", "(n Int64, _record_id String) ENGINE MergeTree ORDER BY _record_id", "its engine is MergeTree"],
  ["key", "(n Int64, _original String) ENGINE ReplacingMergeTree ORDER BY n", "its sorting key lacks _record_id"],
  [
    "extra",
    "(x Date, _record_id String, _original String) ENGINE ReplacingMergeTree ORDER BY (x, _record_id)",
    "sorting key has x",
  ],
  [
    "type",
    "(n Int8, _record_id String, _original String) ENGINE ReplacingMergeTree ORDER BY _record_id",
    "its column n is Int8",
  ],
])("a table with the wrong %s is reported, and the rows wait for a right one", async (name, definition, message) => {
  await clickhouse.query(`CREATE TABLE wrong_${name} ${definition}`);
  const sink = open(`wrong_${name}`);
  sink.write(entries(numbers(2)));
  expect(await problemOf(sink)).toContain(message);
  await clickhouse.query(`DROP TABLE wrong_${name}`);
  await sink.flushed();
  expect([await count(`wrong_${name}`), sink.problem]).toEqual([2, undefined]);
});

test("rows go out when a batch is whole, or when the interval has passed", async () => {
  const sink = open("by_size", plain, { batchSize: 10 });
  sink.write(entries(numbers(25)));
  await waitFor("two batches", async () => (await count("by_size")) >= 20);
  open("by_time", plain, { flushInterval: 50 }).write(entries(numbers(3)));
  await waitFor("the interval", async () => (await count("by_time")) === 3);
  expect(await count("by_size")).toBe(20);
});

test("a large batch is stored whole", async () => {
  await store("large", plain, numbers(2500));
  expect(await count("large")).toBe(2500);
});

test("it fills up while the server is down, and loses nothing", async () => {
  const sink = open("crash", plain, { maxWaitingBytes: 20_000, retries: 2 });
  sink.write(entries(numbers(10)));
  await sink.flushed();
  await clickhouse.server.kill();
  sink.write(entries(numbers(200), plain, 10));
  expect(sink.full).toBe(true);
  expect(await problemOf(sink)).toContain("ECONNREFUSED");
  await clickhouse.server.start();
  await sink.flushed();
  expect([await count("crash"), sink.full, sink.problem]).toEqual([210, false, undefined]);
});

test("a hung server is noticed, and inserts that it takes late do no harm", async () => {
  const sink = open("hang", plain, { timeout: 1000 });
  sink.write(entries(numbers(1)));
  await sink.flushed();
  clickhouse.server.pause();
  sink.write(entries(numbers(5), plain, 1));
  const flushed = sink.flushed();
  const problem = await problemOf(sink).finally(() => clickhouse.server.resume());
  expect(problem).toContain("no answer in 1000 ms");
  await flushed;
  expect(await count("hang")).toBe(6);
});

test("a refused login is reported without the password, and closing rejects a flush", async () => {
  const url = clickhouse.url.replace("//", "//writer:hunter2@");
  const sink = open("denied", plain, { url, username: undefined, password: undefined });
  sink.write(entries(numbers(1)));
  const flushed = expect(sink.flushed()).rejects.toThrow("closed before everything was stored");
  expect(await problemOf(sink)).toMatch(/^(?!.*hunter2).*the login was refused/);
  await sink.close();
  await flushed;
});

test("a failure is reported only once its retries are used up", async () => {
  const seen: boolean[] = [];
  const fake = createServer((_, response) => {
    seen.push(sink.problem !== undefined);
    response.writeHead(503).end("busy");
  });
  const port = await freePort();
  fake.listen(port, "127.0.0.1");
  const sink = open("retried", plain, { url: `http://127.0.0.1:${port}`, retries: 2 });
  await waitFor("four tries", () => seen.length >= 4).finally(() => fake.close());
  expect(seen.slice(0, 4)).toEqual([false, false, false, true]);
});

test("a server that answers but falls behind is reported", async () => {
  const sink = open("behind", plain, { batchSize: 1, flushInterval: 1, timeout: 1000 });
  sink.write(entries(numbers(20_000)));
  await waitFor("the report", () => sink.problem?.startsWith("ClickHouse is slow"));
});

test("an output that cannot be a table is refused at once", () => {
  const twice = { name: "twice", type: record({ a_b: field.text(), a: record({ b: field.text() }) }) };
  expect(() => open("t", twice)).toThrow("two ClickHouse columns a_b");
  expect(() => open("t", { ...plain, table: { orderBy: ["m"] } })).toThrow("names m, which is not one of its fields");
  expect(() => open("t", { ...plain, table: { expire: { after: "n", days: 1 } } })).toThrow("needs a time");
});
