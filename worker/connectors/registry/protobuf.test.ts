import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { protobuf } from "../../formats/protobuf/format.js";
import { batchOf } from "../../runtime/ports/batch.js";
import { Fatal } from "../../runtime/ports/errors.js";
import { Decimal } from "../../sdk/decimal.js";
import { field, record, type Shape } from "../../sdk/fields.js";
import type { SchemaRegistry } from "./schema-registry.js";
import { framed, readAll, recordsOf } from "./test-support/readers.js";

// Confluent's serializer wrote these messages: see serialize.py. The registry is a fake with the same schemas as text.
const file = (name: string) => readFileSync(new URL(`test-support/protobuf/${name}`, import.meta.url), "utf8");
const { subjects, messages } = JSON.parse(file("confluent.json"));
const FILES = { "trades-value": "trade.proto", "old-value": "old.proto", "books-value": "generated.proto" };
const stored = Object.entries<any>(subjects).map(([subject, entry]) => ({
  ...entry,
  subject,
  schemaType: "PROTOBUF",
  schema: file(FILES[subject] ?? subject),
}));
const registry = {
  byId: async (id) => stored.find((each) => each.id === id || each.guid === id),
  version: async (subject) => stored.find((each) => each.subject === subject),
  versions: async () => [],
  lookUp: async (_, { schema }) => stored.find((each) => each.schema === schema)?.id,
} as unknown as SchemaRegistry;

function add(schema: string, syntax = 'syntax = "proto3";') {
  const id = stored.length + 1;
  stored.push({ id, subject: `t${id}-value`, schemaType: "PROTOBUF", schema: `${syntax} ${schema}` });
  return id;
}

const bytesOf = (name: string) => Buffer.from(messages[name].value, "hex");
const read = async (...records: Buffer[]) => recordsOf(await readAll(batchOf(records, 0), registry, protobuf));
const writer = (topic: string, fields: Record<string, Shape>) =>
  protobuf(registry).serializer(topic, { name: "out", type: record(fields) }, "registered");
const { int64, integer, double, decimal, text, time, optional, list } = field;

const NUMBERS = {
  a: -(2 ** 31),
  b: 2 ** 32 - 1,
  c: -(2 ** 31),
  d: 2 ** 32 - 1,
  e: -1,
  f: -(2n ** 63n),
  g: 2n ** 64n - 1n,
  h: 2n ** 63n - 1n,
  i: 2n ** 64n - 1n,
  j: -(2n ** 53n) - 1n,
  k: 0.1,
  l: 1e-300,
  m: true,
};
const NUMBERS_JSON = `{${Object.entries(NUMBERS).map(([name, value]) => `"${name}":${value}`)}}`;
const NOTE_JSON =
  '{"text":"a\\"😀","blob":"AP8=","extra":{"k":[1,null,"x",{"t":true}]},"took":"-1.5s","next":{"text":"","blob":""}}';

test("an input reads what Confluent's serializer writes", async () => {
  const records = await read(...["numbers", "trade", "empty", "note", "old", "books"].map(bytesOf));
  expect(records.map(({ text, fault }) => fault ?? text)).toEqual([
    NUMBERS_JSON,
    '{"contract_id":9007199254740993,"price":"-1234567890.123456789012345678","volume":"0.00000001",' +
      '"timestamp":"1969-12-31T23:59:59.123456789Z","legs":[{"side":"ORDER_SIDE_SELL","size":1.5},' +
      `{"side":"ORDER_SIDE_UNKNOWN","size":0}],"ids":[-1,0,300],"names":{"0":"${"é".repeat(100)}"},"fee":0,"count":0,` +
      `"day":"2024-02-29","desk":0,"numbers":${NUMBERS_JSON}}`,
    '{"contract_id":0,"legs":[],"ids":[],"names":{}}',
    NOTE_JSON,
    '{"id":1,"venue":"X","sizes":[1,-1],"fill":[{"price":2.5},{}]}',
    '{"id":-9223372036854775808,"at":"2021-01-08T00:00:01.250Z","rsi":0,"window":{"final":false},"tags":["","b"],' +
      '"price":"12345678901234567890.123456789012345678","bids":{"101":"2","100.5":"3"}}',
  ]);
});

test("a schema may be the descriptor that Confluent's client registers, in place of text", async () => {
  const asDescriptor = (found: any) => ({ ...found, schema: found.descriptor });
  const keepsDescriptors = {
    byId: async (id) => asDescriptor(await registry.byId(id)),
    version: async (subject) => asDescriptor(await registry.version(subject, 1)),
  } as SchemaRegistry;
  const records = ["numbers", "trade", "empty", "note", "old", "books"].map(bytesOf);
  expect(recordsOf(await readAll(batchOf(records, 0), keepsDescriptors, protobuf))).toEqual(await read(...records));
});

test("the schema's GUID and the message indexes may come in a header", async () => {
  const schemaHeaders = new Map([[1, Buffer.from(messages.inHeader.headers.__value_schema_id, "hex")]]);
  const batch = { ...batchOf([bytesOf("note"), bytesOf("inHeader")], 0), schemaHeaders };
  expect(recordsOf(await readAll(batch, registry, protobuf)).map(({ text }) => text)).toEqual([NOTE_JSON, NOTE_JSON]);
});

test("a field is also given under its JSON name, if the input declares that", async () => {
  const source = { topic: "trades", type: record({ contractId: int64() }) };
  const [{ text }] = recordsOf(await readAll(batchOf([bytesOf("empty")], 0), registry, protobuf, source));
  expect(JSON.parse(text)).toMatchObject({ contract_id: 0, contractId: 0 });
});

test("with schema: registered, an output writes the bytes that Confluent's serializer does", async () => {
  const kinds = { k: double(), l: double(), m: field.boolean() };
  const write = await writer("trades", {
    unplaced: text(),
    numbers: record({ ...Object.fromEntries(Object.keys(NUMBERS).map((name) => [name, int64()])), ...kinds }),
    contractId: int64(),
    price: decimal(),
    volume: decimal(),
    timestamp: field.instant(),
    legs: list(record({ side: text(), size: double() })),
    ids: list(integer()),
    fee: optional(double()),
    count: optional(integer()),
    day: time(),
    account: optional(text()),
    desk: optional(integer()),
  });
  const value = {
    numbers: NUMBERS,
    contractId: 2n ** 53n + 1n,
    price: Decimal.of("-1234567890.123456789012345678"),
    volume: Decimal.of("1e-8"),
    timestamp: { ms: -877, nanos: 456_789 },
    legs: [
      { side: "sell", size: 1.5 },
      { side: "UNKNOWN", size: 0 },
    ],
    ids: [-1, 0, 300],
    fee: 0,
    count: 0,
    day: Date.UTC(2024, 1, 29),
    account: null,
    desk: 0,
  };
  const withoutNames = messages.trade.value.replace(/3acd01080012c801(c3a9){100}/, "");
  expect(Buffer.from(write(value, "") as Buffer).toString("hex")).toBe(withoutNames);
  expect(write({ ...value, account: "a" }, "")).toEqual({
    reason: "the oneof party of market.Trade cannot hold both account and desk",
  });
  expect(write({ ...value, price: Decimal.of("1e-19") }, "")).toEqual({
    reason: "the field price (confluent.type.Decimal) of the subject trades-value cannot hold more than 18 places",
  });
  expect(write(value, "")).toEqual(Buffer.from(withoutNames, "hex"));

  const old = await writer("old", {
    id: integer(),
    sizes: list(integer()),
    fill: list(record({ price: optional(double()) })),
  });
  expect(old({ id: 1, sizes: [1, -1], fill: [{ price: 2.5 }, { price: null }] }, "")).toEqual(bytesOf("old"));
  await expect(writer("trades", { names: field.map(text()) })).rejects.toThrow("names.key is int32 there, and text");
  await expect(writer("old", { size: integer() })).rejects.toThrow("the field id has no default");
});

test("a generated schema is one that protoc takes, and its bytes are those of Confluent's serializer", async () => {
  const type = record({
    id: int64(),
    at: time(),
    rsi: optional(double()),
    window: optional(record({ final: field.boolean() })),
    tags: list(text()),
    payload: record({ price: decimal(), bids: field.map(decimal()) }),
  });
  const write = await protobuf(registry).serializer("books", { name: "my-books", type, flatten: "payload" });
  const bids = [
    ["101", Decimal.of(2)],
    ["100.5", Decimal.of(3)],
  ];
  const payload = { price: Decimal.of("12345678901234567890.123456789012345678"), bids };
  const value = { id: -(2n ** 63n), at: 1_610_064_001_250, rsi: 0, window: { final: false }, tags: ["", "b"], payload };
  expect(write(value, "")).toEqual(bytesOf("books"));
});

test.each<[Record<string, Shape>, string]>([
  [{ a_b: text(), aB: text() }, "the fields a_b and aB are both aB in Protobuf"],
  [{ r: record({ rows: list(list(text())) }) }, "the field r.rows is a list of lists"],
])("an output that Protobuf cannot describe is refused (%#)", async (fields, message) => {
  const error = await protobuf(registry)
    .check("any", { name: "out", type: record(fields) })
    .catch((error) => error);
  expect(error).toBeInstanceOf(Fatal);
  expect(error.message).toContain(message);
});

test.each<[Shape, unknown, string, string]>([
  [optional(double()), null, "double", "null"],
  [integer(), -1, "uint64", "a negative number"],
  [integer(), 2 ** 32, "fixed32", "so large a number"],
  [time(), 8e15, "google.protobuf.Timestamp", "a time outside the years 1 to 9999"],
  [list(optional(integer())), [null], "repeated int32", "null"],
])("a value that readers would take for another is set aside (%#)", async (x, value, type, what) => {
  const write = await writer(`t${add(`import "google/protobuf/timestamp.proto"; message M { ${type} x = 1; }`)}`, {
    x,
  });
  expect(write({ x: value }, "")).toEqual({ reason: expect.stringContaining(`cannot hold ${what}`) });
});

test.each([
  "map<string, Inner> m = 1;",
  "repeated MEntry m = 1; message MEntry { option map_entry = true; string key = 1; Inner value = 2; }",
])("a map is written and read: %s", async (declared) => {
  const write = await writer(`t${add(`message Inner { int32 m = 1; } message M { ${declared} }`)}`, {
    m: field.map(record({ m: integer() })),
  });
  const bytes = write(
    {
      m: [
        ["b", { m: 1 }],
        ["", { m: 0 }],
      ],
    },
    "",
  ) as Buffer;
  expect(bytes.toString("hex", 5)).toBe("0202" + "0a070a016212020801" + "0a040a001200");
  expect(await read(bytes)).toMatchObject([{ text: '{"m":{"b":{"m":1},"":{"m":0}}}' }]);
});

test("as Protobuf asks, the last value counts, messages merge, and unknown fields are passed over", async () => {
  const id = add("message M { int32 a = 1; M m = 2; repeated int32 r = 3; oneof o { int32 x = 4; int32 y = 5; } }");
  const data = "00 0801 0802 12020807 12021805 1801 1a020203 2001 2802 4801 52017a 5b08015c 6500000000";
  expect(await read(framed(id, Buffer.from(data.replaceAll(" ", ""), "hex")))).toMatchObject([
    { text: '{"a":2,"m":{"a":7,"r":[5]},"r":[1,2,3],"y":2}' },
  ]);
});

test("what only the registry knows of Google's files is left out", async () => {
  const id = add(`import "google/type/color.proto"; import "google/protobuf/descriptor.proto";
    extend google.protobuf.FieldOptions { string unit = 5000; }
    service S { rpc Get(M) returns (google.type.Color); }
    message M { google.type.Color color = 1; int32 a = 2 [(unit) = "kg"]; }`);
  expect(await read(framed(id, [0, 10, 0, 16, 3]))).toMatchObject([{ text: '{"a":3}' }]);
});

const nested = (depth: number): number[] => {
  const inner = depth === 1 ? [] : nested(depth - 1);
  return depth === 1
    ? []
    : [10, ...(inner.length < 128 ? [inner.length] : [inner.length | 128, inner.length >> 7]), ...inner];
};

test.each<[string, string, number[]]>([
  ["it ends in the middle", "double a = 1;", [0, 9, 1]],
  ["it ends in the middle", "", []],
  ["no message with the index 1", "", [2, 2]],
  ["no message with the index 0", "", [254, 255, 255, 255, 15, 0, 0]],
  ["claims -1 message indexes", "", [1]],
  ["a length of 4294967295 is claimed", "string a = 1;", [0, 10, 255, 255, 255, 255, 15]],
  ["longer than 64 bits", "int64 a = 1;", [0, 8, ...Array(9).fill(255), 2]],
  ["a string is not UTF-8", "string a = 1;", [0, 10, 1, 255]],
  ["the field a has the wire type 0, not 1", "double a = 1;", [0, 8, 1]],
  ["a field's number is out of range", "", [0, 0]],
  ["a field has the wire type 7", "", [0, 15]],
  ["a group ends that did not begin", "", [0, 11, 20]],
  ["nested over 64 deep", "M m = 1;", [0, ...nested(65)]],
  ["expands past", `repeated M m = 1; int32 ${"a".repeat(2000)} = 2;`, [0, ...Array(600).fill([10, 0]).flat()]],
  ["is not valid Protobuf: no such Type or Enum 'Missing'", "Missing a = 1;", [0]],
  ["it imports x.proto, which is not among its references", '} import "x.proto"; message N {', [0]],
])("a record is bad, and the next is read: %s", async (reason, fields, data) => {
  const [bad, good] = await read(framed(add(`message M { ${fields} }`), data), bytesOf("numbers"));
  expect(bad.fault).toContain(reason);
  expect(good).toEqual({ offset: 1, text: NUMBERS_JSON });
});

test("a required field must be there, and a well-known name must have its fields", async () => {
  const records = await read(
    framed(subjects["old-value"].id, [0]),
    framed(add("package confluent.type; message Decimal { string value = 1; }"), [0, 10, 1, 120]),
    Buffer.from("{}"),
  );
  expect(records.map(({ fault }) => fault)).toEqual(
    [
      "the required field id is missing",
      "is not the well-known message",
      "not Protobuf in the Confluent wire format",
    ].map((reason) => expect.stringContaining(reason)),
  );
});

test.each(["trade", "note", "old"])("no damage to the %s gives anything but JSON or a fault", async (name) => {
  const bytes = bytesOf(name);
  const damaged = [...bytes.keys()]
    .slice(5)
    .flatMap((at) => [0, 1, 2, 10, 11, 18, 127, 128, 255].map((byte) => Buffer.from([...bytes].with(at, byte))));
  const records = await read(...damaged);
  expect(records).toHaveLength(damaged.length);
  const good = records.filter(({ fault }) => !fault);
  expect(good.length).toBeGreaterThan(bytes.length);
  for (const { text } of good) expect(JSON.parse(text)).toBeTypeOf("object");
});
