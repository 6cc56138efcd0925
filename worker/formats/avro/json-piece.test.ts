import avro from "avsc";
import { expect, test } from "vitest";
import { Random } from "../../../cli/generators/random.js";
import { BadValue } from "../json/document.js";
import { Cursor } from "./cursor.js";
import { transcode } from "./general-transcoder.js";
import { JsonPiece } from "./json-piece.js";
import { writerTypeOf } from "./writer-type.js";

function byKernel(type, data) {
  const piece = new JsonPiece(data);
  return piece.addAvro(type, 0, data.length) ? piece.finish().bytes.toString() : undefined;
}

function byGeneral(type, data) {
  try {
    const cursor = new Cursor(data, 0, data.length);
    transcode(type, cursor);
    return cursor.finish();
  } catch (error) {
    if (error instanceof BadValue) return error;
    throw error;
  }
}

const typeOf = (schema) => writerTypeOf(JSON.stringify(schema));
const encoded = (name) => {
  const type = avro.Type.forSchema(name);
  return (value) => type.toBuffer(value);
};
const [float, double, string, bytes] = ["float", "double", "string", "bytes"].map(encoded);

function long(value) {
  const groups = [];
  for (
    let rest = BigInt.asUintN(64, (BigInt(value) << 1n) ^ (BigInt(value) >> 63n));
    groups.length === 0 || rest > 0n;
  ) {
    groups.push(Number(rest & 127n) | (rest > 127n ? 128 : 0));
    rest >>= 7n;
  }
  return Buffer.from(groups);
}

const noise = (random, count) => Buffer.from(Array.from({ length: count }, () => random.integer(0, 255)));
const whole = (random, bits) => BigInt.asIntN(random.integer(1, bits), noise(random, 8).readBigInt64LE());
const real = (random) =>
  random.pick([
    () => Number(`${whole(random, 52)}e${random.integer(-20, 3)}`),
    () => Number(`${whole(random, 24)}e${random.integer(-8, 0)}`),
    () => Number(whole(random, 30)) / 2 ** random.integer(0, 30),
    () => random.pick([0, -0, 1e-6, 1e15, 1e7, 0.1 + 0.2, Number.NaN, Number.POSITIVE_INFINITY]),
  ])();
const words = (random) =>
  Array.from({ length: random.integer(0, 6) }, () =>
    random.chance(0.02)
      ? "\n"
      : random.pick(["a", "BTC-USD", '"', "\\", "/", "é", "€", "😀", "\x7f", "\ufeff", "\ufffd"]),
  ).join("");

/** A schema, and what writes data for it. */
function scalar(random, name) {
  const scale = random.integer(0, 20);
  const unit = random.pick(["millis", "micros", "nanos"]);
  const padded = () =>
    Buffer.from(
      BigInt.asUintN(128, whole(random, 64) << BigInt(random.skewed(3)))
        .toString(16)
        .padStart(32, "0"),
      "hex",
    );
  return random.pick([
    ["null", () => Buffer.alloc(0)],
    ["boolean", () => Buffer.from([random.integer(0, 1)])],
    ["int", () => long(whole(random, 32))],
    ["long", () => long(random.chance(0.1) ? random.pick([-(2n ** 63n), 2n ** 63n - 1n]) : whole(random, 64))],
    ["float", () => float(real(random))],
    ["double", () => double(real(random))],
    ["string", () => string(words(random))],
    [{ type: "bytes", logicalType: "decimal", scale }, () => bytes(noise(random, random.integer(1, 9)))],
    [{ type: "fixed", name, size: 16, logicalType: "decimal", scale }, padded],
    [{ type: "long", logicalType: `timestamp-${unit}` }, () => long(whole(random, 64))],
    [{ type: "long", logicalType: `local-timestamp-${unit}` }, () => long(whole(random, 48))],
    [{ type: "int", logicalType: "date" }, () => long(random.integer(-1000, 3_000_000))],
    [{ type: "enum", name, symbols: ["BID", "ASK"] }, () => long(random.integer(0, 1))],
  ]);
}

function anyType(random, name, depth = 0) {
  if (depth === 3 || random.chance(0.4)) return scalar(random, name);
  const inner = Array.from({ length: random.integer(1, 3) }, (_, index) =>
    anyType(random, `${name}_${index}`, depth + 1),
  );
  const blocks = (item) => () => {
    const counts = Array.from({ length: random.integer(0, 2) }, () => random.integer(1, 2));
    return Buffer.concat([...counts.flatMap((length) => [long(length), ...Array.from({ length }, item)]), long(0)]);
  };
  const [schema, write] = inner[0];
  const fields = inner.map(([type], index) => ({ name: `f${index}`, type }));
  const record = { type: "record", name, fields };
  const members = () => Buffer.concat(inner.map(([, each]) => each()));
  return random.pick([
    [record, members],
    [["null", record], () => (random.chance(0.2) ? long(0) : Buffer.concat([long(1), members()]))],
    [{ type: "array", items: schema }, blocks(write)],
    [{ type: "map", values: schema }, blocks(() => Buffer.concat([string(words(random)), write()]))],
  ]);
}

function damage(random, data) {
  const at = random.integer(0, data.length);
  const [before, after] = [data.subarray(0, at), data.subarray(at + random.integer(0, 2))];
  const inserted = random.pick([noise(random, random.integer(0, 2)), Buffer.alloc(random.integer(1, 11), 255)]);
  return Buffer.concat(random.chance(0.2) ? [before] : [before, inserted, after]);
}

test.each([
  ["whole", (_, data) => data, 0.5],
  ["damaged", damage, 0.05],
])("what the kernel makes of %s records is what the general transcoder does", (_, change, leastShare) => {
  const random = new Random(14);
  let [tried, taken] = [0, 0];
  for (let round = 0; round < 1500; round++) {
    const [schema, write] = anyType(random, "T");
    const type = typeOf(schema);
    for (let count = 0; count < 30; count++, tried++) {
      const data = change(random, write());
      const text = byKernel(type, data);
      if (text === undefined) continue;
      taken++;
      if (text !== byGeneral(type, data))
        expect({ schema, data, text }).toEqual({ schema, data, text: byGeneral(type, data) });
    }
  }
  expect(taken / tried).toBeGreaterThan(leastShare);
});

test("a usual trade needs no general transcoder", () => {
  const fields = {
    symbol: "string",
    price: { type: "bytes", logicalType: "decimal", scale: 4 },
    size: ["null", "double"],
    time: { type: "long", logicalType: "timestamp-micros" },
  };
  const type = typeOf({
    type: "record",
    name: "T",
    fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
  });
  const data = [string("Ä"), bytes(Buffer.from([0xfe, 0x1d, 0xc0])), long(1), double(0.07), long(1709251199999001)];
  expect(byKernel(type, Buffer.concat(data))).toBe(
    '{"symbol":"Ä","price":"-12.3456","size":0.07,"time":"2024-02-29T23:59:59.999001Z"}',
  );
});

test.each([
  ["a count of nulls without end", { type: "array", items: "null" }, Buffer.concat([long(2n ** 62n), long(0)])],
  ["a record that holds itself", { type: "record", name: "R", fields: [{ name: "r", type: "R" }] }, Buffer.alloc(0)],
  ["a long text", "string", string("x".repeat(40_000))],
  ["a huge schema", { type: "enum", name: "E", symbols: Array.from({ length: 30_000 }, (_, n) => `S${n}`) }, long(1)],
])("the kernel gives up on %s", (_, schema, data) => {
  expect(byKernel(typeOf(schema), data)).toBeUndefined();
});

test("more schemas and records than the kernel holds at once stay apart", () => {
  const types = Array.from({ length: 40 }, (_, n) =>
    typeOf({ type: "enum", name: "E", symbols: Array.from({ length: 1000 }, (_, index) => `S${n}_${index}`) }),
  );
  const data = Buffer.concat(Array.from({ length: 200 }, (_, n) => Buffer.concat([long(n % 64), Buffer.alloc(999)])));
  const piece = new JsonPiece(data);
  for (let n = 0; n < 200; n++) expect(piece.addAvro(types[n % 40], 1000 * n, 1000 * n + 1)).toBe(true);
  expect(piece.finish().bytes.toString()).toBe(
    Array.from({ length: 200 }, (_, n) => `"S${n % 40}_${n % 64}"`).join(""),
  );
});
