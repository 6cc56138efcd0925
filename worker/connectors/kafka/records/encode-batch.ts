import { crc32c } from "@node-rs/crc32";
import type { Message } from "../../../runtime/ports/broker.js";
import type { Compression } from "../config.js";
import type { ProducerIdentity } from "../protocol/requests.js";
import { writeInt64 } from "../protocol/wire.js";
import { CODEC_NAMES, type Codec, loadCodec } from "./codecs.js";
import { Header, MAGIC, TRANSACTIONAL_BIT } from "./layout.js";

/** Before compression. It leaves room under Kafka's default max.message.bytes for data that a codec makes larger. */
export const MAX_BATCH_BYTES = 1_000_000;

export interface BatchSettings extends ProducerIdentity {
  readonly transactional: boolean;
  readonly compression: Compression;
  readonly sequence: number;
  readonly maxBytes: number;
}

export interface EncodedBatch {
  readonly bytes: Buffer;
  readonly count: number;
  /** The size before compression. */
  readonly plainBytes: number;
}

/** Room for one more character, so that text longer than its guessed length is never cut to look right. */
const SLACK_BYTES = 4;
const BLANK_HEADER = Buffer.alloc(Header.records);
const ZERO = Uint8Array.of(0);
let scratch: Buffer | undefined;

/** Encodes as many messages from `first` on as fit in `maxBytes`, and at least one. */
export async function encodeBatch(
  messages: readonly Message[],
  first: number,
  settings: BatchSettings,
): Promise<EncodedBatch> {
  const codec = await loadCodec(settings.compression);
  const { plain, count, times } = encodeRecords(messages, first, settings.maxBytes);
  const compressing = codec.compress(plain.subarray(Header.records));
  const bytes = Buffer.concat([BLANK_HEADER, compressing instanceof Promise ? await compressing : compressing]);
  writeHeader(bytes, count, times, settings);
  return { bytes, count, plainBytes: plain.length };
}

/** The size of the batch that holds only this message. */
export function batchBytesOf(message: Message, codec: Codec): number {
  const records = encodeRecords([message], 0, 0).plain.subarray(Header.records);
  return Header.records + ((codec.compressSync ?? codec.compress)(records) as Buffer).length;
}

/** A batch's first timestamp, from which the others count, and its highest. */
type Times = readonly [base: number, highest: number];

/** Leaves room for the header. The bytes are valid until the next call. */
function encodeRecords(
  messages: readonly Message[],
  first: number,
  limit: number,
): { plain: Buffer; count: number; times: Times } {
  scratch ??= Buffer.allocUnsafeSlow(MAX_BATCH_BYTES + SLACK_BYTES);
  let out = scratch;
  let at: number = Header.records;
  let count = 0;
  const now = Date.now();
  const base = messages[first].timestamp ?? now;
  let highest = base;
  let lastKey: Message["key"] = null;
  let keyLength = -1;
  // Measuring text costs as much as writing it, so it is taken for ASCII until a value proves otherwise.
  let ascii = true;
  while (first + count < messages.length) {
    const start = at;
    const { key, value, headers, timestamp = now } = messages[first + count];
    if (key !== lastKey) keyLength = key === null ? -1 : Buffer.byteLength(key);
    lastKey = key;
    const valueLength =
      value === null ? -1 : ascii || typeof value !== "string" ? value.length : Buffer.byteLength(value);
    const delta = timestamp === base ? ZERO : varlong(timestamp - base);
    const tail = headers === undefined ? ZERO : encodeHeaders(headers);
    const length = 1 + delta.length + varintSize(count) + fieldSize(keyLength) + fieldSize(valueLength) + tail.length;
    const end = at + varintSize(length) + length;
    if (end > limit && count > 0) break;
    if (end + SLACK_BYTES > out.length) out = Buffer.allocUnsafe(end + SLACK_BYTES); // a large first message, which goes alone
    at = writeVarint(out, at, length);
    out[at++] = 0; // attributes
    at = append(out, at, delta);
    at = writeVarint(out, at, count);
    at = writeVarint(out, at, keyLength);
    if (key !== null) at = writeKey(out, at, key, keyLength);
    at = writeVarint(out, at, valueLength);
    if (typeof value !== "string") {
      if (value !== null) out.set(value, at);
    } else if (out.write(value, at) !== valueLength && ascii) {
      ascii = false;
      at = start;
      continue;
    }
    at = append(out, at + Math.max(0, valueLength), tail);
    if (timestamp > highest) highest = timestamp;
    count++;
  }
  return { plain: out.subarray(0, at), count, times: [base, highest] };
}

function append(out: Buffer, at: number, bytes: Uint8Array): number {
  if (bytes === ZERO) out[at] = 0;
  else out.set(bytes, at);
  return at + bytes.length;
}

function encodeHeaders(headers: NonNullable<Message["headers"]>): Buffer {
  const fields = headers.flat().map((field) => (typeof field === "string" ? Buffer.from(field) : field));
  return Buffer.concat([
    varlong(headers.length),
    ...fields.flatMap((field) => (field ? [varlong(field.length), field] : [varlong(-1)])),
  ]);
}

function varlong(value: number): Uint8Array {
  const bytes: number[] = [];
  let zigzag = value < 0 ? -2 * value - 1 : 2 * value;
  for (; zigzag >= 128; zigzag = Math.floor(zigzag / 128)) bytes.push((zigzag % 128) | 128);
  return Uint8Array.of(...bytes, zigzag);
}

/** With its length, which is -1 for null. */
function fieldSize(length: number): number {
  return varintSize(length) + Math.max(0, length);
}

function writeKey(out: Buffer, at: number, key: string | Uint8Array, length: number): number {
  if (typeof key !== "string") return append(out, at, key);
  // For a short ASCII key a loop is cheaper than a call into native code.
  if (length !== key.length || length > 32) out.write(key, at, length);
  else for (let index = 0; index < length; index++) out[at + index] = key.charCodeAt(index);
  return at + length;
}

function writeHeader(bytes: Buffer, count: number, [base, highest]: Times, settings: BatchSettings): void {
  const attributes = CODEC_NAMES.indexOf(settings.compression) | (settings.transactional ? TRANSACTIONAL_BIT : 0);
  writeInt64(bytes, 0, Header.baseOffset);
  bytes.writeInt32BE(bytes.length - Header.leaderEpoch, Header.length);
  bytes.writeInt32BE(-1, Header.leaderEpoch);
  bytes.writeInt8(MAGIC, Header.magic);
  bytes.writeInt16BE(attributes, Header.attributes);
  bytes.writeInt32BE(count - 1, Header.lastOffsetDelta);
  writeInt64(bytes, base, Header.baseTimestamp);
  writeInt64(bytes, highest, Header.maxTimestamp);
  writeInt64(bytes, settings.producerId, Header.producerId);
  bytes.writeInt16BE(settings.producerEpoch, Header.producerEpoch);
  bytes.writeInt32BE(settings.sequence, Header.baseSequence);
  bytes.writeInt32BE(count, Header.count);
  bytes.writeUInt32BE(crc32c(bytes.subarray(Header.attributes)), Header.crc);
}

function varintSize(value: number): number {
  return value < 0x40 ? 1 : value < 0x2000 ? 2 : value < 0x100000 ? 3 : value < 0x8000000 ? 4 : 5;
}

function writeVarint(out: Buffer, start: number, value: number): number {
  let at = start;
  let zigzag = (value << 1) ^ (value >> 31);
  for (; zigzag & ~0x7f; zigzag >>>= 7) out[at++] = (zigzag & 0x7f) | 0x80;
  out[at++] = zigzag;
  return at;
}
