import { expect, test } from "vitest";
import { Random } from "../../../cli/generators/random.js";
import { batchOf } from "../../runtime/ports/batch.js";
import { field, record } from "../../sdk/index.js";
import { Spans } from "../splitter.js";
import { Decoder } from "./decoder.js";
import { BadValue } from "./document.js";
import { Reshaper } from "./reshaper.js";
import { WrapperSplitter } from "./wrapper-splitter.js";

const Fill = record({
  n: field.integer(),
  side: field.optional(field.oneOf("BID", "ASK")),
  note: field.optional(field.text()),
});

function decode(value: unknown, fit: object, type: any = Fill) {
  const bytes = Buffer.from(JSON.stringify(value));
  const result = new Decoder(type, fit).decode(bytes, 0, bytes.length);
  return result instanceof BadValue ? result.reason : result;
}

test("rename takes a name as it stands, else a path, and joins a list", () => {
  const rename = { n: "a.b.n", side: "rows[1].0", note: ["a.x", "y"] };
  const nested = { a: { b: { n: 1 }, x: "left" }, rows: [[], ["ask"]], y: 2.5 };
  expect(decode(nested, { rename })).toEqual({ n: 1, side: "ASK", note: "left 2.5" });
  expect(decode({ ...nested, "a.b.n": 7, y: null, rows: 3 }, { rename })).toEqual({ n: 7, side: null, note: null });
});

test("values are translated once, in the case that they have, and a default is ours", () => {
  const values = { side: { b: "BID", B: "ASK", BID: "ASK", 1: "BID", true: "BID", "-": null }, n: { one: 1 } };
  const sideOf = (side: unknown) => (decode({ n: "one", side }, { values, defaults: { side: "BID" } }) as any).side;
  expect(["b", "B", "BID", 1, true, "True", "-", "ask", null].map(sideOf).join()).toBe(
    "BID,ASK,ASK,BID,BID,BID,BID,ASK,BID",
  );
  expect(() => new Decoder(Fill, { values: { sid: {} } })).toThrow("values.sid: expected one of n, side");
});

test.each([
  { rename: { n: "p.q.n", side: "p.s", note: "p.q.t" }, values: { side: { b: "BID", x: null } } },
  { rename: { n: "p.q.n", note: "p.q.n" } },
  { rename: { n: ["p.s"], side: "s" }, defaults: { n: 9 } },
  { rename: { n: "p.0" } },
])("the kernel follows paths as the general reader does, with %j", (fit) => {
  const random = new Random(5);
  const decoder = new Decoder(Fill, fit);
  const value = (depth: number): string => {
    if (depth === 0 || random.chance(0.2)) return random.pick(["1", "2", '"b"', '"x"', "null", '"ask"', "[3]"]);
    const names = Array.from({ length: random.integer(0, 4) }, () =>
      random.pick(["p", "q", "n", "s", "t", "p.s", "0"]),
    );
    return `{${names.map((name) => `"${name}":${value(depth - 1)}`).join()}}`;
  };
  let good = 0;
  for (let round = 0; round < 10_000; round++) {
    const bytes = Buffer.from(random.chance(0.3) ? `{"p":{"q":{"n":${value(0)}},"s":${value(0)},"0":4}}` : value(3));
    const [any, general] = [decoder.decode(bytes, 0, bytes.length), decoder.decodeGeneral(bytes)];
    if (JSON.stringify(any) !== JSON.stringify(general)) expect(any, String(bytes)).toEqual(general);
    if (!(general instanceof BadValue)) good++;
  }
  expect(good).toBeGreaterThan(0);
});

test("a path keeps the kernel's speed", () => {
  const bytes = Buffer.from('{"schema":{},"payload":{"after":{"qty":3}}}');
  const decoder = new Decoder(Fill, { rename: { n: "payload.after.qty" } });
  expect(decoder.decodeFast(bytes, 0, bytes.length)).toEqual({ n: 3, side: null, note: null });
});

test.each([
  [{ qty: 1, Side: "BID" }, "n is missing. The record has: qty, Side"],
  [{ payload: { after: { n: 1 } } }, "set the input's rename to {n: payload.after.n}"],
  [{ ok: true, result: { fills: [{ n: 1 }] } }, "set the input's recordsAt to result.fills"],
  [[1, "BID"], "the input's columns"],
  [[{ n: 1 }], `recordsAt to "."`],
])("the reason for %j says %s", (value, advice) => expect(decode(value, {})).toContain(advice));

function reshape(fit: object, ...messages: string[]) {
  const { records, firsts } = Reshaper.of(fit)!.reshape(batchOf(messages, 10));
  const texts = Array.from({ length: records.count }, (_, index) => {
    const text =
      records.faults?.get(index) ?? records.bytes.toString("utf8", records.starts[index], records.ends[index]);
    return `${records.offsets[index]} ${text}`;
  });
  return { texts, firsts };
}

test("each record has the offset and the Kafka key of its message", () => {
  const messages = ['{"r":{"x":[[1,2.50],[3]]},"$key":"k"}', '{"r":{"x":[]}}', '{"r":{"x":null}}', '{"ping":1}', "{"];
  expect(reshape({ recordsAt: "r.x", columns: ["a", "b"] }, ...messages, '{"$tombstone":"k"}')).toEqual({
    texts: [
      '10 {"a":1,"b":2.50,"$key":"k"}',
      '10 {"a":3,"b":null,"$key":"k"}',
      "13 it has no r.x, which the input's recordsAt names. It has: ping",
      expect.stringContaining("14 not JSON"),
      '15 {"$tombstone":"k"}',
    ],
    firsts: [0, 2, 2, 2, 3, 4, 5],
  });
});

test("a transform gets as text what a double cannot hold", () => {
  const numbers =
    "[1.50,1e3,0.30000000000000004,9007199254740993,0.1234567890123456789,1e400,1e-400,1700000000000000000]";
  const { texts } = reshape({ transform: (all: unknown) => ({ all }) }, numbers);
  expect(texts).toEqual([
    '10 {"all":[1.5,1000,0.30000000000000004,"9007199254740993","0.1234567890123456789","1e400","1e-400","1700000000000000000"]}',
  ]);
});

test.each([
  [() => null, []],
  [() => [{ a: 2n ** 62n }, null, { a: Number.NaN }], ['{"a":"4611686018427387904"}', '{"a":"NaN"}']],
  [() => JSON.parse("{"), ["the transform threw"]],
  [() => {}, ["returned nothing"]],
  [() => Promise.reject(new Error("later")), ["returned a promise"]],
  [() => ({ a: "x".repeat(2 ** 20) }), ["is over 1048576 bytes"]],
  [(own: any) => Object.assign(own, { own }), ["result is not JSON"]],
])("a transform such as %s", (transform, texts) => {
  expect(reshape({ transform }, "{}").texts).toEqual(texts.map((text) => expect.stringContaining(text)));
});

test("a wrapper's records are found wherever its file is cut into batches", () => {
  const decoy = { "r\\": { x: [{ no: 1 }] }, q: '"r":{"x":[', x: [{ no: 2 }] };
  const pages = [
    { ...decoy, r: { y: [[]], x: [{ n: 1 }, { n: "]}" }], é: { x: [{ no: 3 }] } }, next: "r" },
    { r: { x: null } },
    { "r.x": { n: 3 } },
  ];
  const whole = Buffer.from(JSON.stringify(pages, null, 1));
  for (let size = 30; size < 120; size++) {
    let place = { line: 1 };
    const found: unknown[] = [];
    for (let at = 0; at < whole.length; ) {
      const [part, spans] = [whole.subarray(at, at + size), new Spans()];
      place = structuredClone(place);
      at += new WrapperSplitter("r.x").split(part, at + size >= whole.length, place, spans);
      const { count, starts, ends } = spans.take(part, 0);
      for (let index = 0; index < count; index++)
        found.push(JSON.parse(part.toString("utf8", starts[index], ends[index])));
    }
    expect(found).toEqual([{ n: 1 }, { n: "]}" }, { n: 3 }]);
    expect(place.line).toBe(String(whole).split("\n").length);
  }
});
