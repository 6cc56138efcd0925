import { createHash } from "node:crypto";
import { closeSync, createReadStream, openSync, readSync, statSync } from "node:fs";
import { crc32c } from "@node-rs/crc32";

/** Tells whether a file still holds what it held. */
export interface Fingerprint {
  /** Of its bytes: the size and a CRC-32C. The first release stored a SHA-256. */
  readonly digest: string;
  /** What the file system says of it. While that stays the same, the bytes need not be read. */
  readonly stamp?: string;
}

const SHA_256 = /^[0-9a-f]{64}$/;
const CHUNK_BYTES = 1 << 18;

export function fingerprintOf(file: string): Fingerprint {
  // Taken first, so that a change during the reading spoils it.
  const stamp = stampOf(file);
  return { stamp, digest: checksumOf(file) };
}

/** The fingerprint to keep from now on. Undefined if the file has changed. */
export async function ifUnchanged(file: string, before: Fingerprint): Promise<Fingerprint | undefined> {
  const stamp = stampOf(file);
  if (stamp !== undefined && stamp === before.stamp) return before;
  const digest = SHA_256.test(before.digest) ? await sha256Of(file) : checksumOf(file);
  return digest === before.digest ? { stamp, digest } : undefined;
}

/** Undefined for a file so new that another write could get the same times. No program can set the change time back. */
function stampOf(file: string): string | undefined {
  const { ino, size, mtimeNs, ctimeNs, ctimeMs } = statSync(file, { bigint: true });
  const tickMs = ctimeNs % 1_000_000_000n === 0n ? 2000 : 20;
  return Date.now() - Number(ctimeMs) > tickMs ? [ino, size, mtimeNs, ctimeNs].join() : undefined;
}

function checksumOf(file: string): string {
  const descriptor = openSync(file, "r");
  try {
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    let [size, checksum] = [0, 0];
    for (let got = readSync(descriptor, chunk); got > 0; got = readSync(descriptor, chunk)) {
      size += got;
      checksum = crc32c(chunk.subarray(0, got), checksum);
    }
    return `${size} bytes, crc32c ${checksum}`;
  } finally {
    closeSync(descriptor);
  }
}

async function sha256Of(file: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(file, { highWaterMark: CHUNK_BYTES })) hash.update(chunk);
  return hash.digest("hex");
}
