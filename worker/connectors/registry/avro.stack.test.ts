import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect, test } from "vitest";
import { jdk, mavenClassPath } from "../../../test/stack/java.js";
import { run } from "../../../test/stack/processes.js";
import { type RegistryServer, startRegistry } from "../../../test/stack/registry.js";
import { avro as avroFormat } from "../../formats/avro/format.js";
import { protobuf } from "../../formats/protobuf/format.js";
import { Signals } from "../../pipelines/ta/records.js";
import { batchOf } from "../../runtime/ports/batch.js";
import { Fatal } from "../../runtime/ports/errors.js";
import { Decimal } from "../../sdk/decimal.js";
import { field, record, type Shape } from "../../sdk/fields.js";
import { SchemaRegistry } from "./schema-registry.js";
import { framed, readAll, recordsOf } from "./test-support/readers.js";

let server: RegistryServer;
let registry: SchemaRegistry;
let classPath: string;

beforeAll(async () => {
  classPath = await mavenClassPath("avro", ["org.apache.avro:avro:1.12.1"]);
  server = await startRegistry();
  registry = new SchemaRegistry({ url: server.url, timeout: 60_000 });
});
afterAll(() => server?.stop());

async function javaAvro(mode: string, lines: string[]) {
  const source = fileURLToPath(new URL("test-support/JavaAvro.java", import.meta.url));
  const args = ["-XX:TieredStopAtLevel=1", "-cp", classPath, source, mode];
  return (await run(await jdk("java"), args, { input: lines.join("\n") })).trim().split("\n");
}

const outputOf = (fields: Record<string, Shape>) => ({ name: "out", type: record(fields) });

test("Java reads what an output writes, and so does an input", async () => {
  const type = record({
    ids: field.list(field.int64()),
    id: field.optional(field.int64()),
    at: field.optional(field.time()),
    iso: field.isoTime(),
    instant: field.instant(),
    long: field.optional(record({ size: field.oneOf("PT1S", "1-m") })),
    payload: record({ price: field.decimal(), bids: field.map(field.decimal()), rsi: field.optional(field.double()) }),
  });
  const ids = [-(2n ** 63n), -(2 ** 53 - 1), -1, 0, 2 ** 52 + 1, 2n ** 53n + 1n, 2n ** 63n - 1n];
  const price = Decimal.parse("12345678901234567890.123456789012345678");
  const bids = ["101", "100.5", "99"].map((level) => [level, Decimal.of(2)]);
  const common = { iso: 0, instant: { ms: 1, nanos: 2 } };
  const values = [
    { ids, id: ids[6], at: 5, ...common, long: { size: "1-m" }, payload: { price, bids, rsi: 0.1 } },
    { ids: [], id: null, at: null, ...common, long: null, payload: { price, bids: [], rsi: null } },
  ];
  const encode = await avroFormat(registry).serializer("books", { name: "my-books", type, flatten: "payload" });
  const written = values.map((value) => Buffer.from(encode(value) as Uint8Array));
  const stored = (await server.call("GET", "/subjects/books-value/versions/latest")) as { id: number; schema: string };
  expect(written[0].subarray(0, 5)).toEqual(framed(stored.id, []));

  const times = '"iso":"1970-01-01T00:00:00.000Z","instant":"1970-01-01T00:00:00.001000002Z"';
  expect(await javaAvro("decode", [stored.schema, ...written.map((bytes) => bytes.toString("hex", 5))])).toEqual([
    `{"ids":[${ids}],"id":{"long":${ids[6]}},"at":{"long":5},${times},` +
      `"long":{"dev.streamjob.my_books.long_":{"size":"1-m"}},"price":"${price}",` +
      '"bids":[{"key":"101","value":"2"},{"key":"100.5","value":"2"},{"key":"99","value":"2"}],"rsi":{"double":0.1}}',
    `{"ids":[],"id":null,"at":null,${times},"long":null,"price":"${price}","bids":[],"rsi":null}`,
  ]);

  expect(recordsOf(await readAll(batchOf(written, 0), registry)).map(({ text }) => text)).toEqual([
    `{"ids":[${ids}],"id":${ids[6]},"at":"1970-01-01T00:00:00.005Z",${times},"long":{"size":"1-m"},` +
      `"price":"${price}","bids":{"101":"2","100.5":"2","99":"2"},"rsi":0.1}`,
    `{"ids":[],"id":null,"at":null,${times},"long":null,"price":"${price}","bids":{},"rsi":null}`,
  ]);
});

test("an input reads what Java writes", async () => {
  const logical = (type: string, logicalType: string, more = {}) => ({ type, logicalType, ...more });
  const cases: [type: unknown, written: string, read: string][] = [
    ["long", "-9223372036854775808", "-9223372036854775808"],
    ["int", "-2147483648", "-2147483648"],
    ["float", "0.1", "0.1"],
    ["double", "1e-300", "1e-300"],
    ["boolean", "true", "true"],
    [["null", "string"], '{"string":"é\\"😀"}', '"é\\"😀"'],
    [["string", "null"], "null", "null"],
    [{ type: "enum", name: "Side", symbols: ["BID", "ASK"] }, '"ASK"', '"ASK"'],
    [{ type: "array", items: { type: "map", values: "Side" } }, '[{"a":"BID"},{}]', '[{"a":"BID"},{}]'],
    [logical("bytes", "decimal", { precision: 9, scale: 4 }), '"\\u00ff\\u0085"', '"-0.0123"'],
    [
      logical("fixed", "decimal", { name: "D", size: 9, precision: 21, scale: 2 }),
      JSON.stringify(`\x01${"\0".repeat(8)}`),
      '"184467440737095516.16"',
    ],
    [logical("bytes", "big-decimal"), '"\\u0002\\u000f\\u0002"', '"1.5"'],
    [logical("long", "timestamp-millis"), "1700000000123", '"2023-11-14T22:13:20.123Z"'],
    [logical("long", "timestamp-micros"), "-1", '"1969-12-31T23:59:59.999999Z"'],
    [logical("long", "timestamp-nanos"), "1700000000123000789", '"2023-11-14T22:13:20.123000789Z"'],
    [logical("long", "local-timestamp-millis"), "0", '"1970-01-01T00:00:00.000"'],
    [logical("long", "timestamp-millis"), "9223372036854775807", '"9223372036854775807 millis from 1970"'],
    [logical("int", "date"), "365", '"1971-01-01"'],
    [logical("long", "unheard-of"), "7", "7"],
  ];
  const fields = cases.map(([type], index) => ({ name: `f${index}`, type }));
  const schema = { type: "record", name: "Trade", namespace: "com.example", fields };
  const json = (column: 1 | 2) => `{${cases.map((each, index) => `"f${index}":${each[column]}`)}}`;
  const [hex] = await javaAvro("encode", [JSON.stringify(schema), json(1)]);
  const id = await server.register("trades-value", schema);
  const batch = batchOf([framed(id, Buffer.from(hex, "hex")), framed(9999, [0])], 7);
  expect(recordsOf(await readAll(batch, registry))).toEqual([
    { offset: 7, text: json(2) },
    { offset: 8, text: "base64:AAAAJw8A", fault: "the schema registry has no schema with id 9999" },
  ]);
});

test("the check changes nothing, passes an optional new field, and names what is incompatible", async () => {
  const first = { n: field.integer(), inner: record({ a: field.text() }) };
  const versions = () => server.call("GET", "/subjects/evolving-value/versions");
  await avroFormat(registry).check("evolving", outputOf(first));
  expect(await server.call("GET", "/subjects")).not.toContain("evolving-value");
  await avroFormat(registry).serializer("evolving", outputOf(first));

  const broken = outputOf({ n: field.text(), inner: record({ a: field.text(), b: field.text() }) });
  for (const start of [avroFormat(registry).check, avroFormat(registry).serializer]) {
    const error = await start("evolving", broken).catch((error) => error);
    expect(error).toBeInstanceOf(Fatal);
    expect(error.message).toContain(
      'evolving-value: the field n was "long" and is now "string"; the field inner.b is new and not optional',
    );
  }
  const wider = outputOf({ ...first, note: field.optional(field.text()) });
  await avroFormat(registry).check("evolving", wider);
  expect(await versions()).toEqual([1]);
  await avroFormat(registry).serializer("evolving", wider);
  expect(await versions()).toEqual([1, 2]);
});

test("at a transitive level, the check finds what only an earlier version lacks", async () => {
  await avroFormat(registry).serializer("transitive", outputOf({ a: field.text(), b: field.text() }));
  await avroFormat(registry).serializer("transitive", outputOf({ a: field.text() }));
  const third = outputOf({ a: field.text(), b: field.optional(field.integer()) });
  await avroFormat(registry).check("transitive", third);
  await server.call("PUT", "/config/transitive-value", { compatibility: "BACKWARD_TRANSITIVE" });
  await expect(avroFormat(registry).check("transitive", third)).rejects.toThrow(/the field b was "string".*version 1/);
});

test("a registry from before GUIDs has none, and a wrong path condemns no record", async () => {
  const guid = "00112233-4455-6677-8899-aabbccddeeff";
  expect(await registry.byId(guid)).toBeUndefined();
  await expect(new SchemaRegistry({ url: `${server.url}/nowhere` }).byId(guid)).rejects.toThrow("schemaRegistry.url");
});

test("a Protobuf field keeps its number as others come and go, and a job can go back", async () => {
  const [a, b, c] = [field.text(), field.optional(field.integer()), record({ at: field.time(), n: field.double() })];
  const value = { a: "x", b: 2, c: { at: 1, n: 0.5 } };
  const write = async (fields: Record<string, Shape>) =>
    (await protobuf(registry).serializer("numbered", outputOf(fields)))(value, "") as Buffer;
  await protobuf(registry).check("numbered", outputOf({ a, b }));
  expect(await server.call("GET", "/subjects")).not.toContain("numbered-value");
  const written = [await write({ a, b }), await write({ c, a, b })];
  expect(written.map((bytes) => bytes.toString("hex", 5))).toEqual([
    "000a01781002",
    "000a017810021a0f0a0410c0843d11000000000000e03f",
  ]);
  expect(await write({ a, b })).toEqual(written[0]);
  expect(await server.call("GET", "/subjects/numbered-value/versions")).toEqual([1, 2]);
  expect(recordsOf(await readAll(batchOf(written, 0), registry, protobuf, { topic: "numbered" }))).toMatchObject([
    { text: '{"a":"x","b":2}' },
    { text: '{"a":"x","b":2,"c":{"at":"1970-01-01T00:00:00.001Z","n":0.5}}' },
  ]);
  await expect(protobuf(registry).check("numbered", outputOf({ c, a: field.double(), b }))).rejects.toThrow(
    "the Protobuf schema of output out is not compatible with the subject numbered-value",
  );
  await expect(avroFormat(registry).check("numbered", outputOf({ a }), "registered")).rejects.toThrow(
    "is PROTOBUF, not Avro",
  );
});

test("a job can go back to a schema that the subject already has", async () => {
  const old = outputOf({ a: field.text(), b: field.text() });
  const before = await avroFormat(registry).serializer("rollback", old);
  await avroFormat(registry).serializer("rollback", outputOf({ a: field.text() }));
  const after = await avroFormat(registry).serializer("rollback", old);
  expect(after({ a: "x", b: "y" })).toEqual(before({ a: "x", b: "y" }));
});

test("schema: registered writes what a Java reader with the subject's schema reads, and registers nothing", async () => {
  const recordOf = (name: string, fields: Record<string, unknown>, more: unknown[] = []) => ({
    type: "record",
    name,
    namespace: "theirs.ta",
    fields: [...Object.entries(fields).map(([name, type]) => ({ name, type })), ...more],
  });
  const optional = (name: string, type: unknown) => ({ name, type: ["null", type], default: null });
  const doubles = (...names: string[]) => Object.fromEntries(names.map((name) => [name, "double"]));
  const schema = recordOf("TaSignal", { symbol: "string", event_ts: "string", seq: "long" }, [
    { name: "ingest_ts", type: { type: "long", logicalType: "timestamp-micros" } },
    optional("is_final", "boolean"),
    optional("window", recordOf("Window", { size: "string" }, [optional("end", "string")])),
    { name: "version", type: ["int", "null"], default: 1 },
    { name: "venue", type: { type: "enum", name: "Venue", symbols: ["A", "B"] }, default: "B" },
    optional("rsi14", { type: "bytes", logicalType: "decimal", precision: 5, scale: 2 }),
    optional("boll", recordOf("Boll", doubles("mid"))),
    optional("vwap", recordOf("Vwap", doubles("session"), [optional("w5m", "double"), optional("w1m", "double")])),
    optional("imbalance", recordOf("Imbalance", { spread: "float", bid_sz: "long" })),
  ]);
  const id = await server.register("signals-value", schema);
  const output = { name: "signals", type: Signals, flatten: "payload" };
  await avroFormat(registry).check("signals", output, "registered");
  const serialize = await avroFormat(registry).serializer("signals", output, "registered");
  const signal = (payload: object) => {
    const window = { size: "PT1S", step: "PT1S", start: 0, end: 1000 };
    const envelope = { ingest_ts: 1001, event_ts: 1000, symbol: "É", seq: 7, is_final: true, window, version: 1 };
    return serialize({ ...envelope, payload: { rsi14: null, boll: null, imbalance: null, ...payload } }, "");
  };
  const written = [
    signal({ rsi14: 0.65, vwap: { session: 1.5, w5m: null }, imbalance: { spread: 0.25, ratio: 1, bid_sz: 300 } }),
    signal({ boll: { mid: 2, upper: 3, lower: 1 }, vwap: { session: null, w5m: null } }),
  ] as Buffer[];
  expect(written[0].subarray(0, 5)).toEqual(framed(id, []));
  const envelope =
    '{"symbol":"É","event_ts":"1970-01-01T00:00:01.000Z","seq":7,"ingest_ts":1001000,"is_final":{"boolean":true},' +
    '"window":{"theirs.ta.Window":{"size":"PT1S","end":{"string":"1970-01-01T00:00:01.000Z"}}},"version":{"int":1},"venue":"B"';
  expect(await javaAvro("decode", [JSON.stringify(schema), ...written.map((each) => each.toString("hex", 5))])).toEqual(
    [
      `${envelope},"rsi14":{"bytes":"A"},"boll":null,"vwap":{"theirs.ta.Vwap":{"session":1.5,"w5m":null,"w1m":null}},` +
        '"imbalance":{"theirs.ta.Imbalance":{"spread":0.25,"bid_sz":300}}}',
      `${envelope},"rsi14":null,"boll":{"theirs.ta.Boll":{"mid":2.0}},"vwap":null,"imbalance":null}`,
    ],
  );
  expect(signal({ vwap: { session: null, w5m: 1 } })).toEqual({
    reason: "the field vwap.session (double) of the subject signals-value cannot hold null",
  });
  expect(await server.call("GET", "/subjects/signals-value/versions")).toEqual([1]);
  await expect(avroFormat(registry).check("nobody", output, "registered")).rejects.toThrow(
    "has no subject nobody-value",
  );
});

test("a hung registry and a wrong path are waited for, and condemn no record", async () => {
  const wrongPath = new SchemaRegistry({ url: `${server.url}/nowhere` });
  await expect(wrongPath.byId(1)).rejects.toMatchObject({ message: expect.stringContaining("schemaRegistry.url") });
  server.server.pause();
  // A signal takes a moment, in which the registry may still answer.
  const ask = () => new SchemaRegistry({ url: server.url, timeout: 200 }).byId(1).catch((error) => error);
  try {
    await expect
      .poll(ask)
      .toMatchObject({ reason: "RegistryUnreachable", message: expect.stringContaining("no answer in 200 ms") });
  } finally {
    server.server.resume();
  }
});
