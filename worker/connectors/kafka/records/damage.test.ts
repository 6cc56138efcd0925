import { crc32c } from "@node-rs/crc32";
import { compressFrameSync, decompressFrameSync } from "lz4-napi";
import { expect, test } from "vitest";
import { Random } from "../../../../cli/generators/random.js";
import { findCommitted } from "./committed-batches.js";
import { encodeBatch, MAX_BATCH_BYTES } from "./encode-batch.js";
import { FetchedRecords } from "./fetched-records.js";
import { Header } from "./layout.js";
import { Lz4Frame } from "./lz4-frame.js";

/** Runs of one byte, short patterns, far repeats and noise, which lz4 writes in different ways. */
function anyBytes(random: Random, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  for (let at = 0; at < length; ) {
    const end = Math.min(length, at + 1 + Math.floor(random.exponential(random.pick([4, 30, 600]))));
    const distance = random.chance(0.3) ? 0 : random.integer(1, random.pick([3, 20, 70_000]));
    for (; at < end; at++) bytes[at] = distance > 0 && distance <= at ? bytes[at - distance] : random.integer(0, 255);
  }
  return bytes;
}

function damaged(bytes: Buffer, from: number, random: Random): Buffer {
  const copy = Buffer.from(bytes);
  do copy[random.integer(from, copy.length - 1)] = random.pick([0, 0x0f, 0xf0, 0xff, random.integer(0, 255)]);
  while (random.chance(0.3));
  return copy;
}

function unlessRefused(expand: () => Buffer): Buffer | undefined {
  try {
    return expand();
  } catch (error) {
    // A trap of the kernel is a bound that it did not check.
    if ((error as Error).name === "RuntimeError") throw error;
    return undefined;
  }
}

test("the kernel expands what another lz4 library has compressed", () => {
  const random = new Random(1);
  for (let round = 0; round < 300; round++) {
    const plain = anyBytes(random, random.integer(0, random.pick([40, 3000, 300_000])));
    expect(new Lz4Frame(compressFrameSync(plain)).expand().equals(plain), `round ${round}`).toBe(true);
  }
});

test("a damaged lz4 frame is refused, or gives what the other library gives", () => {
  const random = new Random(2);
  const seen = { refused: 0, expanded: 0 };
  for (let round = 0; round < 20_000; round++) {
    const frame = damaged(compressFrameSync(anyBytes(random, random.integer(20, 600))), 4, random);
    const ours = unlessRefused(() => new Lz4Frame(frame).expand());
    seen[ours ? "expanded" : "refused"]++;
    // That library takes a frame that is cut short for a shorter one, so only our yes binds it.
    const theirs = ours && unlessRefused(() => decompressFrameSync(frame));
    if (ours && !theirs?.equals(ours)) expect(ours, frame.toString("hex")).toEqual(theirs);
  }
  expect(Math.min(seen.refused, seen.expanded)).toBeGreaterThan(2000);
});

test.each(["none", "lz4"] as const)(
  "a batch with compression %s, damaged under a right checksum, gives a fault or records that lie within it",
  async (compression) => {
    const random = new Random(3);
    const settings = { producerId: 1, producerEpoch: 0, transactional: false, sequence: 0, maxBytes: MAX_BATCH_BYTES };
    const seen = { faults: 0, records: 0 };
    for (let round = 0; round < 5000; round++) {
      const messages = Array.from({ length: random.integer(1, 8) }, () => ({
        key: random.pick([null, "key"]),
        value: anyBytes(random, random.integer(0, 20)),
      }));
      const sound = await encodeBatch(messages, 0, { ...settings, compression });
      const bytes = damaged(sound.bytes, Header.records, random);
      bytes.writeUInt32BE(crc32c(bytes.subarray(Header.attributes)), Header.crc);
      const batch = (await FetchedRecords.load(bytes, 0, findCommitted(bytes, 0, []), 1e6)).take();
      seen[batch.faults?.size ? "faults" : "records"]++;
      expect(batch.next).toBe(messages.length);
      for (let index = 0, end = 0; index < batch.count; end = batch.ends[index++]) {
        const bounds = [end, batch.starts[index], batch.ends[index], batch.bytes.length];
        expect(bounds).toEqual(bounds.toSorted((a, b) => a - b));
        expect(batch.offsets[index]).toBeGreaterThan(batch.offsets[index - 1] ?? -1);
        expect(batch.offsets[index]).toBeLessThan(batch.next);
      }
    }
    expect(Math.min(seen.faults, seen.records)).toBeGreaterThan(500);
  },
);
