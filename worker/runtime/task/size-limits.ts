import type { Key } from "../../sdk/scope.js";
import { FRAME_BYTES, MAX_FRAME_BYTES } from "./frames.js";

/** By output, the most bytes that one record may take where it goes. */
export type SizeLimits = Readonly<Record<string, number | undefined>>;

/** A result can repeat its key a dozen times, and still fit Kafka's default limit. */
const MAX_KEY_BYTES = 64 * 1024;
/** A smaller record is not looked at for the size of its key. */
export const KEY_CHECK_FROM_BYTES: number = MAX_KEY_BYTES / 16;
/** It joins a frame that is not yet full, and leaves room for the header and for a codec that makes it larger. */
export const MAX_VALUE_BYTES: number = MAX_FRAME_BYTES - 4 * FRAME_BYTES;

/** Kafka's headers of a batch and of its one record, and a codec's. */
const FRAMING_BYTES = 128;
/** More than any format makes of one character of JSON. */
const MOST_BYTES_PER_CHARACTER = 4;

/** A test that costs next to nothing, and that nearly all results pass. Only the others are measured. */
export function surelyFits(json: string, key: string | undefined, limit: number): boolean {
  return (json.length + (key?.length ?? 0)) * MOST_BYTES_PER_CHARACTER + FRAMING_BYTES <= limit;
}

export function keyProblem(key: Key): string | undefined {
  const bytes = typeof key === "string" ? Buffer.byteLength(key) : 0;
  return bytes > MAX_KEY_BYTES ? tooLarge("its key", bytes, MAX_KEY_BYTES) : undefined;
}

export function tooLarge(what: string, bytes: number, limit: number): string {
  return `${what} is too large: ${bytes} bytes, where the limit is ${limit}`;
}
