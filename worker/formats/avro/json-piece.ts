import { PADDING } from "../../kernel/abi.js";
import * as abi from "../../kernel/avro-abi.js";
import { type Kernel, newKernel } from "../../kernel/instance.js";
import { type Batch, MAX_RECORD_BYTES } from "../../runtime/ports/batch.js";
import { BadValue } from "../json/document.js";
import type { Piece } from "../schemas/writer-schemas.js";
import { Cursor } from "./cursor.js";
import { transcode } from "./general-transcoder.js";
import { programOf } from "./program.js";
import type { WriterType } from "./writer-type.js";

/** Small records can expand a great deal, so a batch is handed on in pieces of about this much text. */
const PIECE_BYTES = MAX_RECORD_BYTES;

/** The kernel with the programs of the types that it has lately read. */
class LoadedKernel {
  readonly kernel: Kernel = newKernel(abi.OUTPUT + PIECE_BYTES + MAX_RECORD_BYTES + PADDING);
  /** Zero for a type that is too large. */
  private addresses = new WeakMap<WriterType, number>();
  private used = 0;

  /** Valid until the next call. */
  addressOf(type: WriterType): number {
    return this.addresses.get(type) ?? this.load(type);
  }

  private load(type: WriterType): number {
    const program = programOf(type);
    if (program && this.used + program.length > abi.MAX_PROGRAM_BYTES) {
      this.addresses = new WeakMap();
      this.used = 0;
    }
    const address = program ? abi.PROGRAMS + this.used : 0;
    if (program) this.used += program.copy(this.kernel.memory, address);
    this.addresses.set(type, address);
    return address;
  }
}

// A piece is filled without waiting, so all share it.
let shared: LoadedKernel | undefined;

export class JsonPiece implements Piece<WriterType> {
  private readonly loaded: LoadedKernel;
  private readonly starts: number[] = [];
  private readonly ends: number[] = [];
  private length = 0;
  private wasted = 0;
  /** Which of `bytes` the kernel has. */
  private copiedStart = 0;
  private copiedEnd = 0;
  /** The last record's type, and the address of its program. */
  private type: WriterType | undefined;
  private root = 0;

  constructor(private readonly bytes: Buffer) {
    shared ??= new LoadedKernel();
    this.loaded = shared;
  }

  get count(): number {
    return this.ends.length;
  }

  get isFull(): boolean {
    return this.length + this.wasted >= PIECE_BYTES;
  }

  add(type: WriterType, start: number, end: number): BadValue | undefined {
    if (this.addAvro(type, start, end)) return undefined;
    const cursor = new Cursor(this.bytes, start, end);
    try {
      transcode(type, cursor);
      this.addText(cursor.finish());
      return undefined;
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      // Text that was made and thrown away fills the piece too, as it took time.
      this.wasted += cursor.json.length;
      return error;
    }
  }

  /** Adds the Avro data `[start, end)`. False if it is left to the general transcoder. */
  addAvro(type: WriterType, start: number, end: number): boolean {
    const { call, memory } = this.loaded.kernel;
    if (type !== this.type) this.root = this.loaded.addressOf(type);
    this.type = type;
    const { root } = this;
    if (root === 0 || end - start > abi.MAX_RECORD_BYTES) return false;
    if (start < this.copiedStart || end > this.copiedEnd) {
      this.copiedStart = start;
      this.copiedEnd = start + this.bytes.copy(memory, abi.INPUT, start, start + abi.MAX_RECORD_BYTES);
    }
    const shift = abi.INPUT - this.copiedStart;
    const to = call.transcodeAvro(root, start + shift, end + shift, abi.OUTPUT + this.length);
    if (to !== 0) this.endAt(to - abi.OUTPUT);
    return to !== 0;
  }

  /** Of up to `MAX_RECORD_BYTES`. */
  addText(text: string): void {
    this.endAt(this.length + this.loaded.kernel.memory.write(text, abi.OUTPUT + this.length));
  }

  finish(): Pick<Batch, "bytes" | "count" | "starts" | "ends"> {
    const { count, starts, ends, length } = this;
    return {
      bytes: Buffer.from(this.loaded.kernel.memory.subarray(abi.OUTPUT, abi.OUTPUT + length)),
      count,
      starts,
      ends,
    };
  }

  private endAt(length: number): void {
    this.starts.push(this.length);
    this.ends.push(length);
    this.length = length;
  }
}
