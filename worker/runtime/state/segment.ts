/**
 * A segment is a run of entries, one per key: the key and a flag, then its timers and the like, its state, and those
 * pages of its RowQueues that are in no earlier segment. A later entry replaces an earlier one, pages aside.
 */
import type { Page, RowQueue } from "../../sdk/row-queue.js";
import type { Key } from "../../sdk/scope.js";
import { SortedSet } from "../../sdk/sorted-set.js";
import { ByteReader, ByteWriter } from "./bytes.js";
import { decodePage, encodePage, firstPageOf, ValueReader, ValueWriter } from "./codec.js";
import { NOWHERE, type Published, Slot } from "./slot.js";

const GONE = 0;
const PRESENT = 1;

/** Where each queue's pages are filed. One that has moved within or between states is written anew. */
const homes = new WeakMap<RowQueue, { readonly slot: Slot; readonly ordinal: number }>();

function pageId(ordinal: number, page: number): string {
  return `${ordinal}/${page}`;
}

export class SegmentWriter {
  readonly gone: Key[] = [];
  private readonly out = new ByteWriter();
  private readonly values = new ValueWriter(this.out);
  private readonly scratch = new ByteWriter();

  constructor(readonly number: number) {}

  get length(): number {
    return this.out.length;
  }

  bytes(): Buffer {
    return this.out.written();
  }

  writeGone(key: Key): void {
    this.values.write(key);
    this.out.byte(GONE);
    this.gone.push(key);
  }

  /** Also notes in the slot and its pages where they now are. `stays` tells whether a segment will be kept. */
  writeSlot(slot: Slot, stays: (segment: number) => boolean): void {
    const { out, values, scratch } = this;
    const queues: RowQueue[] = [];
    const start = out.length;
    unpack(slot);
    scratch.length = 0;
    new ValueWriter(scratch, (queue) => queues.push(queue)).write(slot.value);

    values.write(slot.key);
    out.byte(PRESENT);
    values.write(slot.timers.values());
    values.write(slot.expiresAt);
    values.write(slot.seen === undefined ? slot.clock : [slot.clock, slot.seen]);
    values.write(slot.published);
    out.block(scratch.written());
    slot.newest = this.number;
    slot.oldest = this.number;
    slot.bytes = out.length - start;
    for (const [ordinal, queue] of queues.entries()) this.writePages(slot, queue, ordinal, stays);
    out.text("");
    out.varint(slot.oldest);
    out.varint(slot.bytes);
  }

  private writePages(slot: Slot, queue: RowQueue, ordinal: number, stays: (segment: number) => boolean): void {
    const home = homes.get(queue);
    const moved = home?.slot !== slot || home.ordinal !== ordinal;
    if (moved) homes.set(queue, { slot, ordinal });
    for (const [index, page] of queue.pages.entries()) {
      if (moved || page.storedIn === NOWHERE || !stays(page.storedIn)) {
        this.out.text(pageId(ordinal, firstPageOf(queue) + index));
        this.out.block(encodePage(page));
        page.storedIn = this.number;
      }
      slot.oldest = Math.min(slot.oldest, page.storedIn);
      slot.bytes += page.cells.byteLength;
    }
  }
}

/** Applies a segment to `slots`, and returns the keys that it removes. */
export function readSegment(bytes: Buffer, number: number, slots: Map<Key, Slot>): Key[] {
  const from = new ByteReader(bytes);
  const values = new ValueReader(from);
  const gone: Key[] = [];
  while (!from.done) {
    const key = values.read() as Key;
    if (from.byte() === GONE) {
      slots.delete(key);
      gone.push(key);
      continue;
    }
    const slot = new Slot(key);
    slot.timers = SortedSet.of(values.read() as number[]);
    slot.expiresAt = values.read() as number;
    const clock = values.read() as number | [clock: number, seen: number];
    [slot.clock, slot.seen] = typeof clock === "number" ? [clock, undefined] : clock;
    slot.published = values.read() as Published | undefined;
    const state = from.block();
    let pages = slots.get(key)?.packed?.pages;
    for (let id = from.text(); id !== ""; id = from.text()) {
      pages ??= new Map();
      pages.set(id, { bytes: from.block(), storedIn: number });
    }
    slot.packed = { state, pages };
    slot.newest = number;
    slot.oldest = from.varint();
    slot.bytes = from.varint();
    slots.set(key, slot);
  }
  return gone;
}

export function unpack(slot: Slot): void {
  const { packed } = slot;
  if (!packed) return;
  let ordinal = -1;
  const pagesOf = (queue: RowQueue, count: number): Page[] => {
    homes.set(queue, { slot, ordinal: ++ordinal });
    return Array.from({ length: count }, (_, index) => {
      const stored = packed.pages?.get(pageId(ordinal, firstPageOf(queue) + index));
      if (!stored) throw new RangeError(`the snapshot lacks a page of key ${slot.key}`);
      return decodePage(stored.bytes, stored.storedIn);
    });
  };
  slot.value = new ValueReader(new ByteReader(packed.state), pagesOf).read();
  slot.packed = undefined;
}
