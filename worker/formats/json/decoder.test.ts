import { expect, test } from "vitest";
import { Random } from "../../../cli/generators/random.js";
import { batchOf } from "../../runtime/ports/batch.js";
import { Decimal } from "../../sdk/decimal.js";
import { field, record } from "../../sdk/fields.js";
import { Decoder } from "./decoder.js";
import { BadValue } from "./document.js";
import { jsonEncoder } from "./encoder.js";

const Everything = record(
  {
    id: field.int64(),
    side: field.oneOf("BID", "ASK"),
    price: field.decimal({ min: 0 }),
    p: field.optional(field.double({ above: 0 })),
    at: field.time(),
    t: field.optional(field.instant()),
    name: field.optional(field.text()),
    is_final: field.optional(field.boolean()),
    n: field.optional(field.integer()),
    items: field.optional(field.list(record({ sku: field.text(), tags: field.optional(field.list(field.text())) }))),
    levels: field.optional(field.map(field.decimal())),
  },
  { envelope: "payload", aliases: { is_final: ["isFinal"] } },
);

const VALUES: Record<string, string[]> = {
  id: ["1", "-7", '"42"', "9007199254740993", "1e3", "2.0", "-0", "123456789012345"],
  side: ['"BID"', '"ASK"', '"bid"', '"\\u0041SK"'],
  price: ["100.50", '"0.1"', "0", "1E-8", "123456789012.123456789012345678", "-0.0", '"007"'],
  p: ["1.25", '"3"', "1e-300", "0.1234567890123456789", "null", '""'],
  at: ["1700000040000", '"1700000040000"', '"2024-02-29T23:59:59.5Z"', '"2023-11-14T23:14:00+01:00"', "5", "17e11"],
  t: ['"2021-01-08T00:00:01.123456789Z"', '"1969-12-31T23:59:59Z"', "1700000040000.5", "null"],
  name: ['"AAPL"', '""', '"café"', '"a\\"b\\ud800"', "12", "1.50", "-3", "0", '"__proto__"', "true"],
  isFinal: ["true", "false", '"TRUE"', "null"],
  is_final: ["true", "null"],
  n: ["3", "-3", "4.00"],
  items: ["[]", '[{"sku":"a"},{"sku":2,"tags":["x", "y"],"more":{}}]', '[ { "sku" : "b" } ]'],
  levels: ['{"101":"1","99":2}'],
  other: ['{"price":9,"text":"a \\"quoted\\" }"}', "[1,[2,[true,null]],-1.5e+3]", '"é\\n"', "0"],
};
const REQUIRED = ["id", "side", "price", "at"];

function anyRecord(random: Random): Buffer {
  const space = () => (random.chance(0.1) ? random.pick([" ", "\t", "\r\n"]) : "");
  const names = Object.keys(VALUES).filter((name) => REQUIRED.includes(name) || random.chance(0.3));
  if (random.chance(0.05)) names.push(random.pick(names));
  const members = names
    .map(
      (name) =>
        [
          random.integer(0, 99),
          `${space()}"${name}"${space()}:${space()}${random.pick(VALUES[name])}${space()}`,
        ] as const,
    )
    .sort(([a], [b]) => a - b)
    .map(([, text]) => text);
  if (random.chance(0.3))
    members.splice(1, 0, `"payload":{${members.splice(random.integer(1, members.length - 1)).join()}}`);
  return Buffer.from(`${space()}{${members.join()}}${space()}`);
}

function damage(bytes: Buffer, random: Random): Buffer {
  const at = random.integer(0, bytes.length - 1);
  const byte = Buffer.from([
    random.chance(0.8) ? random.pick([...Buffer.from('{}[]",:\\-+.eE019 nu')]) : random.integer(0, 255),
  ]);
  const [before, after] = [bytes.subarray(0, at), bytes.subarray(at + 1)];
  return Buffer.concat(
    random.pick([[before], [before, after], [before, byte, after], [before, byte, bytes.subarray(at)]]),
  );
}

test.each([{}, { timestampUnit: "us", timeZone: "Asia/Tokyo", defaults: { price: "2", name: "x" } } as const])(
  "the fast reader gives what the general one gives, or nothing, with %j",
  (fit) => {
    const random = new Random(3);
    const decoder = new Decoder(Everything, fit);
    const encode = jsonEncoder(Everything);
    const seen = { fast: 0, general: 0, bad: 0 };
    for (let round = 0; round < 40_000; round++) {
      let bytes = anyRecord(random);
      while (random.chance(0.45) && bytes.length > 0) bytes = damage(bytes, random);
      // What follows a record in its batch must not complete it.
      const batch = Buffer.concat([
        Buffer.from("1"),
        bytes,
        Buffer.from(random.pick(["", "}", '0"}', "5}}", ',"id":1}'])),
      ]);
      const fast = decoder.decodeFast(batch, 1, 1 + bytes.length);
      const general = decoder.decodeGeneral(bytes);
      seen[fast ? "fast" : general instanceof BadValue ? "bad" : "general"]++;
      const want = general instanceof BadValue ? general.reason : encode(general);
      if (fast && encode(fast) !== want) expect(encode(fast), String(bytes)).toBe(want);
    }
    expect(Math.min(seen.fast, seen.bad)).toBeGreaterThan(5000);
    expect(seen.general).toBeGreaterThan(500);
  },
);

/** What a record or a refusal comes to, so that equal decimals of different scales compare equal. */
function outcomes(type: any) {
  const encode = jsonEncoder(type);
  return (result: unknown) => (result instanceof BadValue ? result.reason : encode(result));
}

function expectRunsToAgree(type: any, records: Buffer[], random: Random) {
  const [decoder, other, outcome] = [new Decoder(type), new Decoder(record({ id: field.text() })), outcomes(type)];
  const batch = batchOf(records, 0);
  let to = 0;
  for (const [index, bytes] of records.entries()) {
    if (index >= to) to = Math.min(records.length, index + random.integer(1, 600));
    // Another task's turn takes the kernel's memory.
    if (random.chance(0.002)) other.decodeAt(batch, index, to);
    const [got, wanted] = [outcome(decoder.decodeAt(batch, index, to)), outcome(decoder.decodeGeneral(bytes))];
    if (got !== wanted) expect(got, String(bytes)).toBe(wanted);
  }
  expect(batch.bytes.equals(Buffer.concat(records))).toBe(true);
}

test("a run of records, some of them damaged, gives the general reader's values and refusals", () => {
  const random = new Random(4);
  const records = Array.from({ length: 30_000 }, () => {
    let bytes = anyRecord(random);
    while (random.chance(0.3) && bytes.length > 0) bytes = damage(bytes, random);
    return bytes;
  });
  expectRunsToAgree(Everything, records, random);
});

test("records in a few producers' layouts, with any values and any damage, give the same", () => {
  const random = new Random(7);
  const anyValue = () => random.pick(random.pick(Object.values(VALUES)));
  const producer = () => {
    const names = Object.keys(VALUES).filter((name) => REQUIRED.includes(name) || random.chance(0.4));
    const [blank, inside] = [random.pick(["", " "]), random.integer(0, 3)];
    return () => {
      const members = names.map(
        (name) => `"${name}":${blank}${random.chance(0.03) ? anyValue() : random.pick(VALUES[name])}`,
      );
      if (inside > 0) members.push(`"payload":${random.chance(0.05) ? anyValue() : `{${members.splice(0, inside)}}`}`);
      const bytes = Buffer.from(`{${members.join(`,${blank}`)}}`);
      return random.chance(0.2) ? damage(bytes, random) : bytes;
    };
  };
  for (let round = 0; round < 60; round++) {
    const producers = Array.from({ length: random.integer(1, 5) }, producer);
    expectRunsToAgree(
      Everything,
      Array.from({ length: 500 }, () => random.pick(producers)()),
      random,
    );
  }
});

test("numbers, times and texts of every length are read as the general reader reads them", () => {
  const random = new Random(5);
  const digits = (most: number) => Array.from({ length: random.integer(1, most) }, () => random.integer(0, 9)).join("");
  const quoted = (text: string) => (random.chance(0.3) ? `"${text}"` : text);
  const whole = () => `${random.chance(0.2) ? "-" : ""}${digits(18).replace(/^0+(?=.)/, "")}`;
  const number = () => quoted(random.chance(0.8) ? `${whole()}.${digits(10)}` : whole());
  const pair = (most: number) => String(random.integer(0, most)).padStart(2, "0");
  const date = () => `${random.pick(["0001", "1900", "1969", "2000", "2024", "9999"])}-${pair(13)}-${pair(31)}`;
  const time = () => `"${date()}T${pair(24)}:${pair(60)}:${pair(61)}${random.chance(0.7) ? `.${digits(11)}` : ""}Z"`;
  const draws = {
    decimal: [field.decimal(), number],
    bounded: [field.decimal({ above: 5.5 }), number],
    double: [field.double(), number],
    int64: [field.int64(), () => quoted(whole())],
    time: [field.time(), () => (random.chance(0.5) ? time() : quoted(whole()))],
    instant: [field.instant(), time],
    // More than the kernel's dictionary holds, and longer than its entries.
    text: [field.text(), () => `"${digits(40)}"`],
  } as const;
  for (const [shape, draw] of Object.values(draws)) {
    const records = Array.from({ length: 20_000 }, () => Buffer.from(`{"x":${draw()}}`));
    expectRunsToAgree(record({ x: shape }), records, random);
  }
});

test("texts stay right beside ids, and while keys fill the dictionary again and again", () => {
  const decoder = new Decoder(record({ id: field.text(), key: field.text() }));
  for (let first = 0; first < 50_000; first += 10_000) {
    const records = Array.from({ length: 10_000 }, (_, n) => ({ id: `${first + n}`, key: `k${(first + n) >> 1}` }));
    const texts = records.map((each) => JSON.stringify(each));
    const batch = batchOf(texts, 0);
    expect(texts.filter((text, n) => JSON.stringify(decoder.decodeAt(batch, n, batch.count)) !== text)).toEqual([]);
  }
});

test("lists with more items than the kernel has cells for are read whole", () => {
  const list = (length: number) => Buffer.from(`{"x":[${Array.from({ length }, (_, index) => index % 10)}]}`);
  expectRunsToAgree(record({ x: field.list(field.integer()) }), [3, 200_000, 0, 30_000, 5].map(list), new Random(6));
});

function decodeOne(shape: any, json: string, fit = {}) {
  const bytes = Buffer.from(`{"x":${json}}`);
  const result: any = new Decoder(record({ x: shape }), fit).decode(bytes, 0, bytes.length);
  return result instanceof BadValue ? result.reason : result.x;
}

test.each([
  ["1700000040000", {}, 1700000040000],
  ["1700000040.5", { timestampUnit: "s" }, 1700000040500],
  ["1700000040000999", { timestampUnit: "us" }, 1700000040000],
  ["1700000040000999999", { timestampUnit: "ns" }, 1700000040000],
  ["1700000040", { timestampUnit: "ms" }, 1700000040],
  ["-1", {}, -1],
  ['"2024-02-29"', {}, Date.UTC(2024, 1, 29)],
  ['"2024-07-01 09:30:00"', { timeZone: "America/New_York" }, Date.UTC(2024, 6, 1, 13, 30)],
  ['"2024-11-03T01:30:00"', { timeZone: "America/New_York" }, Date.UTC(2024, 10, 3, 5, 30)],
  ['"2024-07-01T09:30:00-0230"', { timeZone: "Asia/Tokyo" }, Date.UTC(2024, 6, 1, 12)],
  ["1700000040", {}, expect.stringContaining("timestampUnit")],
  ["1700000040000000", {}, expect.stringContaining("timestampUnit")],
  ['"2023-02-29T00:00:00Z"', {}, expect.stringContaining("calendar")],
  ['"yesterday"', {}, expect.stringContaining("ISO 8601")],
])("the time %s with %j", (json, fit, expected) => {
  expect(decodeOne(field.time(), json, fit)).toEqual(expected);
});

test("ids are exact over the int64 range, and no further", () => {
  expect(decodeOne(field.int64(), "-9223372036854775808")).toBe(-(2n ** 63n));
  expect(decodeOne(field.int64(), '"9223372036854775807"')).toBe(2n ** 63n - 1n);
  expect(decodeOne(field.int64(), "9223372036854775808")).toContain("outside the int64 range");
  expect(decodeOne(field.int64(), "1.5")).toContain("not a whole number");
});

test("a record may be 64 deep, and not 65", () => {
  const nested = (depth: number) => `1,"y":${"[".repeat(depth - 1)}${"]".repeat(depth - 1)}`;
  expect(decodeOne(field.integer(), nested(64))).toBe(1);
  expect(decodeOne(field.integer(), nested(65))).toBe("nested over 64 deep");
  expect(decodeOne(field.integer(), nested(400_000))).toBe("nested over 64 deep");
});

test("a map keeps the order of names that look like numbers", () => {
  expect(decodeOne(field.map(field.integer()), '{"101":1,"100.5":2,"99":3}')).toEqual([
    ["101", 1],
    ["100.5", 2],
    ["99", 3],
  ]);
});

test("rename and defaults fit other people's records, and are checked", () => {
  const type = record({
    price: field.decimal(),
    side: field.oneOf("BID"),
    items: field.list(record({ id: field.text() })),
  });
  const fit = { rename: { price: 'p"x', "items.id": "sku" }, defaults: { side: "bid" } };
  const bytes = Buffer.from('{"p\\"x":1.5,"price":"ignored","items":[{"sku":"a"}]}');
  expect(new Decoder(type, fit).decode(bytes, 0, bytes.length)).toEqual({
    price: Decimal.of("1.5"),
    side: "BID",
    items: [{ id: "a" }],
  });
  expect(() => new Decoder(type, { rename: { prize: "p" } })).toThrow("rename.prize: expected one of price, side");
  expect(() => new Decoder(type, { defaults: { side: "MID" } })).toThrow('defaults.side: "MID" is not one of BID');
});

test("the encoder escapes text, writes no NaN, and names a field of the wrong type", () => {
  const encode = jsonEncoder(record({ name: field.text(), x: field.double() }), "out");
  const name = '"\\\n\u0000é\ud800';
  expect(JSON.parse(Buffer.from(encode({ name, x: Number.NaN })).toString())).toEqual({ name, x: null });
  expect(() => encode({ x: 1 })).toThrow("out.name must be text");
});

test("a name that rename gives away still feeds a required field, but no optional one", () => {
  const type = record({
    contractId: field.int64(),
    id: field.optional(field.int64()),
    open: field.integer(),
    close: field.integer(),
  });
  const decode = (rename: Record<string, string>) => {
    const bytes = Buffer.from('{"id":7,"seq":1,"open":2,"close":3}');
    return new Decoder(type, { rename }).decode(bytes, 0, bytes.length);
  };
  expect(decode({ contractId: "id" })).toEqual({ contractId: 7, id: null, open: 2, close: 3 });
  expect(decode({ contractId: "id", id: "seq", open: "close" })).toEqual({ contractId: 7, id: 1, open: 3, close: 3 });
});
