import { crc32 } from "node:zlib";
import { expect, test } from "vitest";
import { murmur2, PARTITIONERS } from "./partitioners.js";

// The values that Apache Kafka's own tests hold its Java client to.
test.each([
  ["21", -973932308],
  ["foobar", -790332482],
  ["a-little-bit-long-string", -985981536],
  ["a-little-bit-longer-string", -1486304829],
  ["lkjh234lh9fiuh90y23oiuhsafujhadof229phr9h19h89h8", -58897971],
  ["abc", 479470107],
])("murmur2 of %s", (key, hash) => {
  expect(murmur2(key)).toBe(hash);
});

test("crc32 is zlib's, of the key as UTF-8", () => {
  const keys = Array.from({ length: 300 }, (_, code) => `key ${code}${String.fromCharCode(code)}`);
  for (const key of ["", "😀", ...keys]) expect(PARTITIONERS.crc32(key, 2 ** 32)).toBe(crc32(key));
});
