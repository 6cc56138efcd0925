import type { Key } from "../../../sdk/scope.js";
import type { KeyValueStore, Scratch } from "../../ports/scratch.js";
import { ByteReader, ByteWriter } from "../bytes.js";
import { type Outline, SegmentReader } from "../segment.js";
import type { Packed, StateEntry } from "../state-entry.js";
import { CachedEntry } from "./cached-entry.js";
import { memoryOf } from "./entry-cache.js";
import { RestoredKeys } from "./restored-keys.js";
import { rowsBetween } from "./rows.js";
import { AFTER_ALL, BEFORE_ALL, writeSortedKey } from "./sort-key.js";

const name = new ByteWriter();
const value = new ByteWriter();

/**
 * A task's keys on disk. A row is the head of the key's newest entry, and the segments that hold its parts. The pages
 * of RowQueues have rows of their own, so that only those that changed are written. A key that was restored gets its
 * row when it is next written.
 */
export class KeyTable {
  readonly restored: RestoredKeys;
  private readonly heads: KeyValueStore;
  private readonly pages: KeyValueStore;
  private anyPages = false;

  constructor(
    scratch: Scratch,
    private readonly oneClock: boolean,
  ) {
    this.restored = new RestoredKeys(scratch.table());
    this.heads = scratch.table();
    this.pages = scratch.table();
  }

  has(key: Key): boolean {
    return (this.restored.get(key) ?? this.heads.get(nameOf(key))) !== undefined;
  }

  get(key: Key): CachedEntry | undefined {
    const restored = this.restored.get(key);
    const row = restored
      ? Buffer.from(rowOf(restored, restored.segment, restored.source))
      : this.heads.get(nameOf(key));
    return row && this.decode(row, true);
  }

  /** Those with rows, in the order of their keys, and without their pages. */
  *entries(): Generator<CachedEntry> {
    for (const row of rowsBetween(this.heads, BEFORE_ALL, AFTER_ALL)) yield this.decode(row.value, false);
  }

  /** True if this is the first row of a restored key. */
  put({ key, newest, oldest, bytes }: StateEntry, head: Uint8Array): boolean {
    this.heads.put(nameOf(key), rowWith(newest, oldest, bytes, head));
    return this.restored.remove(key);
  }

  /** Gives a restored key its row as it is. */
  putRestored(outline: Outline, segment: number, source: Buffer): void {
    this.heads.put(nameOf(outline.key), rowOf(outline, segment, source));
    this.restored.remove(outline.key);
  }

  putPage(key: Key, id: string, storedIn: number, bytes: Uint8Array): void {
    this.anyPages = true;
    value.length = 0;
    value.text(id);
    value.varint(storedIn);
    value.block(bytes);
    this.pages.put(pageName(key, id), value.written());
  }

  deletePage(key: Key, id: string): void {
    this.pages.delete(pageName(key, id));
  }

  delete(key: Key): void {
    if (this.restored.remove(key)) return;
    this.heads.delete(nameOf(key));
    if (this.anyPages) for (const id of this.pagesOf(key).keys()) this.deletePage(key, id);
  }

  clear(): void {
    this.restored.clear();
    this.heads.clear();
    this.pages.clear();
  }

  private decode(row: Buffer, withPages: boolean): CachedEntry {
    const from = new ByteReader(row);
    const [newest, oldest, bytes] = [from.varint(), from.varint(), from.varint()];
    const headBytes = row.length - from.at;
    const reader = new SegmentReader(from);
    const entry = new CachedEntry(reader.key());
    reader.present();
    const state = reader.head(entry);
    const pages = withPages && bytes > headBytes ? this.pagesOf(entry.key) : undefined;
    if (this.oneClock) entry.clock = 0;
    entry.packed = { state, pages };
    entry.newest = newest;
    entry.oldest = oldest;
    entry.bytes = bytes;
    entry.filedDue = entry.earliest;
    entry.filedClock = entry.clock;
    entry.filedPages = pages && new Map([...pages].map(([id, page]) => [id, page.storedIn]));
    entry.measured = memoryOf(headBytes, bytes - headBytes);
    return entry;
  }

  private pagesOf(key: Key): NonNullable<Packed["pages"]> {
    const pages: Packed["pages"] = new Map();
    const after = Buffer.from(pageName(key, ""));
    for (const row of rowsBetween(this.pages, after, Buffer.concat([after, AFTER_ALL]))) {
      const from = new ByteReader(row.value);
      pages.set(from.text(), { storedIn: from.varint(), bytes: from.block() });
    }
    return pages;
  }
}

/** Valid until the next row is made. */
function rowWith(newest: number, oldest: number, bytes: number, head: Uint8Array): Buffer {
  value.length = 0;
  value.varint(newest);
  value.varint(oldest);
  value.varint(bytes);
  value.raw(head);
  return value.written();
}

function rowOf({ oldest, bytes, start, headEnd }: Outline, segment: number, source: Buffer): Buffer {
  return rowWith(segment, oldest, bytes, source.subarray(start, headEnd));
}

/** Valid until the next name is made. */
function nameOf(key: Key): Buffer {
  name.length = 0;
  writeSortedKey(name, key);
  return name.written();
}

function pageName(key: Key, id: string): Buffer {
  const owner = Buffer.from(nameOf(key));
  name.length = 0;
  name.block(owner);
  name.raw(Buffer.from(id, "latin1"));
  return name.written();
}
