import { closeSync, createReadStream, fstatSync, openSync, type ReadStream, readSync } from "node:fs";
import type { Socket } from "node:net";
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { encodingOf } from "../../../api/support/text.js";

export const STANDARD_INPUT = "-";

/** The bytes of a file or a pipe: unpacked if they are gzipped, and as UTF-8 if they are UTF-16 or of a named encoding. */
export interface ByteSource {
  /** Fills `buffer` from `at` to its end. Returns how many bytes it got, which is fewer only at the end. */
  fill(buffer: Buffer, at: number): Promise<number>;
  /** Leaves out the next bytes. */
  skip(count: number): void;
  /** Of the file as stored. */
  bytesRead(): number;
  close(): void;
  /** It can be opened once more. */
  readonly isFile: boolean;
}

type Chunks = AsyncIterable<Buffer>;

/** Enough to tell gzip and the encodings apart. */
const START_BYTES = 4;

export async function openBytes(path: string, encoding: string | undefined): Promise<ByteSource> {
  if (path === STANDARD_INPUT) return streamSource(process.stdin, encoding, false);
  const descriptor = openSync(path, "r");
  const isFile = fstatSync(descriptor).isFile();
  const room = Buffer.alloc(START_BYTES);
  const start = room.subarray(0, isFile ? readSync(descriptor, room, 0, START_BYTES, 0) : 0);
  if (isFile && !isGzip(start) && !recodedFrom(start, encoding)) return plainSource(descriptor);
  return streamSource(createReadStream("", { fd: descriptor }), encoding, isFile);
}

function isGzip(start: Buffer): boolean {
  return start[0] === 0x1f && start[1] === 0x8b;
}

/** The encoding of a file that must be turned into UTF-8. UTF-32 is left as it is, to be refused by name. */
function recodedFrom(bytes: Buffer, named: string | undefined): string | undefined {
  const start = bytes.subarray(0, START_BYTES);
  const encoding = encodingOf(start) ?? named;
  return encoding === "utf-8" || start.toString("hex") === "fffe0000" ? undefined : encoding;
}

/** Reads straight into the caller's buffer, with no copy and no thread in between. */
function plainSource(descriptor: number): ByteSource {
  let position = 0;
  return {
    async fill(buffer, at) {
      const start = position;
      for (let got = -1; got !== 0 && at + position - start < buffer.length; position += got) {
        const offset = at + position - start;
        got = readSync(descriptor, buffer, offset, buffer.length - offset, position);
      }
      return position - start;
    },
    skip(count) {
      position += count;
    },
    bytesRead: () => position,
    close: () => closeSync(descriptor),
    isFile: true,
  };
}

async function streamSource(
  stream: ReadStream | Socket,
  encoding: string | undefined,
  isFile: boolean,
): Promise<ByteSource> {
  const chunks = decoded(await unpacked(stream), encoding)[Symbol.asyncIterator]();
  let rest: Buffer = Buffer.alloc(0);
  let toSkip = 0;
  return {
    async fill(buffer, at) {
      let offset = at;
      while (offset < buffer.length) {
        if (rest.length === 0) {
          const next = await chunks.next();
          if (next.done) break;
          rest = next.value;
        }
        const skipped = Math.min(toSkip, rest.length);
        const copied = rest.copy(buffer, offset, skipped);
        toSkip -= skipped;
        offset += copied;
        rest = rest.subarray(skipped + copied);
      }
      return offset - at;
    },
    skip(count) {
      toSkip += count;
    },
    bytesRead: () => stream.bytesRead,
    close: () => void stream.destroy(),
    isFile,
  };
}

async function unpacked(chunks: Chunks): Promise<Chunks> {
  const [start, whole] = await peek(chunks);
  // An error of either stream reaches the reader through the last one.
  return isGzip(start) ? pipeline(Readable.from(whole), createGunzip({ chunkSize: 1 << 18 }), () => {}) : whole;
}

async function* decoded(chunks: Chunks, named: string | undefined): Chunks {
  const [start, whole] = await peek(chunks);
  const encoding = recodedFrom(start, named);
  if (!encoding) return yield* whole;
  const decoder = new TextDecoder(encoding);
  for await (const chunk of whole) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}

/** The first bytes, and all of them again. */
async function peek(chunks: Chunks): Promise<[Buffer, Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let start: Buffer = Buffer.alloc(0);
  while (start.length < START_BYTES) {
    const next = await iterator.next();
    if (next.done) break;
    start = Buffer.concat([start, next.value]);
  }
  async function* whole(): Chunks {
    yield start;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return [start, whole()];
}
