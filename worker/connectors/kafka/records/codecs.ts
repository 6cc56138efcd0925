import { promisify } from "node:util";
import { gunzipSync, gzip, gzipSync } from "node:zlib";
import type { Compression } from "../config.js";
import { Lz4Frame } from "./lz4-frame.js";

/** By the number in a batch's attributes. */
export const CODEC_NAMES: readonly Compression[] = ["none", "gzip", "snappy", "lz4", "zstd"];

export interface Codec {
  /** `bytes` may be overwritten as soon as it returns. */
  compress(bytes: Buffer): Buffer | Promise<Buffer>;
  /** Only if `compress` does not give the bytes at once. */
  compressSync?(bytes: Buffer): Buffer;
  /** Throws `TooLarge` without ever holding much more than `limit` bytes. */
  expand(bytes: Buffer, limit: number): Buffer;
}

export class TooLarge extends Error {}

const LOADERS: Readonly<Record<Compression, () => Promise<Codec>>> = {
  none: async () => ({ compress: (bytes) => bytes, expand: (bytes) => bytes }),
  gzip: async () => ({
    compress: (bytes) => promisify(gzip)(Buffer.from(bytes)),
    compressSync: gzipSync,
    expand: expandGzip,
  }),
  snappy: loadSnappy,
  lz4: loadLz4,
  zstd: loadZstd,
};

const loaded = new Map<Compression, Promise<Codec>>();

/** A codec's library is loaded on first use, so a job pays only for those it meets. */
export function loadCodec(name: Compression): Promise<Codec> {
  const codec = loaded.get(name) ?? LOADERS[name]();
  loaded.set(name, codec);
  return codec;
}

function expandGzip(bytes: Buffer, limit: number): Buffer {
  try {
    return gunzipSync(bytes, { maxOutputLength: limit });
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE" ? new TooLarge() : error;
  }
}

/** The Java client frames snappy blocks this way: a magic word and two versions. librdkafka sends one bare block. */
const XERIAL_HEADER = Buffer.from("82534e41505059000000000100000001", "hex");

async function loadSnappy(): Promise<Codec> {
  const { compressSync, uncompressSync } = await import("snappy");
  return {
    compress(bytes: Buffer): Buffer {
      const block = compressSync(bytes);
      const framed = Buffer.concat([XERIAL_HEADER, Buffer.alloc(4), block]);
      framed.writeUInt32BE(block.length, XERIAL_HEADER.length);
      return framed;
    },
    expand(bytes: Buffer, limit: number): Buffer {
      const blocks = snappyBlocks(bytes);
      if (blocks.reduce((sum, block) => sum + snappyLength(block), 0) > limit) throw new TooLarge();
      const parts = blocks.map((block) => uncompressSync(block, { asBuffer: true }) as Buffer);
      return parts.length === 1 ? parts[0] : Buffer.concat(parts);
    },
  };
}

function snappyBlocks(bytes: Buffer): Buffer[] {
  if (!bytes.subarray(0, 8).equals(XERIAL_HEADER.subarray(0, 8))) return [bytes];
  const blocks: Buffer[] = [];
  for (let at = XERIAL_HEADER.length; at < bytes.length; ) {
    const end = at + 4 + bytes.readUInt32BE(at);
    blocks.push(bytes.subarray(at + 4, end));
    at = end;
  }
  return blocks;
}

/** A block starts with its expanded length, as a varint. */
function snappyLength(block: Buffer): number {
  let length = 0;
  for (let at = 0; at < 5; at++) {
    const byte = block.readUInt8(at);
    length += (byte & 0x7f) * 2 ** (7 * at);
    if (byte < 0x80) return length;
  }
  throw new Error("a snappy block has no length");
}

async function loadLz4(): Promise<Codec> {
  const { compressFrameSync } = await import("lz4-napi");
  return {
    compress: (bytes) => compressFrameSync(bytes),
    expand(bytes: Buffer, limit: number): Buffer {
      const frame = new Lz4Frame(bytes);
      if (frame.mostExpanded > limit) throw new TooLarge();
      return frame.expand();
    },
  };
}

/** The library allocates whatever size the first frame claims. With this empty frame of unstated size first, ours holds. */
const EMPTY_ZSTD_FRAME = Buffer.from("28b52ffd0000010000", "hex");
const ZSTD_OUTPUT_FULL = /code -70$/;

async function loadZstd(): Promise<Codec> {
  const { init, compress, decompress } = await import("@bokuweb/zstd-wasm");
  await init();
  return {
    compress: (bytes) => asBuffer(compress(bytes, 3)),
    expand(bytes: Buffer, limit: number): Buffer {
      try {
        return asBuffer(decompress(Buffer.concat([EMPTY_ZSTD_FRAME, bytes]), { defaultHeapSize: limit }));
      } catch (error) {
        throw ZSTD_OUTPUT_FULL.test(String(error)) ? new TooLarge() : new Error("it is not valid zstd");
      }
    },
  };
}

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
