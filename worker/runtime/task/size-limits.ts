import type { Key } from "../../sdk/scope.js";
import { FRAME_BYTES, MAX_FRAME_BYTES } from "./frames.js";

/** By output, the most bytes that one record may take where it goes. */
export type SizeLimits = Readonly<Record<string, number | undefined>>;

/** A result can repeat its key a dozen times, and still fit Kafka's default limit. */
const MAX_KEY_BYTES = 64 * 1024;
/** A smaller record is not looked at for the size of its key. */
export const KEY_CHECK_FROM_BYTES: number = MAX_KEY_BYTES / 16;
/** What journals and inboxes must take at least. Managed services allow no more. */
export const LEAST_TOPIC_LIMIT: number = 8 * 1024 * 1024;
/** A socket's longest record with every character escaped, and room for the rest of a journal record. */
const LARGEST_STEP_BYTES = 7 * 1024 * 1024;

/** It joins a frame that is not yet full, and leaves room for the header and for a codec that makes it larger. */
export function maxValueBytes(internalLimit: number = MAX_FRAME_BYTES): number {
  return internalLimit - 4 * FRAME_BYTES;
}

/** While less than this waits for the journal, any one step more still fits its record. */
export function journalRoom(internalLimit: number): number {
  return internalLimit - LARGEST_STEP_BYTES;
}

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
