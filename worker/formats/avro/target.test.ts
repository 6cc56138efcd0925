import { expect, test } from "vitest";
import { Fatal } from "../../runtime/ports/errors.js";
import { Misfit } from "../../runtime/ports/misfit.js";
import { Decimal } from "../../sdk/decimal.js";
import { field, record, type Shape } from "../../sdk/fields.js";
import { matchingSerializer } from "../schemas/match.js";
import { Cursor } from "./cursor.js";
import { transcode } from "./general-transcoder.js";
import { avroTarget } from "./target.js";
import { writerTypeOf } from "./writer-type.js";

const recordOf = (name: string, fields: object[]) => ({ type: "record", name, fields });

/** What a reader with their schema gets, or the reason that the result is set aside. */
function writer(ours: Record<string, Shape>, theirs: object[] | string, flatten?: string) {
  const schema = typeof theirs === "string" ? theirs : JSON.stringify(recordOf("R", theirs));
  const output = { name: "out", type: record(ours), flatten };
  const serialize = matchingSerializer(output, avroTarget({ schema, references: [] }), Buffer.alloc(0), "s");
  return (value: object) => {
    const bytes = serialize(value, "") as Buffer | Misfit;
    if (bytes instanceof Misfit) return bytes.reason;
    const cursor = new Cursor(bytes, 0, bytes.length);
    transcode(writerTypeOf(schema), cursor);
    return cursor.finish();
  };
}

const { decimal, double, int64, integer, instant, text, time, optional } = field;
const money = { type: "bytes", logicalType: "decimal", precision: 6, scale: 2 };
const stamp = (unit: string) => ({ type: "long", logicalType: `timestamp-${unit}` });
const side = { type: "enum", name: "Side", symbols: ["Buy", "Sell"] };
const pairs = {
  type: "array",
  items: recordOf("P", [
    { name: "key", type: "string" },
    { name: "value", type: "int" },
  ]),
};

test.each<[Shape, unknown, unknown, string]>([
  [int64(), -(2n ** 63n), "long", "-9223372036854775808"],
  [int64(), 2 ** 53 - 1, "long", "9007199254740991"],
  [int64(), 2n ** 63n - 1n, "string", '"9223372036854775807"'],
  [integer(), -(2 ** 31), "int", "-2147483648"],
  [integer(), 2 ** 40, ["int", "long"], "1099511627776"],
  [integer(), 3, "double", "3"],
  [double(), 1e18, "long", "1000000000000000000"],
  [double(), -0, "int", "0"],
  [double(), 0.1, "float", "0.1"],
  [double(), -1.28, money, '"-1.28"'],
  [decimal(), new Decimal(1500, 2), "int", "15"],
  [decimal(), Decimal.of("0.1"), "double", "0.1"],
  [decimal(), Decimal.of("9999.99"), money, '"9999.99"'],
  [decimal(), Decimal.of("-0.5"), { ...money, type: "fixed", name: "F", size: 8 }, '"-0.5"'],
  [decimal(), Decimal.of("1e-30"), { type: "bytes", logicalType: "big-decimal" }, `"0.${"0".repeat(29)}1"`],
  [decimal(), Decimal.of("0.5"), ["null", "long", "string"], '"0.5"'],
  [time(), 5, "long", "5"],
  [time(), 5, "string", '"1970-01-01T00:00:00.005Z"'],
  [time(), 86_400_000, { type: "int", logicalType: "date" }, '"1970-01-02"'],
  [instant(), { ms: -1, nanos: 2 }, stamp("nanos"), '"1969-12-31T23:59:59.999000002Z"'],
  [field.oneOf("BUY", "SELL"), "SELL", side, '"Sell"'],
  [text(), "é".repeat(2000), "string", `"${"é".repeat(2000)}"`],
  [optional(double()), Number.NaN, ["double", "null"], "null"],
  [field.list(optional(integer())), [1, null], ["null", { type: "array", items: ["null", "int"] }], "[1,null]"],
  [field.map(integer()), [["a", 1]], ["null", { type: "map", values: "int" }], '{"a":1}'],
  [field.map(integer()), [["a", 1]], pairs, '[{"key":"a","value":1}]'],
])("a value is converted where nothing is lost (%#)", (x, value, type, read) => {
  expect(writer({ x }, [{ name: "x", type }])({ x: value })).toBe(`{"x":${read}}`);
});

test.each<[Shape, unknown, unknown, string]>([
  [double(), 0.5, "long", "(long) of the subject s cannot hold a fraction"],
  [double(), 1e19, "long", "so large a number"],
  [double(), 0.1 + 0.2, "float", "that many digits"],
  [double(), 1e300, "float", "that many digits"],
  [double(), Number.NaN, "double", "NaN"],
  [integer(), 2 ** 31, ["null", "int"], "so large a number"],
  [int64(), 2n ** 53n + 1n, "double", "that many digits"],
  [decimal(), Decimal.of("0.12345678901234567890123"), "double", "that many digits"],
  [decimal(), Decimal.of("0.001"), money, "more than 2 places"],
  [decimal(), Decimal.of("-10000"), money, "so large a number"],
  [instant(), { ms: 1, nanos: 2 }, stamp("micros"), "so fine a time"],
  [time(), 1e13, stamp("nanos"), "that far from 1970"],
  [text(), "hold", side, "none of its symbols"],
  [text(), "x", { type: "string", logicalType: "uuid" }, "no UUID"],
  [optional(double()), null, "double", "cannot hold null"],
])("a value that would change is set aside (%#)", (x, value, type, reason) => {
  const written = writer({ x }, [{ name: "x", type, default: 0 }])({ x: value });
  expect(written).toMatch(/^the field x /);
  expect(written).toContain(reason);
});

test("fields are matched by name, and those that we lack take their defaults exactly", () => {
  const inner = recordOf("Inner", [
    { name: "a", type: "int", default: 1 },
    { name: "b", type: { type: "map", values: "bytes" } },
  ]);
  const schema = JSON.stringify(
    recordOf("R", [
      { name: "big", type: "long", default: "BIG" },
      { name: "contract_id", type: "long" },
      { name: "px", aliases: ["price"], type: "double" },
      { name: "inner", type: inner, default: { b: { k: "ÿ" } } },
      { name: "second", type: ["null", "int"], default: 1 },
      { name: "next", type: ["null", "R"] },
    ]),
  ).replace('"BIG"', "9007199254740993");
  const write = writer(
    { contractId: integer(), unused: text(), payload: record({ price: double() }) },
    schema,
    "payload",
  );
  expect(write({ contractId: 4, unused: "x", payload: { price: 2.5 } })).toBe(
    '{"big":9007199254740993,"contract_id":4,"px":2.5,"inner":{"a":1,"b":{"k":"ÿ"}},"second":1,"next":null}',
  );
});

test("a schema may keep the record that would be flattened", () => {
  const theirs = [{ name: "payload", type: recordOf("P", [{ name: "n", type: "int" }]) }];
  expect(writer({ payload: record({ n: integer() }) }, theirs, "payload")({ payload: { n: 1 } })).toBe(
    '{"payload":{"n":1}}',
  );
});

test("all that cannot be matched is refused at once, by name", () => {
  const ours = { symbol: text(), at: time(), side: field.oneOf("IN"), inner: record({ a: field.boolean() }) };
  const make = () =>
    writer(ours, [
      { name: "symbol", type: ["null", "long"] },
      { name: "venue", type: "string" },
      { name: "at", type: "int" },
      { name: "side", type: side },
      {
        name: "inner",
        type: [
          "null",
          recordOf("I", [
            { name: "a", type: "string" },
            { name: "b", type: "int" },
          ]),
        ],
      },
    ]);
  expect(make).toThrow(Fatal);
  expect(make).toThrow(
    "output out cannot be written with the schema of the subject s: the field symbol is long there, and text in the output; " +
      "the field venue has no default, and the output has no such field; the field at is int there, and time in the output; " +
      "the field side (the enum Side) has none of the symbols IN; the field inner.a is string there, and boolean in the output; " +
      "the field inner.b has no default",
  );
  expect(() => writer(ours, [{ name: "other", type: "int", default: 0 }])).toThrow("none of the fields of the schema");
  expect(() => writer(ours, '"string"')).toThrow("the record is string there");
});
