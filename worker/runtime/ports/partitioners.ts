import { crc32 } from "node:zlib";

const SEED = 0x9747b28c;
const MIX = 0x5bd1e995;
const scratch = Buffer.allocUnsafeSlow(256);

/** The partition that the Java client picks for this key, as UTF-8. */
export function partitionOf(key: string | Uint8Array, partitions: number): number {
  return ((typeof key === "string" ? murmur2(key) : hashBytes(key, key.length)) & 0x7fffffff) % partitions;
}

/** The defaults of Kafka's producers, by the names that plans store: the Java client's, and librdkafka's. */
export const PARTITIONERS = {
  murmur2: partitionOf,
  crc32: (key: string, partitions: number): number => crc32Of(key) % partitions,
} as const;

export type Partitioner = keyof typeof PARTITIONERS;

export function murmur2(key: string): number {
  if (key.length > scratch.length) return hashUtf8(key);
  for (let at = 0; at < key.length; at++) {
    const code = key.charCodeAt(at);
    if (code >= 0x80) return hashUtf8(key);
    scratch[at] = code;
  }
  return hashBytes(scratch, key.length);
}

/** What each byte adds to a CRC-32. For a short key, a call into native code would cost several times as much. */
const CRC_STEPS = Int32Array.from({ length: 256 }, (_, byte) => ~crc32(Uint8Array.of(byte), 0xffffffff));

function crc32Of(key: string): number {
  let crc = -1;
  for (let at = 0; at < key.length; at++) {
    const code = key.charCodeAt(at);
    if (code >= 0x80) return crc32(key);
    crc = CRC_STEPS[(crc ^ code) & 0xff] ^ (crc >>> 8);
  }
  return ~crc >>> 0;
}

function hashUtf8(key: string): number {
  const bytes = Buffer.from(key);
  return hashBytes(bytes, bytes.length);
}

function hashBytes(bytes: Uint8Array, length: number): number {
  let hash = SEED ^ length;
  let at = 0;
  for (; at + 4 <= length; at += 4) {
    const word = Math.imul(bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24), MIX);
    hash = Math.imul(hash, MIX) ^ Math.imul(word ^ (word >>> 24), MIX);
  }
  if (at < length) {
    for (let shift = 0; at < length; shift += 8) hash ^= bytes[at++] << shift;
    hash = Math.imul(hash, MIX);
  }
  hash = Math.imul(hash ^ (hash >>> 13), MIX);
  return hash ^ (hash >>> 15);
}
