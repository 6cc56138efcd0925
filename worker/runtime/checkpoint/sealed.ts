import { createHash } from "node:crypto";
import { Fatal } from "../ports/errors.js";
import { decodeValue, encodeValue } from "../state/codec.js";

/**
 * The newest version of anything stored. Every earlier one must stay readable. Version 2 is for plans and savepoints
 * with chained tasks, or with time that is broadcast.
 */
export const FORMAT_VERSION = 2;
/** All else is still written in this one, so that a job with a plan of this version can go back to the first release. */
export const FIRST_FORMAT = 1;

const MAGIC = "SJOB";
const DIGEST_AT = 8;
const BODY_AT = DIGEST_AT + 32;

/** A stored object is missing, cut short or changed. An older checkpoint may still be whole. */
export class Damaged extends Error {}

/** `SJOB`, the format version in four bytes, a SHA-256 of those and the body, then the value. */
export function seal(value: unknown): Buffer {
  const header = Buffer.alloc(DIGEST_AT, MAGIC);
  header.writeUInt32LE(FIRST_FORMAT, MAGIC.length);
  const body = encodeValue(value);
  return Buffer.concat([header, digest(header, body), body]);
}

export function unseal(bytes: Buffer | undefined, name: string): unknown {
  if (!bytes) throw new Damaged(`${name} is missing`);
  const body = bytes.subarray(BODY_AT);
  if (!digest(bytes.subarray(0, DIGEST_AT), body).equals(bytes.subarray(DIGEST_AT, BODY_AT))) {
    throw new Damaged(`${name} does not match its checksum`);
  }
  checkVersion(bytes.readUInt32LE(MAGIC.length), name);
  return decodeValue(body);
}

export function checkVersion(version: number, name: string): void {
  if (version <= FORMAT_VERSION) return;
  throw new Fatal(
    `${name} has format version ${version}, and this release reads up to ${FORMAT_VERSION}. Use a newer one`,
  );
}

function digest(header: Buffer, body: Buffer): Buffer {
  return createHash("sha256").update(header).update(body).digest();
}
