import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { loadCodec, TooLarge } from "./codecs.js";

describe.each(["gzip", "snappy", "lz4", "zstd"] as const)("%s", (name) => {
  test.each([1, 70_000, 5_000_000])("gives back %i bytes", async (length) => {
    const codec = await loadCodec(name);
    for (const plain of [randomBytes(length), Buffer.alloc(length, "some text")]) {
      expect(codec.expand(await codec.compress(plain), 16 << 20).equals(plain)).toBe(true);
    }
  });

  test("refuses what expands past the limit, and garbage, and works afterwards", async () => {
    const codec = await loadCodec(name);
    const packed = await codec.compress(Buffer.alloc(4 << 20));
    expect(() => codec.expand(packed, 1 << 20)).toThrow(TooLarge);
    expect(() => codec.expand(packed.subarray(0, 40), 8 << 20)).toThrow();
    expect(codec.expand(packed, 8 << 20).length).toBe(4 << 20);
  });
});

test("a size that a zstd frame or snappy block merely claims is not allocated", async () => {
  const [zstd, snappy] = [await loadCodec("zstd"), await loadCodec("snappy")];
  expect(() => zstd.expand(Buffer.from("28b52ffd8000ffffff7f09000041", "hex"), 1000)).toThrow(/not valid zstd/);
  expect(() => snappy.expand(Buffer.from("ffffffff0f0041", "hex"), 1000)).toThrow(TooLarge);
});

test("lz4 blocks may be linked", async () => {
  // A stored block "abcdefgh", then a block that copies those 8 bytes and adds 12 of its own.
  const tail = Buffer.from("ijklmnopqrst").toString("hex");
  const frame = `04224d184040c0 08000080 6162636465666768 10000000 040800c0${tail} 00000000`.replaceAll(" ", "");
  expect((await loadCodec("lz4")).expand(Buffer.from(frame, "hex"), 1e6).toString()).toBe(
    "abcdefghabcdefghijklmnopqrst",
  );
});
