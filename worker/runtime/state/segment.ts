/**
 * A segment is a run of entries: a key and a flag, then its timers and the like, its state, and those pages of its
 * RowQueues that are in no earlier entry. A later entry replaces an earlier one, pages aside.
 */
import type { Page, RowQueue } from "../../sdk/row-queue.js";
import type { Key } from "../../sdk/scope.js";
import { SortedSet } from "../../sdk/sorted-set.js";
import { messageOf } from "../ports/errors.js";
import { ByteReader, ByteWriter } from "./bytes.js";
import { decodePage, decodeValue, encodePage, encodeValue, firstPageOf, ValueReader, ValueWriter } from "./codec.js";
import { NOWHERE, type Packed, type Published, StateEntry } from "./state-entry.js";

const GONE = 0;
const PRESENT = 1;

/** Where each queue's pages are filed. One that has moved within or between states is written anew. */
const homes = new WeakMap<RowQueue, { readonly entry: StateEntry; readonly ordinal: number }>();

function pageId(ordinal: number, page: number): string {
  return `${ordinal}/${page}`;
}

/** Only a page that is alone is ever short. */
function bytesOf({ pages }: RowQueue): number {
  return pages.length * (pages[0]?.cells.byteLength ?? 0);
}

/** A key's state holds what the codec refuses. */
export class Unstorable extends TypeError {}

/** Told of each of an entry's pages. `bytes` is given for those that are written now. */
type PageListener = (id: string, storedIn: number, bytes: Buffer | undefined) => void;

export class SegmentWriter {
  private readonly out = new ByteWriter();
  private readonly values = new ValueWriter(this.out);
  private readonly scratch = new ByteWriter();

  constructor(public number: number) {}

  get length(): number {
    return this.out.length;
  }

  bytes(): Buffer {
    return this.out.written();
  }

  /** Writes over what `bytes` returned. */
  restart(number: number): void {
    this.number = number;
    this.out.length = 0;
  }

  writeGone(key: Key): void {
    this.values.write(key);
    this.out.byte(GONE);
  }

  /**
   * Also notes in the entry and its pages where they now are. `stays` tells whether a segment will be kept.
   * Returns the length of the entry's head, which is all before its pages.
   */
  writeEntry(entry: StateEntry, stays: (segment: number) => boolean, onPage?: PageListener): number {
    const { out, values } = this;
    const queues: RowQueue[] = [];
    const start = out.length;
    const state = entry.packed && !entry.packed.pages ? entry.packed.state : this.encodeState(entry, queues);

    values.write(entry.key);
    out.byte(PRESENT);
    values.write(entry.timers.values());
    values.write(entry.expiresAt);
    const { clock, seen, collections } = entry;
    // By itself, as an object's field names are written once for a writer, and an entry is also read alone.
    values.write(collections ? [clock, seen, encodeValue(collections)] : seen === undefined ? clock : [clock, seen]);
    values.write(entry.published);
    out.block(state);
    const headLength = out.length - start;
    entry.newest = this.number;
    entry.oldest = this.number;
    entry.bytes = headLength;
    for (const [ordinal, queue] of queues.entries()) this.writePages(entry, queue, ordinal, stays, onPage);
    out.text("");
    out.varint(entry.oldest);
    out.varint(entry.bytes);
    return headLength;
  }

  /** About the sizes that an entry would have. Nothing is written. */
  measure(entry: StateEntry): { headBytes: number; pageBytes: number } {
    const queues: RowQueue[] = [];
    const state = this.encodeState(entry, queues);
    const rest = new ByteWriter();
    new ValueWriter(rest).write([entry.key, entry.timers.values(), entry.published]);
    const pageBytes = queues.reduce((sum, queue) => sum + bytesOf(queue), 0);
    return { headBytes: state.length + rest.length, pageBytes };
  }

  private encodeState(entry: StateEntry, queues: RowQueue[]): Buffer {
    const { scratch } = this;
    unpack(entry);
    scratch.length = 0;
    try {
      new ValueWriter(scratch, (queue) => queues.push(queue)).write(entry.value);
    } catch (error) {
      throw new Unstorable(`key ${entry.key}: ${messageOf(error)}`, { cause: error });
    }
    return scratch.written();
  }

  private writePages(
    entry: StateEntry,
    queue: RowQueue,
    ordinal: number,
    stays: (segment: number) => boolean,
    onPage: PageListener | undefined,
  ): void {
    const home = homes.get(queue);
    const moved = home?.entry !== entry || home.ordinal !== ordinal;
    if (moved) homes.set(queue, { entry, ordinal });
    for (const [index, page] of queue.pages.entries()) {
      const bytes = moved || page.storedIn === NOWHERE || !stays(page.storedIn) ? encodePage(page) : undefined;
      if (bytes) {
        this.out.text(pageId(ordinal, firstPageOf(queue) + index));
        this.out.block(bytes);
        page.storedIn = this.number;
      }
      onPage?.(pageId(ordinal, firstPageOf(queue) + index), page.storedIn, bytes && Buffer.from(bytes));
      entry.oldest = Math.min(entry.oldest, page.storedIn);
    }
    entry.bytes += bytesOf(queue);
  }
}

/** What can be told of an entry without making one. A removal has only its key and its places. */
export interface Outline extends Pick<StateEntry, "key" | "clock" | "earliest" | "oldest" | "bytes"> {
  readonly present: boolean;
  readonly publishes: boolean;
  /** Here or in an earlier entry. */
  readonly hasPages: boolean;
  readonly start: number;
  /** After its key and its flag. */
  readonly keyEnd: number;
  readonly headEnd: number;
  readonly end: number;
}

/** Reads entries. After `key`, `present` must follow, and then the rest of the entry if that is true. */
export class SegmentReader {
  private readonly values: ValueReader;

  constructor(readonly from: ByteReader) {
    this.values = new ValueReader(from);
  }

  key(): Key {
    return this.values.read() as Key;
  }

  present(): boolean {
    return this.from.byte() !== GONE;
  }

  /** Reads a whole entry. */
  outline(): Outline {
    const { from, values } = this;
    const start = from.at;
    const key = this.key();
    const present = this.present();
    const keyEnd = from.at;
    let [earliest, clock, publishes, headEnd, oldest, bytes] = [
      Number.POSITIVE_INFINITY,
      0,
      false,
      from.at,
      NOWHERE,
      0,
    ];
    let hasPages = false;
    if (present) {
      earliest = Math.min((values.read() as number[])[0] ?? earliest, values.read() as number);
      const clocks = values.read() as number | [clock: number];
      clock = typeof clocks === "number" ? clocks : clocks[0];
      publishes = values.read() !== undefined;
      from.skip(from.varint());
      headEnd = from.at;
      for (; from.text() !== ""; hasPages = true) from.skip(from.varint());
      oldest = from.varint();
      bytes = from.varint();
      hasPages ||= bytes > headEnd - start;
    }
    return { key, present, earliest, clock, publishes, hasPages, oldest, bytes, start, keyEnd, headEnd, end: from.at };
  }

  /** Returns the encoded state. */
  head(entry: StateEntry): Buffer {
    const { values } = this;
    const timers = values.read() as number[];
    if (timers.length > 0) entry.timers = SortedSet.of(timers);
    entry.expiresAt = values.read() as number;
    const clock = values.read() as number | [clock: number, seen?: number, collections?: Buffer];
    if (typeof clock === "number") entry.clock = clock;
    else {
      [entry.clock, entry.seen] = clock;
      entry.collections = clock[2] && (decodeValue(clock[2]) as StateEntry["collections"]);
    }
    entry.published = values.read() as Published | undefined;
    return this.from.block();
  }

  /** Returns the entry's pages, added to the `earlier` ones. */
  tail(entry: StateEntry, number: number, earlier?: Packed["pages"]): Packed["pages"] {
    const { from } = this;
    let pages = earlier;
    for (let id = from.text(); id !== ""; id = from.text()) {
      pages ??= new Map();
      pages.set(id, { bytes: from.block(), storedIn: number });
    }
    entry.newest = number;
    entry.oldest = from.varint();
    entry.bytes = from.varint();
    return pages;
  }
}

/** Applies a segment to `entries`, and returns the keys that it removes. */
export function readSegment(
  bytes: Buffer,
  number: number,
  entries: Map<Key, StateEntry>,
  isWanted?: (key: Key) => boolean,
): Key[] {
  const reader = new SegmentReader(new ByteReader(bytes));
  const gone: Key[] = [];
  while (!reader.from.done) {
    const key = reader.key();
    if (reader.present()) {
      const entry = new StateEntry(key);
      entry.packed = { state: reader.head(entry), pages: reader.tail(entry, number, entries.get(key)?.packed?.pages) };
      if (isWanted?.(key) !== false) entries.set(key, entry);
    } else {
      entries.delete(key);
      gone.push(key);
    }
  }
  return gone;
}

export function unpack(entry: StateEntry): void {
  const { packed } = entry;
  if (!packed) return;
  let ordinal = -1;
  const pagesOf = (queue: RowQueue, count: number): Page[] => {
    homes.set(queue, { entry, ordinal: ++ordinal });
    return Array.from({ length: count }, (_, index) => {
      const stored = packed.pages?.get(pageId(ordinal, firstPageOf(queue) + index));
      if (!stored) throw new RangeError(`the checkpoint lacks a page of key ${entry.key}`);
      return decodePage(stored.bytes, stored.storedIn);
    });
  };
  entry.value = new ValueReader(new ByteReader(packed.state), pagesOf).read();
  entry.packed = undefined;
}
