import { randomBytes } from "node:crypto";
import { crc32c } from "@node-rs/crc32";
import { describe, expect, test } from "vitest";
import { Fatal } from "../../../runtime/ports/errors.js";
import { encodeBatch } from "../records/encode-batch.js";
import { Header } from "../records/layout.js";
import { recordsOf } from "../test-support/clients.js";
import { Reader } from "./reader.js";
import { SpareBuffers } from "./spare-buffers.js";

function sealed(bytes: Buffer) {
  bytes.writeInt32BE(bytes.length - 12, Header.length);
  bytes.writeUInt32BE(crc32c(bytes.subarray(Header.attributes)), Header.crc);
  return bytes;
}

async function batch(offset: number, values: string[], { producerId = -1, key = "k", ...rest }: any = {}) {
  const settings = { producerEpoch: 0, sequence: 0, compression: "none", maxBytes: 1e6, ...rest };
  const messages = values.map((value) => ({ key, value }));
  const { bytes } = await encodeBatch(messages, 0, { producerId, transactional: producerId >= 0, ...settings });
  bytes.writeBigInt64BE(BigInt(offset));
  return bytes;
}

async function marker(offset: number, producerId: number, kind: "abort" | "commit") {
  const bytes = await batch(offset, ["\0".repeat(6)], {
    producerId,
    key: kind === "abort" ? "\0\0\0\0" : "\0\0\0\x01",
  });
  bytes[Header.attributes + 1] |= 0x20;
  return sealed(bytes);
}

const open = (from: number) =>
  new Reader(
    { share: 1e6, spares: new SpareBuffers(), wake() {}, remove() {} },
    { topic: "t", partition: 0 },
    from,
    1000,
    () => {},
  );

function fetched(batches: Buffer[], aborted: number[][] = []) {
  const transactions = aborted.map(([producerId, firstOffset]) => ({ producerId, firstOffset }));
  return {
    topicId: "",
    partition: 0,
    error: 0,
    highWatermark: 99,
    stable: 99,
    aborted: transactions,
    records: Buffer.concat(batches),
  };
}

/** Each batch that a reader hands out, as its records and then where reading goes on. */
async function read(from: number, batches: (Buffer | Promise<Buffer>)[], aborted?: number[][]) {
  const reader = open(from);
  await reader.accept(fetched(await Promise.all(batches), aborted));
  const taken = [];
  for (let one = reader.take(); one; one = reader.take()) {
    taken.push([...recordsOf(one).map(({ offset, value, fault }) => `${offset}:${fault ?? value}`), one.next]);
  }
  return taken;
}

describe("read_committed", () => {
  const [a, b] = [{ producerId: 1 }, { producerId: 2 ** 40 }];
  const bothAborted = [
    [b.producerId, 1],
    [a.producerId, 0],
  ];
  const log = () => [
    batch(0, ["no"], a),
    batch(1, ["no"], b),
    batch(2, ["no"], a),
    batch(3, ["no"], b),
    marker(4, b.producerId, "abort"),
    batch(5, ["yes"], b),
    marker(6, a.producerId, "abort"),
    marker(7, b.producerId, "commit"),
  ];

  test("aborted transactions may be listed out of first-offset order", async () => {
    expect(await read(0, log(), bothAborted)).toEqual([["5:yes", 8]]);
  });

  test("a fetch may start inside two aborted transactions", async () => {
    expect(await read(2, log().slice(2), bothAborted)).toEqual([["5:yes", 8]]);
  });

  test("a key of four zero bytes is not an abort marker", async () => {
    const zeros = { ...a, key: "\0\0\0\0" };
    const batches = [batch(0, ["no"], zeros), batch(1, ["no"], a), marker(2, 1, "abort"), batch(3, ["yes"], zeros)];
    expect(await read(0, batches, [[1, 0]])).toEqual([["3:yes", 4]]);
  });

  test("one producer may commit between two aborts", async () => {
    const batches = (["abort", "commit", "abort"] as const).flatMap((end, n) => [
      batch(2 * n, [end], a),
      marker(2 * n + 1, 1, end),
    ]);
    const aborted = [0, 4].map((offset) => [1, offset]);
    expect(await read(0, batches, aborted)).toEqual([["2:commit", 6]]);
  });

  test("a marker alone moves the reader on", async () => {
    expect(await read(7, [marker(7, 1, "commit")])).toEqual([[8]]);
  });
});

test("uncompressed batches are merged, from the offset asked for, at offsets past 32 bits", async () => {
  const base = 2 ** 40;
  const batches = [batch(base, ["a", "b"]), batch(base + 2, [""]), batch(base + 5, ["d"], { compression: "lz4" })];
  expect(await read(base + 1, batches)).toEqual([
    [`${base + 1}:b`, `${base + 2}:`, base + 5],
    [`${base + 5}:d`, base + 6],
  ]);
});

test("a batch that is cut off anywhere is left for the next fetch", async () => {
  const [whole, cut] = [await batch(0, ["a"]), await batch(1, ["b"])];
  for (let length = 0; length < cut.length; length++) {
    expect(await read(0, [whole, cut.subarray(0, length)])).toEqual([["0:a", 1]]);
    expect(await read(1, [cut.subarray(0, length)])).toEqual([]);
  }
});

test("reading goes on after the offsets that compaction took from a batch", async () => {
  const shortened = await batch(0, ["a"]);
  shortened.writeInt32BE(4, Header.lastOffsetDelta);
  const emptied = (await batch(5, ["b", "c"])).subarray(0, Header.records);
  emptied.writeInt32BE(0, Header.count);
  expect(await read(0, [sealed(shortened)])).toEqual([["0:a", 5]]);
  expect(await read(3, [shortened, sealed(emptied)])).toEqual([[7]]);
});

test("a corrupt batch is never handed out or skipped, and stops the reader if it stays so", async () => {
  const corrupt = await batch(1, ["b"]);
  corrupt[corrupt.length - 2] ^= 1;
  expect(await read(0, [batch(0, ["a"]), corrupt, batch(2, ["c"])])).toEqual([["0:a", 1]]);
  const reader = open(1);
  const errors = [];
  for (let attempt = 0; attempt < 5; attempt++) errors.push(await reader.accept(fetched([corrupt])).catch((e) => e));
  expect(errors.map((error) => error instanceof Fatal)).toEqual([false, false, false, false, true]);
  expect(errors[4].message).toMatch(/offset 1 of t partition 0 fails its checksum/);
});

test("a batch with a good checksum and unreadable records is one fault", async () => {
  const [miscounted, notGzip] = [await batch(0, ["a", "x".repeat(2000)]), await batch(3, ["d"])];
  miscounted.writeInt32BE(2 ** 31 - 1, Header.count);
  notGzip[Header.attributes + 1] |= 1;
  expect(await read(0, [sealed(miscounted), batch(2, ["c"]), sealed(notGzip)])).toEqual([
    ["0:the batch of offsets 0 to 1 is malformed", "2:c", 3],
    [expect.stringContaining("3:the batch of offsets 3 to 3 cannot be decompressed"), 4],
  ]);
});

test.each(["none", "gzip", "snappy", "lz4", "zstd"])(
  "with codec %s, a batch stays as it was when later fetches take over its room",
  async (compression) => {
    const reader = open(0);
    const fetches = [0, 1, 2].map(() => Array.from({ length: 400 }, () => randomBytes(300).toString("base64")));
    // At once, as the partitions of a commit are.
    const encoded = await Promise.all(fetches.map((values, index) => batch(400 * index, values, { compression })));
    const taken = [];
    for (const bytes of encoded) {
      await reader.accept(fetched([bytes]));
      taken.push(reader.take());
    }
    expect(taken.map((one) => recordsOf(one).map(({ value }) => value))).toEqual(fetches);
  },
);
