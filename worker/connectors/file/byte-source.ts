import { closeSync, createReadStream, fstatSync, openSync, readSync } from "node:fs";
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";

export const STANDARD_INPUT = "-";

/** The bytes of a file or a pipe, unpacked if they are gzipped. */
export interface ByteSource {
  /** Fills `buffer` from `at` to its end. Returns how many bytes it got, which is fewer only at the end. */
  fill(buffer: Buffer, at: number): Promise<number>;
  /** Of the file as stored. */
  bytesRead(): number;
  close(): void;
}

/** Leaves out the first `skip` bytes, counted after unpacking. */
export async function openBytes(path: string, skip: number): Promise<ByteSource> {
  if (path === STANDARD_INPUT) return streamSource(process.stdin, skip);
  const descriptor = openSync(path, "r");
  const stats = fstatSync(descriptor);
  const start = Buffer.alloc(2);
  if (stats.isFile()) readSync(descriptor, start, 0, 2, 0);
  if (stats.isFile() && !isGzip(start)) return plainSource(descriptor, skip);
  return streamSource(createReadStream("", { fd: descriptor }), skip);
}

function isGzip(start: Buffer): boolean {
  return start[0] === 0x1f && start[1] === 0x8b;
}

/** Reads straight into the caller's buffer, with no copy and no thread in between. */
function plainSource(descriptor: number, skip: number): ByteSource {
  let position = skip;
  return {
    async fill(buffer, at) {
      const start = position;
      for (let got = -1; got !== 0 && at + position - start < buffer.length; position += got) {
        const offset = at + position - start;
        got = readSync(descriptor, buffer, offset, buffer.length - offset, position);
      }
      return position - start;
    },
    bytesRead: () => position,
    close: () => closeSync(descriptor),
  };
}

async function streamSource(stream: Readable, skip: number): Promise<ByteSource> {
  const stored: AsyncIterator<Buffer> = stream[Symbol.asyncIterator]();
  let start: Buffer = Buffer.alloc(0);
  for (let next = await stored.next(); !next.done; next = await stored.next()) {
    start = Buffer.concat([start, next.value]);
    if (start.length >= 2) break;
  }
  let read = start.length;
  async function* whole(): AsyncGenerator<Buffer> {
    yield start;
    for (let next = await stored.next(); !next.done; next = await stored.next()) {
      read += next.value.length;
      yield next.value;
    }
  }
  // An error of either stream reaches the reader through the last one.
  const unpacked = isGzip(start)
    ? pipeline(Readable.from(whole()), createGunzip({ chunkSize: 1 << 18 }), () => {})
    : whole();
  const chunks: AsyncIterator<Buffer> = unpacked[Symbol.asyncIterator]();
  let rest: Buffer = Buffer.alloc(0);
  let toSkip = skip;
  return {
    async fill(buffer, at) {
      let offset = at;
      while (offset < buffer.length) {
        if (rest.length === 0) {
          const next = await chunks.next();
          if (next.done) break;
          rest = next.value.subarray(Math.min(toSkip, next.value.length));
          toSkip -= next.value.length - rest.length;
        }
        const copied = rest.copy(buffer, offset);
        offset += copied;
        rest = rest.subarray(copied);
      }
      return offset - at;
    },
    bytesRead: () => read,
    close: () => void stream.destroy(),
  };
}
