import type { Key } from "../../sdk/scope.js";
import { SEGMENT_BYTES, segmentsToKeep } from "./compaction.js";
import { readSegment, SegmentWriter, unpack } from "./segment.js";
import { NOWHERE, Slot } from "./slot.js";

export interface Segment {
  readonly number: number;
  readonly bytes: Buffer;
}

/** The state at one moment, handed over piece by piece while the task goes on changing it. */
export interface StateCapture {
  /** Encodes for a few milliseconds. Returns the segments that this finished, or undefined once there are no more. */
  next(): Segment[] | undefined;
  /** Once `next` is through: the numbers of all segments that make up the state, oldest first. */
  segments(): number[];
}

interface StoredSegment {
  readonly number: number;
  readonly size: number;
  readonly gone: readonly Key[];
}

const BYTES_PER_TURN = 256 * 1024;

/** A task's keys in memory, and which of them the next checkpoint has to write. */
export class KeyedState {
  readonly slots = new Map<Key, Slot>();
  /** The size of the state as last stored. */
  liveBytes = 0;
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

  /** Takes up a snapshot's segments, so that the next checkpoint builds on them. */
  load(segments: readonly Segment[]): void {
    for (const { number, bytes } of segments) {
      this.stored.push({ number, size: bytes.length, gone: readSegment(bytes, number, this.slots) });
      this.nextNumber = number + 1;
    }
    for (const slot of this.slots.values()) this.account(slot, 1);
  }

  /** Takes over a key from another task's state, of which nothing is stored here. */
  adopt(slot: Slot): void {
    for (const page of slot.packed?.pages?.values() ?? []) page.storedIn = NOWHERE;
    const own = this.create(slot.key);
    const { value, packed, timers, expiresAt, clock, seen, published } = slot;
    Object.assign(own, { value, packed, timers, expiresAt, clock, seen, published });
  }

  /** The slot, ready to be changed. */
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

  /** The slot must be open. */
  remove(slot: Slot): void {
    this.slots.delete(slot.key);
    this.changed.delete(slot);
    if (slot.newest === NOWHERE) return;
    this.account(slot, -1);
    this.gone.push(slot.key);
    this.keptForRemovals = Math.min(this.keptForRemovals, slot.oldest);
  }

  /** One at a time. A capture that is begun must be stored, as the next one builds on it. */
  capture(): StateCapture {
    const [pending, gone, stays] = this.takeChanges();
    const finished: Segment[] = [];
    let writer = new SegmentWriter(this.nextNumber);
    this.lastCaptureBytes = 0;
    const closeSegment = (): void => {
      this.stored.push({ number: writer.number, size: writer.length, gone: writer.gone });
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
        const until = this.lastCaptureBytes + writer.length + BYTES_PER_TURN;
        for (const slot of pending) {
          if (this.lastCaptureBytes + writer.length >= until) return finished.splice(0);
          this.writeNow(slot);
        }
        if (writer.length > 0) closeSegment();
        return finished.length > 0 ? finished.splice(0) : undefined;
      },
      segments: () => this.dropDeadSegments(),
    };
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
