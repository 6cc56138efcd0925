import type { Key } from "../../../sdk/scope.js";
import type { KeyValueStore } from "../../ports/scratch.js";
import { ByteReader, ByteWriter } from "../bytes.js";
import { type Outline, SegmentReader } from "../segment.js";
import { hashKey } from "../state-entry.js";
import { HashIndex } from "./hash-index.js";

/** A block is closed from this size on. It is read whole for one key. */
const BLOCK_BYTES = 3800;

export interface RestoredKey extends Outline {
  readonly segment: number;
  /** The bytes that its places refer to. */
  readonly source: Buffer;
}

/**
 * The keys of a checkpoint that have not been written since, as its segments had them. Putting each into a sorted table
 * would take a restore over ten times as long as copying them and noting where they are.
 */
export class RestoredKeys {
  private index = new HashIndex();
  /** By block. */
  private segments: number[] = [];
  /** The blocks that hold a key which is no longer here. */
  private readonly thinned = new Set<number>();
  /** The block that is being filled, and the one that was read last. */
  private open: { readonly source: Buffer; readonly start: number; end: number; readonly segment: number } | undefined;
  private last: { readonly block: number; readonly bytes: Buffer } | undefined;

  constructor(private readonly blocks: KeyValueStore) {}

  get size(): number {
    return this.index.size;
  }

  get blockCount(): number {
    return this.segments.length;
  }

  /** Takes a segment's next entry, which has no pages. */
  add(segment: number, source: Buffer, { key, present, start, end }: Outline): void {
    this.remove(key);
    if (this.open && (this.open.source !== source || start - this.open.start >= BLOCK_BYTES)) this.closeBlock();
    this.open ??= { source, start, end, segment };
    this.open.end = end;
    if (present) this.index.add(hashKey(key), this.segments.length, start - this.open.start);
  }

  /** Call it after each segment. */
  closeBlock(): void {
    if (!this.open) return;
    this.blocks.put(nameOf(this.segments.length), this.read(this.segments.length));
    this.segments.push(this.open.segment);
    this.open = undefined;
  }

  get(key: Key): RestoredKey | undefined {
    let found: RestoredKey | undefined;
    const isIt = (block: number, offset: number): boolean => {
      const source = this.read(block);
      const outline = new SegmentReader(new ByteReader(source, offset)).outline();
      if (outline.key === key) found = { ...outline, segment: this.segments[block], source };
      return found !== undefined;
    };
    if (this.size > 0) this.index.find(hashKey(key), isIt);
    return found;
  }

  /** False if it is not here. */
  remove(key: Key): boolean {
    const isIt = (block: number, offset: number): boolean => {
      if (new SegmentReader(new ByteReader(this.read(block), offset)).key() !== key) return false;
      this.thinned.add(block);
      return true;
    };
    return this.size > 0 && this.index.find(hashKey(key), isIt, true);
  }

  /** Shows `visit` each key that is left in a block. */
  forEachIn(block: number, visit: (outline: Outline, segment: number, source: Buffer) => void): void {
    if (this.size === 0) return;
    const source = this.read(block);
    const reader = new SegmentReader(new ByteReader(source));
    const isWhole = !this.thinned.has(block);
    while (!reader.from.done) {
      const outline = reader.outline();
      const isHere = (inBlock: number, offset: number): boolean => inBlock === block && offset === outline.start;
      if (isWhole ? outline.present : this.index.find(hashKey(outline.key), isHere))
        visit(outline, this.segments[block], source);
    }
  }

  clear(): void {
    if (this.segments.length > 0) this.blocks.clear();
    this.index = new HashIndex();
    this.segments = [];
    this.thinned.clear();
    this.open = undefined;
    this.last = undefined;
  }

  private read(block: number): Buffer {
    const { open } = this;
    if (open && block === this.segments.length) return open.source.subarray(open.start, open.end);
    if (this.last?.block !== block) this.last = { block, bytes: this.blocks.get(nameOf(block)) as Buffer };
    return this.last.bytes;
  }
}

const name = new ByteWriter();

/** In their order, so that each is appended to the table. Valid until the next name is made. */
function nameOf(block: number): Buffer {
  name.length = 0;
  for (const shift of [24, 16, 8, 0]) name.byte((block >>> shift) & 255);
  return name.written();
}
