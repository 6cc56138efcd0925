import { expect, test } from "vitest";
import { Random } from "../../../cli/generators/random.js";
import { Decimal } from "../../sdk/decimal.js";
import { field, record } from "../../sdk/fields.js";
import { jsonEncoder } from "./encoder.js";

const random = new Random(7);
const digits = (count) => Array.from({ length: count }, () => random.integer(0, 9)).join("");
const sign = () => (random.chance(0.3) ? "-" : "");

test("doubles are written as JSON.stringify writes them", () => {
  const encode = jsonEncoder(field.double());
  const edges = [
    0,
    -0,
    1e-4,
    1e-5,
    1e-7,
    0.1 + 0.2,
    99_999_999_999.9999,
    1e11,
    1e21,
    5e-324,
    1.8e307,
    Number.NaN,
    1 / 0,
  ];
  const values = Array.from({ length: 20_000 }, () =>
    Number(`${sign()}${digits(random.integer(1, 13))}.${digits(random.integer(0, 6))}`),
  );
  for (const value of [...edges, ...values]) expect(encode(value)).toBe(JSON.stringify(value));
});

test("decimals and integers keep every digit", () => {
  const [decimal, integer] = [jsonEncoder(field.decimal()), jsonEncoder(field.int64())];
  const edges = [0, 1, 10, 99_999_999, 1e8, 1e15, 9_007_199_199_999_999, Number.MAX_SAFE_INTEGER, 2n ** 63n - 1n];
  const values = Array.from({ length: 2000 }, () => Number(`${sign()}1${digits(random.integer(0, 15))}`));
  for (const units of [...edges, ...edges.map((edge) => -edge), ...values]) {
    expect(integer(units)).toBe(String(units));
    for (const scale of [0, 1, 2, 4, 5, 8, 16, 38]) {
      const padded = String(units)
        .replace("-", "")
        .padStart(scale + 1, "0");
      const point = padded.length - scale;
      const plain = `${units < 0 ? "-" : ""}${padded.slice(0, point)}.${padded.slice(point)}`.replace(/\.?0*$/, "");
      const value = new Decimal(units, scale);
      expect([value.toString(), decimal(value)]).toEqual([plain, `"${plain}"`]);
    }
  }
});

test("names and text of any kind and length come back from JSON.parse", () => {
  const texts = ["", 'a"b\\c\n', "prix €", "😀", "\ud800", "`+w+`", "x".repeat(200_000), "é".repeat(100_000), "end"];
  for (const text of texts) {
    const name = text.slice(0, 20);
    const type = record({ [name]: field.list(field.text()), pairs: field.map(field.optional(record({}))) });
    const json = jsonEncoder(type)({
      [name]: [text, text],
      pairs: [
        [text, {}],
        ["none", null],
      ],
    });
    expect(json).toBe(JSON.stringify({ [name]: [text, text], pairs: { [text]: {}, none: null } }));
  }
});

test("a wrong value is named, and leaves nothing behind in the next record", () => {
  const encode = jsonEncoder(record({ inner: record({ price: field.decimal() }) }), "out");
  expect(() => encode({ inner: { price: 1 } })).toThrow("out.inner.price must be a Decimal, but is number 1");
  expect(() => encode({})).toThrow("out.inner must be a record, but is undefined undefined");
  expect(encode({ inner: { price: Decimal.of("1.50") } })).toBe('{"inner":{"price":"1.5"}}');
});
