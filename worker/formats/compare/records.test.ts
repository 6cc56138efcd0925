import { describe, expect, test } from "vitest";
import { sample } from "../../../test/sample-value.js";
import { batchOf } from "../../runtime/ports/batch.js";
import { Notify } from "../../runtime/ports/notify.js";
import { Decimal, field, record } from "../../sdk/index.js";
import { avro } from "../avro/format.js";
import { jsonEncoder } from "../json/encoder.js";
import { protobuf } from "../protobuf/format.js";
import { RecordComparer } from "./records.js";

const { boolean, decimal, double, instant, int64, integer, isoTime, json, list, map, oneOf, optional, text, time } =
  field;
const payload = record({ price: decimal(), band: optional(record({ low: double() })), at: time() });
const type = record({
  ...{ name: text(), side: oneOf("BUY", "SELL"), isFinal: boolean(), id: int64(), event_ts: isoTime(), t: instant() },
  ...{ extra: json(), levels: map(decimal()), sizes: list(integer()), note: optional(text()), payload },
});
const output = { name: "out", type, flatten: "payload" };
const resultOf = (json: string) => ({ key: "k", json });

/** A fake, which holds one schema. */
function registry(): any {
  let held;
  return {
    versions: async () => [],
    version: async () => undefined,
    lookUp: async () => undefined,
    check: async () => ({ compatible: true, reasons: [] }),
    register: async (_, schema) => {
      held = schema;
      return 1;
    },
    byId: async () => held,
  };
}

describe.each([avro, protobuf])("$name", (formatOf) => {
  async function readBack(value: unknown): Promise<string> {
    const format = formatOf(registry());
    const bytes = (await format.serializer("t", output))(value, jsonEncoder(type)(value));
    const batches = [batchOf([Buffer.from(bytes as Uint8Array)], 0)];
    const raw = { take: () => batches.shift(), end: 1, problem: undefined, close() {} };
    const wakeup = new Notify();
    const reader = format.reader(raw, wakeup.notify, { topic: "t", type });
    for (let batch = reader.take(); ; batch = reader.take()) {
      if (batch) return batch.bytes.toString("utf8", batch.starts[0], batch.ends[0]);
      await wakeup.wait(100);
    }
  }
  const comparer = new RecordComparer(output, true, []);
  const changes = async (committed, next) =>
    comparer.changes(resultOf(await readBack(committed)), resultOf(jsonEncoder(type)(next)));
  const full: any = sample(type, true);
  const zeros = { name: "", isFinal: false, id: 0, levels: [], sizes: [], extra: '{"a": [1, null]}' };

  test.each([
    ["all fields", full],
    ["no optional ones", sample(type, false)],
    ["zeros", { ...full, ...zeros, payload: { price: Decimal.of(0), band: { low: 0 }, at: 0 } }],
  ])("a record with %s is read back as its result", async (_, value) => {
    expect(await changes(value, value)).toEqual([]);
  });

  test("a change has its declared path", async () => {
    const next = { ...full, payload: { ...full.payload, price: Decimal.of(1.25) } };
    expect(await changes(full, next)).toMatchObject([{ path: "payload.price", next: '"1.25"' }]);
  });
});

test("in JSON a value's type counts, and the order of fields does not", () => {
  const comparer = new RecordComparer(output, false, ["b.c"]);
  const [before, after] = ['{"a":1,"b":{"c":1,"d":null}}', '{"b":{"c":2},"a":"1"}'].map(resultOf);
  expect(comparer.changes(before, after)).toEqual([
    { path: "a", committed: "1", next: '"1"' },
    { path: "b.d", committed: "null" },
  ]);
  const contents = ['{"a":1,"e":2}', '{"e":2,"a":1}'].map((json) => comparer.contentOf(resultOf(json), "next"));
  expect(contents[0]).toBe(contents[1]);
});
