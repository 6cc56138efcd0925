import type { Key } from "../../sdk/scope.js";
import { inParallel } from "../transfers.js";
import { Clock, Clocks } from "./clock.js";
import { SEGMENT_BYTES, segmentsToKeep } from "./compaction.js";
import type { KeyedState, Segment, SegmentSource, StateCapture } from "./keyed-state.js";
import { readSegment, SegmentWriter, unpack } from "./segment.js";
import { compareKeys, NOWHERE, Slot } from "./slot.js";

interface StoredSegment {
  readonly number: number;
  readonly size: number;
  readonly gone: readonly Key[];
}

const BYTES_PER_TURN = 256 * 1024;
/** Pages that have not changed are looked at too, at about this share of the cost of writing them. */
const UNCHANGED_COST = 1 / 64;

/** A task's keys in memory, and which of them the next checkpoint has to write. */
export class MemoryState implements KeyedState {
  liveBytes = 0;
  readonly clocks: Clocks = new Clocks(() => new Clock());
  private readonly slots = new Map<Key, Slot>();
  private changed = new Set<Slot>();
  private gone: Key[] = [];
  private stored: StoredSegment[] = [];
  /** For each segment, how many keys have their oldest part there. */
  private readonly anchored = new Map<number, number>();
  /** A key that is removed during a capture is still part of that capture. This is the oldest segment of any such. */
  private keptForRemovals: number = Number.POSITIVE_INFINITY;
  private nextNumber = 0;
  private lastCaptureBytes = 0;
  private writeNow: (slot: Slot) => void = () => {};

  constructor(private readonly oneClock: boolean) {}

  get size(): number {
    return this.slots.size;
  }

  async load(segments: readonly SegmentSource[]): Promise<void> {
    const fetched = await inParallel(segments, async ({ number, read }) => ({ number, bytes: await read() }));
    for (const { number, bytes } of fetched) {
      this.stored.push({ number, size: bytes.length, gone: readSegment(bytes, number, this.slots) });
      this.nextNumber = number + 1;
    }
  }

  async resume(visit: (key: Key) => void): Promise<void> {
    for (const slot of this.slots.values()) {
      this.account(slot, 1);
      this.schedule(slot);
      visit(slot.key);
    }
  }

  handOver(key: Key): Slot {
    return this.slots.get(key) as Slot;
  }

  adopt(slot: Slot): void {
    const own = this.create(slot.key);
    own.takeOver(slot);
    this.schedule(own);
  }

  clear(): void {
    this.slots.clear();
    this.stored = [];
  }

  has(key: Key): boolean {
    return this.slots.has(key);
  }

  keys(): Iterable<Key> {
    return this.slots.keys();
  }

  keysInOrder(): Iterable<Key> {
    return [...this.slots.keys()].sort(compareKeys);
  }

  publishers(): Iterable<Slot> {
    return this.slots.values();
  }

  open(key: Key): Slot | undefined {
    const slot = this.slots.get(key);
    if (slot !== undefined && (slot.status !== "changed" || slot.packed !== undefined)) this.touch(slot);
    return slot;
  }

  create(key: Key): Slot {
    const slot = new Slot(key);
    this.slots.set(key, slot);
    this.touch(slot);
    return slot;
  }

  remove(slot: Slot): void {
    this.slots.delete(slot.key);
    this.changed.delete(slot);
    if (slot.newest === NOWHERE) return;
    this.account(slot, -1);
    this.gone.push(slot.key);
    this.keptForRemovals = Math.min(this.keptForRemovals, slot.oldest);
  }

  capture(): StateCapture {
    const [pending, gone, stays] = this.takeChanges();
    const finished: Segment[] = [];
    const firstNew = this.nextNumber;
    let writer = new SegmentWriter(this.nextNumber);
    this.lastCaptureBytes = 0;
    const closeSegment = (): void => {
      this.stored.push({ number: writer.number, size: writer.length, gone: writer.number === firstNew ? gone : [] });
      this.lastCaptureBytes += writer.length;
      finished.push({ number: writer.number, bytes: writer.bytes() });
      writer = new SegmentWriter(++this.nextNumber);
    };

    // Removals come first, so that a key which has come back since is not removed again.
    for (const key of gone) writer.writeGone(key);
    for (const slot of pending) slot.status = "capturing";
    this.writeNow = (slot) => {
      this.account(slot, -1);
      writer.writeSlot(slot, stays);
      this.account(slot, 1);
      slot.status = "stored";
      pending.delete(slot);
      if (writer.length >= SEGMENT_BYTES) closeSegment();
    };

    return {
      next: () => {
        let until = this.lastCaptureBytes + writer.length + BYTES_PER_TURN;
        for (const slot of pending) {
          if (this.lastCaptureBytes + writer.length >= until) return finished.splice(0);
          this.writeNow(slot);
          until -= slot.bytes * UNCHANGED_COST;
        }
        if (writer.length > 0) closeSegment();
        return finished.length > 0 ? finished.splice(0) : undefined;
      },
      segments: () => this.dropDeadSegments(),
    };
  }

  private schedule(slot: Slot): void {
    if (this.oneClock) slot.clock = 0;
    this.clocks.at(slot.clock).schedule(slot);
  }

  private touch(slot: Slot): void {
    if (slot.status === "capturing") this.writeNow(slot);
    unpack(slot);
    slot.status = "changed";
    this.changed.add(slot);
  }

  /** What changed, together with what lives in the segments that this capture retires. */
  private takeChanges(): [Set<Slot>, Key[], (segment: number) => boolean] {
    const { changed, stored } = this;
    const sizes = stored.map((segment) => segment.size);
    const { from, to } = segmentsToKeep(sizes, this.liveBytes, this.lastCaptureBytes);
    const firstNew = this.nextNumber;
    const [firstKept, firstMerged] = [stored[from]?.number ?? firstNew, stored[to]?.number ?? firstNew];
    const stays = (segment: number): boolean => segment >= firstNew || (segment >= firstKept && segment < firstMerged);
    if (from > 0 || to < stored.length) {
      for (const slot of this.slots.values()) if (!stays(slot.oldest) || !stays(slot.newest)) changed.add(slot);
    }
    // A removal matters for as long as an older segment may hold the key.
    const gone =
      from === to
        ? []
        : stored
            .slice(to)
            .flatMap((segment) => segment.gone)
            .concat(this.gone);
    this.stored = stored.slice(from, to);
    this.changed = new Set();
    this.gone = [];
    this.keptForRemovals = Number.POSITIVE_INFINITY;
    return [changed, gone, stays];
  }

  private dropDeadSegments(): number[] {
    const needed = (segment: StoredSegment): boolean =>
      this.anchored.has(segment.number) || segment.number >= this.keptForRemovals;
    const first = this.stored.findIndex(needed);
    this.stored = first < 0 ? [] : this.stored.slice(first);
    return this.stored.map((segment) => segment.number);
  }

  private account(slot: Slot, sign: 1 | -1): void {
    if (slot.oldest === NOWHERE) return;
    this.liveBytes += sign * slot.bytes;
    const count = (this.anchored.get(slot.oldest) ?? 0) + sign;
    if (count === 0) this.anchored.delete(slot.oldest);
    else this.anchored.set(slot.oldest, count);
  }
}
