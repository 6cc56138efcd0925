import type { Key } from "../../../sdk/scope.js";
import type { Scratch } from "../../ports/scratch.js";
import { forEachInTurns } from "../../timing.js";
import type { TransferQueue } from "../../transfers.js";
import { blame } from "../blame.js";
import { Clocks } from "../clock.js";
import type { KeyedState, Segment, SegmentSource, StateCapture } from "../keyed-state.js";
import { type SegmentWriter, unpack } from "../segment.js";
import { NOWHERE, type Slot } from "../slot.js";
import { CachedSlot, type SlotOwner } from "./cached-slot.js";
import type { Lane } from "./change-log.js";
import { Compactor } from "./compactor.js";
import { DiskClock } from "./disk-clock.js";
import { FiledKeys } from "./filed-keys.js";
import { Growth } from "./growth.js";
import { memoryOf, type SlotCache } from "./slot-cache.js";

/** What the tasks of one worker share. */
export interface DiskResources {
  readonly scratch: Scratch;
  readonly cache: SlotCache;
  readonly writer: SegmentWriter;
  readonly transfers: TransferQueue;
}

const KEYS_PER_TURN = 256;
const BYTES_PER_TURN = 256 * 1024;
/** Enough to keep up with the evictions, so that the log stays bounded while no checkpoint gets through. */
const COMPACTED_PER_EVICTION = 4;

/** A task's keys on disk, with those in use in the worker's cache. */
export class DiskState implements KeyedState, SlotOwner {
  size = 0;
  readonly clocks: Clocks<DiskClock>;
  private readonly cached = new Map<Key, CachedSlot>();
  private changed = new Set<CachedSlot>();
  /** The slots that the capture under way has yet to write, and where to. */
  private owed: { readonly slots: Set<CachedSlot>; readonly lane: Lane } | undefined;
  private readonly filed: FiledKeys;
  private readonly compactor: Compactor;
  private readonly growth = new Growth();
  private readonly cache: SlotCache;

  constructor(
    private readonly resources: DiskResources,
    private readonly oneClock: boolean,
    /** The cache is shared, so a key may be written while another pipeline's task is at work. */
    private readonly owner: string,
  ) {
    this.cache = resources.cache;
    this.filed = new FiledKeys(resources.scratch, resources.writer, oneClock);
    this.compactor = new Compactor(this.filed, {
      current: (key) => this.settled(key) ?? this.filed.table.get(key),
      write: (slot) => this.write(slot),
    });
    this.clocks = new Clocks(
      (index) =>
        new DiskClock(
          (horizon) => this.filed.timers.after(index, horizon),
          (key) => this.cached.has(key) || (this.fetch(key) && this.cache.makeRoom()),
        ),
    );
  }

  get liveBytes(): number {
    return this.filed.log.liveBytes;
  }

  open(key: Key): Slot | undefined {
    const slot = this.settled(key) ?? this.fetch(key);
    if (slot) this.touch(slot);
    return slot;
  }

  create(key: Key): Slot {
    const slot = new CachedSlot(key);
    slot.measured = memoryOf(0, 0);
    this.size++;
    this.admit(slot);
    this.touch(slot);
    return slot;
  }

  remove(slot: Slot): void {
    this.size--;
    this.changed.delete(slot as CachedSlot);
    this.forget(slot as CachedSlot);
    if (slot.newest !== NOWHERE) this.filed.remove(slot as CachedSlot);
  }

  evict(slot: CachedSlot): void {
    if (slot.status !== "stored") this.write(slot);
    this.clocks.all[slot.clock].evict(slot);
    this.forget(slot);
    this.compactor.work(COMPACTED_PER_EVICTION, BYTES_PER_TURN);
  }

  has(key: Key): boolean {
    return this.cached.has(key) || this.filed.table.has(key);
  }

  keys(): Iterable<Key> {
    return this.keysInOrder();
  }

  *keysInOrder(): Generator<Key> {
    for (const slot of this.cached.values()) if (slot.newest === NOWHERE) this.write(slot);
    for (const slot of this.filed.table.slots()) yield slot.key;
  }

  publishers(): Pick<Slot, "key" | "published">[] {
    const found: Pick<Slot, "key" | "published">[] = [...this.cached.values()];
    for (const { key, published } of this.filed.anyPublished ? this.filed.table.slots() : []) {
      if (published && !this.cached.has(key)) found.push({ key, published });
    }
    return found;
  }

  capture(): StateCapture {
    const { changed: slots, compactor } = this;
    const { log } = this.filed;
    let memory = 0;
    for (const slot of slots) {
      slot.status = "capturing";
      memory += slot.measured + slot.presumed;
    }
    const lane = log.fork(memory);
    this.changed = new Set();
    this.owed = { slots, lane };
    if (slots.size === 0) log.end(lane);
    let uploadedBytes = 0;
    let isCompacted: (() => boolean) | undefined;

    const next = (): Segment[] | undefined => {
      const finished = lane.captured.find((segment) => segment.upload === "claimed" && segment.closed);
      if (finished) {
        uploadedBytes += finished.size;
        return [{ number: finished.number, bytes: finished.takeBytes() }];
      }
      if (slots.size > 0) this.writeSome(slots);
      else if (!isCompacted) {
        log.chooseRetiring(uploadedBytes);
        isCompacted = compactor.whenThrough();
      } else if (isCompacted()) return undefined;
      // What this writes is part of the next checkpoint, and the segments that it frees are left out of that.
      else compactor.work(KEYS_PER_TURN, BYTES_PER_TURN);
      return [];
    };
    const segments = (): number[] => lane.captured.map((segment) => segment.number);
    return { next, segments, inTurn: this.resources.transfers.inTurn };
  }

  async load(segments: readonly SegmentSource[]): Promise<void> {
    for (const { number, read } of segments) {
      await this.resources.transfers.inTurn(async () => this.filed.load(number, await read()));
    }
  }

  async resume(visit: (key: Key) => void): Promise<void> {
    await forEachInTurns(this.filed.table.slots(), (slot) => {
      this.size++;
      this.clocks.at(slot.clock);
      this.filed.index(slot);
      visit(slot.key);
    });
    for (const clock of this.clocks.all) clock.rewind();
  }

  handOver(key: Key): Slot {
    const slot = this.settled(key);
    if (slot?.status === "changed") this.write(slot);
    return this.filed.table.get(key) as Slot;
  }

  adopt(slot: Slot): void {
    const own = this.create(slot.key) as CachedSlot;
    own.takeOver(slot);
    if (this.oneClock) own.clock = 0;
    this.clocks.at(own.clock).schedule(own);
    this.write(own);
  }

  clear(): void {
    for (const slot of this.cached.values()) this.forget(slot);
    this.changed.clear();
    this.filed.clear();
  }

  /** The slot if it is in memory, once no capture needs it as it is. */
  private settled(key: Key): CachedSlot | undefined {
    const slot = this.cached.get(key);
    if (slot?.status === "capturing") this.write(slot);
    return slot;
  }

  private fetch(key: Key): CachedSlot | undefined {
    const slot = this.filed.table.get(key);
    if (!slot) return undefined;
    this.admit(slot);
    this.clocks.at(slot.clock).schedule(slot);
    return slot;
  }

  private admit(slot: CachedSlot): void {
    this.cached.set(slot.key, slot);
    this.cache.add(slot, this);
  }

  private forget(slot: CachedSlot): void {
    this.cached.delete(slot.key);
    this.cache.delete(slot);
  }

  private touch(slot: CachedSlot): void {
    if (this.growth.isInDoubt(slot)) this.measure(slot);
    this.cache.use(slot, this.growth.perUse);
    // First, because making room may write this slot too.
    this.cache.makeRoom();
    unpack(slot);
    if (slot.status === "changed") return;
    slot.status = "changed";
    this.changed.add(slot);
  }

  private measure(slot: CachedSlot): void {
    try {
      const { headBytes, pageBytes } = this.resources.writer.measure(slot);
      this.setMeasured(slot, memoryOf(headBytes, pageBytes));
    } catch (error) {
      throw blame(this.owner, error);
    }
  }

  private write(slot: CachedSlot): void {
    const owed = slot.status === "capturing" ? this.owed : undefined;
    try {
      this.setMeasured(slot, this.filed.write(slot, owed?.lane ?? this.filed.log.head));
    } catch (error) {
      throw blame(this.owner, error);
    }
    (owed?.slots ?? this.changed).delete(slot);
    slot.status = "stored";
    // The capture may be stuck in an upload, and compaction cannot pass a segment that is open.
    if (owed?.slots.size === 0) this.filed.log.end(owed.lane);
  }

  private writeSome(slots: Set<CachedSlot>): void {
    let [keys, bytes] = [0, 0];
    for (const slot of slots) {
      this.write(slot);
      bytes += slot.bytes;
      if (++keys === KEYS_PER_TURN || bytes >= BYTES_PER_TURN) return;
    }
  }

  private setMeasured(slot: CachedSlot, bytes: number): void {
    this.growth.learn(slot, bytes);
    this.cache.setMeasured(slot, bytes);
  }
}
