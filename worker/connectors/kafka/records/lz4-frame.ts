import { FREE_MEMORY, PADDING } from "../../../kernel/abi.js";
import { type Kernel, newKernel } from "../../../kernel/instance.js";

const MAGIC = 0x184d2204;
const VERSION_1 = 0x40;
const Flag = { independent: 0x20, blockChecksums: 0x10, size: 0x08, checksum: 0x04 } as const;
/** The version, a reserved bit, and the one for a dictionary, which Kafka does not allow. */
const FIXED_FLAGS = 0xc3;
/** Holds the largest block. A frame that needs more gets memory of its own, which goes when its records do. */
const SHARED_BYTES = 6 * 1024 * 1024;

let shared: Kernel | undefined;

interface Block {
  readonly start: number;
  readonly end: number;
  readonly isStored: boolean;
}

/** A frame of the lz4 format. The constructor and `expand` throw if it is damaged. */
export class Lz4Frame {
  /** From the blocks' headers. It is tight, as producers fill all blocks but the last. */
  readonly mostExpanded: number = 0;
  private readonly flags: number;
  private readonly fullBlock: number;
  private readonly headerEnd: number;
  private readonly blocks: Block[] = [];
  private readonly length: number;

  constructor(private readonly bytes: Buffer) {
    if (bytes.length < 7 || bytes.readUInt32LE(0) !== MAGIC) throw new Error("it is not an lz4 frame");
    this.flags = bytes[4];
    if ((this.flags & FIXED_FLAGS) !== VERSION_1 || (bytes[5] & 0xcf) !== 0x40) {
      throw new Error("its lz4 frame has options that are not supported");
    }
    this.fullBlock = 1 << (8 + 2 * (bytes[5] >> 4));
    this.headerEnd = this.flags & Flag.size ? 15 : 7;
    let at = this.headerEnd;
    for (let word = this.wordAt(at); word !== 0; word = this.wordAt(at)) {
      const size = word & 0x7fffffff;
      if (size > this.fullBlock) throw new Error("an lz4 block is larger than its frame allows");
      this.blocks.push({ start: at + 4, end: at + 4 + size, isStored: word < 0 });
      this.mostExpanded += word < 0 ? size : Math.min(this.fullBlock, size * 255);
      at += 4 + size + (this.flags & Flag.blockChecksums ? 4 : 0);
    }
    this.length = at + (this.flags & Flag.checksum ? 8 : 4);
  }

  expand(): Buffer {
    const output = FREE_MEMORY + this.length + PADDING;
    const needed = output + this.mostExpanded + PADDING;
    shared ??= newKernel(SHARED_BYTES);
    const kernel = needed <= SHARED_BYTES ? shared : newKernel(needed);
    const expanded = kernel.memory.subarray(output, this.expandInto(kernel, output));
    // A batch is read over several turns, between which other partitions expand theirs.
    return kernel === shared ? Buffer.from(expanded) : expanded;
  }

  /** Returns the end of what it wrote. */
  private expandInto({ call, memory }: Kernel, output: number): number {
    const { bytes, flags, headerEnd } = this;
    bytes.copy(memory, FREE_MEMORY, 0, this.length);
    const checksum = (start: number, end: number): number => call.xxHash32(FREE_MEMORY + start, FREE_MEMORY + end);
    check(((checksum(4, headerEnd - 1) >> 8) & 0xff) === bytes[headerEnd - 1], "header fails its checksum");
    let to = output;
    for (const { start, end, isStored } of this.blocks) {
      if (flags & Flag.blockChecksums) check(checksum(start, end) === this.wordAt(end), "block fails its checksum");
      if (isStored) to += bytes.copy(memory, to, start, end);
      else {
        const limit = Math.min(to + this.fullBlock, output + this.mostExpanded);
        to = call.expandLz4Block(
          FREE_MEMORY + start,
          FREE_MEMORY + end,
          to,
          limit,
          flags & Flag.independent ? to : output,
        );
        check(to !== 0, "block is malformed");
      }
    }
    if (flags & Flag.size) check(bytes.readBigUInt64LE(6) === BigInt(to - output), "frame is not of its stated size");
    if (flags & Flag.checksum)
      check(call.xxHash32(output, to) === this.wordAt(this.length - 4), "frame fails its checksum");
    return to;
  }

  private wordAt(at: number): number {
    check(at + 4 <= this.bytes.length, "frame is cut short");
    return this.bytes.readInt32LE(at);
  }
}

function check(holds: boolean, fault: string): void {
  if (!holds) throw new Error(`its lz4 ${fault}`);
}
