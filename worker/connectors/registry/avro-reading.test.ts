import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import avro from "avsc";
import { afterAll, beforeAll, expect, test } from "vitest";
import { waitFor } from "../../../test/stack/wait.js";
import { avro as avroFormat } from "../../formats/avro/format.js";
import { batchOf, MAX_RECORD_BYTES, TOO_LARGE } from "../../runtime/ports/batch.js";
import { SchemaRegistry } from "./schema-registry.js";
import { framed, partitionOf, readAll, recordsOf } from "./test-support/readers.js";

// A test double of Confluent's REST API, for what the real registry of the stack tests lacks: logins, references, contexts and GUIDs.
const answers = new Map<string, unknown>();
let outage: number | undefined;
const double = createServer((request, response) => {
  const allowed = request.headers.authorization === `Basic ${btoa("reader:p@ss")}`;
  const answer = answers.get(request.url ?? "") ?? answers.get(request.url?.split("?")[0] ?? "");
  response.statusCode = outage ?? (!allowed ? 401 : typeof answer === "number" ? answer : answer ? 200 : 404);
  response.end(outage || !allowed ? "<html>" : JSON.stringify(answer ?? { error_code: 40403, message: "not found" }));
});
let url: string;
let registry: SchemaRegistry;

beforeAll(async () => {
  await once(double.listen(0, "127.0.0.1"), "listening");
  url = `http://127.0.0.1:${(double.address() as AddressInfo).port}`;
  registry = new SchemaRegistry({ url: `${url}/`, username: "reader", password: "p@ss" });
});
afterAll(() => void double.close());

function add(schema: unknown, more = {}) {
  const id = answers.size + 1;
  answers.set(`/schemas/ids/${id}`, { schema: JSON.stringify(schema), ...more });
  return id;
}

const recordType = (name: string, fields: Record<string, unknown>) => ({
  type: "record",
  name,
  fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
});
const long = (value: number) => [...avro.Type.forSchema("long").toBuffer(value)];
const read = async (...records: Buffer[]) => recordsOf(await readAll(batchOf(records, 0), registry));
const nulls = { type: "array", items: "null" };

test("offsets, next and earlier faults are kept, among writers with different schemas", async () => {
  const [first, second] = [add(recordType("R", { a: "int" })), add(recordType("R", { added: "string", a: "int" }))];
  const records = [framed(first, [2]), Buffer.from('{"a":1}'), framed(first, []), framed(second, [2, 120, 4])];
  const batch = { ...batchOf(records, 0), offsets: [3, 5, 9, 10], next: 14, faults: new Map([[2, TOO_LARGE]]) };
  expect(recordsOf(await readAll(batch, registry))).toEqual([
    { offset: 3, text: '{"a":1}' },
    {
      offset: 5,
      text: '{"a":1}',
      fault: expect.stringContaining("the magic byte is 0x7b, not 0x00. It looks like JSON"),
    },
    { offset: 9, text: expect.stringMatching(/^base64:/), fault: TOO_LARGE },
    { offset: 10, text: '{"added":"x","a":2}' },
  ]);
  expect(await readAll({ ...batchOf([], 0), next: 20 }, registry)).toMatchObject([{ count: 0, next: 20 }]);
});

test("references are followed, through others and across namespaces", async () => {
  const reference = (subject: string) => ({ name: subject, subject, version: 1 });
  const side = { type: "enum", name: "a.Side", symbols: ["BID", "ASK"] };
  answers.set("/subjects/a%2Fside/versions/1", { id: 901, schema: JSON.stringify(side) });
  answers.set("/subjects/leg/versions/1", {
    id: 902,
    schema: JSON.stringify(recordType("a.Leg", { side: "Side" })),
    references: [reference("a/side")],
  });
  const order = recordType("b.Order", { leg: "a.Leg", side: "a.Side" });
  const whole = add(order, { references: [reference("leg"), reference("a/side")] });
  const broken = add(order, { references: [reference("gone")] });
  expect(await read(framed(whole, [2, 0]), framed(broken, [2, 0]))).toMatchObject([
    { text: '{"leg":{"side":"ASK"},"side":"BID"}' },
    { fault: expect.stringContaining("refers to version 1 of gone") },
  ]);
});

test("an id is looked up in the context of the topic's subject, and so are its references", async () => {
  const id = add(recordType("R", { inDefault: "int" }));
  answers.set(`/schemas/ids/${id}?subject=trades-value`, {
    subject: ":.eu:trades-value",
    schema: JSON.stringify(recordType("R", { inEu: "E" })),
    references: [{ name: "E", subject: "e", version: 1 }],
  });
  answers.set("/subjects/%3A.eu%3Ae/versions/1", { id: 1, schema: '{"type":"enum","name":"E","symbols":["A","B"]}' });
  answers.set(`/schemas/ids/${id}?subject=unknown-value`, 404);
  answers.set(`/schemas/ids/${id}?subject=forbidden-value`, 403);
  const from = async (topic: string) =>
    recordsOf(await readAll(batchOf([framed(id, [2])], 0), registry, avroFormat, { topic }))[0].text;
  expect(await from("trades")).toBe('{"inEu":"B"}');
  expect([await from("unknown"), await from("forbidden")]).toEqual(['{"inDefault":1}', '{"inDefault":1}']);
});

test("a header that names the schema counts before the value's first bytes", async () => {
  const guid = "00112233-4455-6677-8899-aabbccddeeff";
  answers.set(`/schemas/guids/${guid}`, { schema: JSON.stringify(recordType("R", { a: "int" })) });
  const named = Buffer.from(`01${guid.replaceAll("-", "")}`, "hex");
  const headers = [named, framed(add("long"), []), Buffer.alloc(17, 1), Buffer.from("x")];
  const values = [[0], [4], [0], [0], [...named, 2]].map((bytes) => Buffer.from(bytes));
  const records = recordsOf(
    await readAll({ ...batchOf(values, 0), schemaHeaders: new Map(headers.entries()) }, registry),
  );
  expect(records.map(({ text, fault }) => fault ?? text)).toEqual([
    '{"a":0}',
    "2",
    "the schema registry has no schema with id 01010101-0101-0101-0101-010101010101",
    expect.stringContaining("the header __value_schema_id is not in the Confluent wire format"),
    '{"a":1}',
  ]);
});

test("the registry is asked to check against all the versions that its level asks for", async () => {
  answers.set("/compatibility/subjects/s/versions/latest", { is_compatible: true });
  answers.set("/compatibility/subjects/s/versions", { is_compatible: false, messages: ["not with version 1"] });
  expect(await registry.check("s", { schema: '"int"' })).toEqual({
    compatible: false,
    reasons: ["not with version 1"],
  });
});

test.each<[string, unknown, number[]]>([
  ["it ends in the middle", "double", [1, 2]],
  ["2 bytes are left over", "int", [2, 2, 2]],
  ["longer than 64 bits", "long", [...Array(9).fill(255), 2]],
  ["too large for an int", "int", long(2 ** 31)],
  ["a length of 1099511627776 is claimed", "string", long(2 ** 40)],
  ["a length of -1 is claimed", "bytes", long(-1)],
  ["a string is not UTF-8", "string", [2, 255]],
  ["2 is not a boolean", "boolean", [2]],
  ["no union branch number 2", ["null", "int"], [4]],
  ["no enum symbol number -1", { type: "enum", name: "E", symbols: ["A"] }, [1]],
  ["claims 1099511627776 items", nulls, long(2 ** 40)],
  ["claims 1099511627776 items", nulls, [...long(-(2 ** 40)), 0]],
  ["expands past", nulls, [...long(300_000), 0]],
  ["expands past", { type: "array", items: recordType("R", { ["é".repeat(600)]: "null" }) }, [...long(1000), 0]],
  ["nested over 64 deep", recordType("Endless", { next: "Endless" }), []],
  ["a decimal has 600 bytes", { type: "bytes", logicalType: "decimal" }, [...long(600), ...Array(600).fill(1)]],
  ["is not valid Avro: the type Missing is not defined", recordType("R", { a: "Missing" }), []],
])("a record is bad, and the next is read: %s", async (reason, schema, data) => {
  const [bad, good] = await read(framed(add(schema), data), framed(add("int"), [2]));
  expect(bad.fault).toContain(reason);
  expect(good).toEqual({ offset: 1, text: "1" });
});

test("records without a usable schema are bad", async () => {
  const records = await read(Buffer.from([0, 0]), framed(-1, []), framed(add("", { schemaType: "PROTOBUF" }), []));
  expect(records.map(({ fault }) => fault)).toEqual(
    ["too short", "is negative", "is PROTOBUF, not Avro"].map((reason) => expect.stringContaining(reason)),
  );
});

test("64 levels are read, and 65 are not", async () => {
  const id = add(recordType("Link", { next: ["null", "Link"] }));
  const records = await read(...[64, 65].map((depth) => framed(id, [...Array(depth - 1).fill(2), 0])));
  expect(records.map(({ fault }) => fault)).toEqual([undefined, "nested over 64 deep"]);
});

test("small records that expand come in pieces, each saying where to go on", async () => {
  const pieces = await readAll(batchOf(Array(12).fill(framed(add(nulls), [...long(150_000), 0])), 0), registry);
  expect(recordsOf(pieces).map(({ offset, fault }) => fault ?? offset)).toEqual([...Array(12).keys()]);
  for (const { bytes, offsets, count, next } of pieces) {
    expect(bytes.length).toBeLessThanOrEqual(2 * MAX_RECORD_BYTES);
    expect(next).toBe(offsets[count - 1] + 1);
  }
});

test("no damage to a record gives anything but JSON or a fault", async () => {
  const schema = recordType("R", {
    a: { type: "map", values: ["null", "string", "double", { type: "array", items: "long" }] },
    b: { type: "long", logicalType: "timestamp-micros" },
  });
  const bytes = avro.Type.forSchema(schema as avro.Schema).toBuffer({
    a: { x: "é", y: 1.5, z: [1, 2 ** 40] },
    b: 1e15,
  });
  const id = add(schema);
  const damaged = [...bytes.keys()].flatMap((at) =>
    Array.from({ length: 256 }, (_, byte) => framed(id, [...bytes].with(at, byte))),
  );
  const records = await read(...damaged);
  expect(records).toHaveLength(damaged.length);
  const good = records.filter(({ fault }) => !fault);
  expect(good.length).toBeGreaterThan(bytes.length);
  for (const { text } of good) expect(Object.keys(JSON.parse(text))).toEqual(["a", "b"]);
});

test.each([503, 429, 404, 401, 200])("while the registry gives a bare %i, records wait", async (status) => {
  const reader = avroFormat(registry).reader(partitionOf([batchOf([framed(add("int"), [2])], 0)]), () => {});
  outage = status;
  expect(reader.take()).toBeUndefined();
  expect(await waitFor("a problem", () => reader.problem).finally(() => (outage = undefined))).toContain(url);
  expect(recordsOf([await waitFor("the batch", () => reader.take())])).toEqual([{ offset: 0, text: "1" }]);
  expect(reader.problem).toBeUndefined();
});

test("an id that was unknown is asked for again in a later batch", async () => {
  const record = framed(answers.size + 1, [2]);
  const reader = avroFormat(registry).reader(partitionOf([batchOf([record], 0), batchOf([record], 1)]), () => {});
  const next = async () => recordsOf([await waitFor("a batch", () => reader.take())])[0];
  expect((await next()).fault).toContain("no schema with id");
  add("int");
  expect(await next()).toEqual({ offset: 1, text: "1" });
});

test("credentials in the URL are used, and are in no message", async () => {
  const withLogin = (password: string) => new SchemaRegistry({ url: url.replace("//", `//reader:${password}@`) });
  expect(await withLogin("p%40ss").byId(add("int"))).toEqual({ schema: '"int"' });
  await expect(withLogin("hunter2").byId(1)).rejects.toMatchObject({
    reason: "RegistryAccessDenied",
    message: expect.stringMatching(/^(?!.*hunter2).*refused the login/),
  });
});
