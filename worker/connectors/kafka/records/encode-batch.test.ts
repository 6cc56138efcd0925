import { expect, test } from "vitest";
import { recordsOf } from "../test-support/clients.js";
import { findCommitted } from "./committed-batches.js";
import { encodeBatch, MAX_BATCH_BYTES } from "./encode-batch.js";
import { FetchedRecords } from "./fetched-records.js";

async function expectRoundTrip(values: string[], maxBytes: number) {
  const messages = values.map((value, index) => ({ key: [null, "", "k", "ключ"][index % 4], value }));
  const settings = { producerId: 1, producerEpoch: 0, transactional: false, sequence: 0, maxBytes };
  const seen: string[] = [];
  while (seen.length < values.length) {
    const { bytes, count } = await encodeBatch(messages, seen.length, { ...settings, compression: "none" });
    if (count > 1) expect(bytes.length).toBeLessThanOrEqual(maxBytes);
    const records = await FetchedRecords.load(bytes, 0, findCommitted(bytes, 0, []), 1e7);
    seen.push(...recordsOf(records.take()).map(({ value }) => value));
  }
  expect(seen).toEqual(values.map((value) => Buffer.from(value).toString()));
}

test.each(["", "é", "€", "😀", "\ud800"])(
  "values ending in %j survive at every size where something changes",
  async (tail) => {
    const near = (size: number) => Array.from({ length: 90 }, (_, n) => "x".repeat(Math.max(0, size - 80 + n)) + tail);
    await expectRoundTrip([...near(64), ...near(8192)], 20_000);
    await expectRoundTrip(near(64), 200);
    for (const value of near(MAX_BATCH_BYTES).slice(0, 20)) await expectRoundTrip([value], MAX_BATCH_BYTES);
    await expectRoundTrip(["small", ...near(2 ** 20).slice(70, 85), "small"], MAX_BATCH_BYTES);
  },
);

test("the header that names a value's schema is noted without being asked for", async () => {
  const id = Buffer.from([1, 255, 0]);
  const lists: [string, Buffer | string | null][][] = [
    [["traceparent", "x".repeat(55)]],
    [
      ["__value_schema_id", "earlier"],
      ["none", null],
      ["__value_schema_id", id],
      ["__value_schema_ie", "other"],
    ],
    [["__value_schema_id", null]],
    [],
  ];
  const messages = lists.map((headers) => ({ key: null, value: "v", headers }));
  const settings = { producerId: 1, producerEpoch: 0, transactional: false, sequence: 0, maxBytes: 10_000 };
  const { bytes } = await encodeBatch(messages, 0, { ...settings, compression: "none" });
  const batch = (await FetchedRecords.load(bytes, 0, findCommitted(bytes, 0, []), 1e7)).take();
  expect(batch).toMatchObject({ count: 4, schemaHeaders: new Map([[1, id]]) });
});
