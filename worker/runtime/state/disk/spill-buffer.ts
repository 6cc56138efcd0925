import type { KeyValueStore } from "../../ports/scratch.js";
import { ByteWriter } from "../bytes.js";

const CHUNK_BYTES = 30_000;

/** Bytes that are appended in memory and kept on disk, in chunks that end where an append did. */
export class SpillBuffer {
  private tail: ByteWriter | undefined;
  private chunkCount = 0;

  constructor(
    private readonly table: KeyValueStore,
    private readonly name: string,
  ) {}

  /** With `start` and `end`, a few of them. */
  append(bytes: Uint8Array, start?: number, end: number = bytes.length): void {
    this.tail ??= new ByteWriter();
    if (start === undefined) this.tail.raw(bytes);
    else this.tail.range(bytes, start, end);
    if (this.tail.length >= CHUNK_BYTES) this.flush();
  }

  flush(): void {
    if (this.tail) this.table.put(this.chunkName(this.chunkCount++), this.tail.written());
    this.tail = undefined;
  }

  /** Those that were flushed. It ends early if the buffer is erased. */
  *chunks(): Generator<Buffer> {
    for (let index = 0; index < this.chunkCount; index++) yield this.table.get(this.chunkName(index)) as Buffer;
  }

  erase(): void {
    this.tail = undefined;
    while (this.chunkCount > 0) this.table.delete(this.chunkName(--this.chunkCount));
  }

  private chunkName(index: number): Buffer {
    return Buffer.from(`${this.name}/${index}`);
  }
}
