import type { LimitFunction } from "p-limit";
import type { Key } from "../../../sdk/scope.js";
import type { Scratch } from "../../ports/scratch.js";
import { blame } from "../blame.js";
import { Clocks } from "../clock.js";
import type { KeyedState, Publisher, Segment, SegmentSource, StateCapture } from "../keyed-state.js";
import { type SegmentWriter, unpack } from "../segment.js";
import { NOWHERE, type StateEntry } from "../state-entry.js";
import { CachedEntry, type EntryOwner } from "./cached-entry.js";
import type { Lane } from "./change-log.js";
import { Compactor } from "./compactor.js";
import { DiskClock } from "./disk-clock.js";
import { type EntryCache, memoryOf } from "./entry-cache.js";
import { FiledKeys } from "./filed-keys.js";
import { Growth } from "./growth.js";

/** What the tasks of one worker share. */
export interface DiskResources {
  readonly scratch: Scratch;
  readonly cache: EntryCache;
  readonly writer: SegmentWriter;
  readonly inTurn: LimitFunction;
}

const KEYS_PER_TURN = 256;
const BYTES_PER_TURN = 256 * 1024;
/** Enough to keep up with the evictions, so that the log stays bounded while no checkpoint gets through. */
const COMPACTED_PER_EVICTION = 4;

/** A task's keys on disk, with those in use in the worker's cache. */
export class DiskState implements KeyedState, EntryOwner {
  size = 0;
  readonly clocks: Clocks<DiskClock>;
  private readonly cached = new Map<Key, CachedEntry>();
  private changed = new Set<CachedEntry>();
  /** The entries that the capture under way has yet to write, and where to. */
  private owed: { readonly entries: Set<CachedEntry>; readonly lane: Lane } | undefined;
  private readonly filed: FiledKeys;
  private readonly compactor: Compactor;
  private readonly growth = new Growth();
  private readonly cache: EntryCache;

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
      write: (entry) => this.write(entry),
    });
    this.clocks = new Clocks(
      (index) =>
        new DiskClock(
          (horizon) => this.filed.timersAfter(index, horizon),
          (key) => this.cached.has(key) || (this.fetch(key) && this.cache.makeRoom()),
        ),
    );
  }

  get liveBytes(): number {
    return this.filed.log.liveBytes;
  }

  open(key: Key): StateEntry | undefined {
    const entry = this.settled(key) ?? this.fetch(key);
    if (entry) this.touch(entry);
    return entry;
  }

  peek(key: Key): StateEntry | undefined {
    const entry = this.cached.get(key) ?? this.fetch(key);
    if (!entry) return undefined;
    this.cache.use(entry, 0);
    this.cache.makeRoom();
    unpack(entry);
    return entry;
  }

  pin(entry: StateEntry | undefined): void {
    this.cache.pinned = entry;
  }

  create(key: Key): StateEntry {
    const entry = new CachedEntry(key);
    entry.measured = memoryOf(0, 0);
    this.size++;
    this.admit(entry);
    this.touch(entry);
    return entry;
  }

  remove(entry: StateEntry): void {
    this.size--;
    this.changed.delete(entry as CachedEntry);
    this.forget(entry as CachedEntry);
    if (entry.newest !== NOWHERE) this.filed.remove(entry as CachedEntry);
  }

  evict(entry: CachedEntry): void {
    if (entry.status !== "stored") this.write(entry);
    this.clocks.all[entry.clock].evict(entry);
    this.forget(entry);
    this.compactor.work(COMPACTED_PER_EVICTION, BYTES_PER_TURN);
  }

  has(key: Key): boolean {
    return this.cached.has(key) || this.filed.table.has(key);
  }

  keys(): Iterable<Key> {
    return this.keysInOrder();
  }

  prepareWalk(): Promise<void> {
    return this.filed.giveAllRows();
  }

  *keysInOrder(): Generator<Key> {
    Array.from(this.filed.givingRows());
    for (const entry of this.cached.values()) if (entry.newest === NOWHERE) this.write(entry);
    for (const entry of this.filed.table.entries()) yield entry.key;
  }

  publishers(): Publisher[] {
    const found: Publisher[] = [...this.cached.values()];
    for (const { key, published, expiresAt } of this.filed.anyPublished ? this.filed.table.entries() : []) {
      if (published && !this.cached.has(key)) found.push({ key, published, expiresAt });
    }
    return found;
  }

  capture(): StateCapture {
    const { changed: entries, compactor } = this;
    const { log } = this.filed;
    let memory = 0;
    for (const entry of entries) {
      entry.status = "capturing";
      memory += entry.measured + entry.presumed;
    }
    const lane = log.fork(memory);
    this.changed = new Set();
    this.owed = { entries, lane };
    if (entries.size === 0) log.end(lane);
    let uploadedBytes = 0;
    let isCompacted: (() => boolean) | undefined;

    const next = (): Segment[] | undefined => {
      const finished = lane.captured.find((segment) => segment.upload === "claimed" && segment.closed);
      if (finished) {
        uploadedBytes += finished.size;
        return [{ number: finished.number, bytes: finished.takeBytes() }];
      }
      if (entries.size > 0) this.writeSome(entries);
      else if (!isCompacted) {
        log.chooseRetiring(uploadedBytes);
        isCompacted = compactor.whenThrough();
      } else if (isCompacted()) return undefined;
      // What this writes is part of the next checkpoint, and the segments that it frees are left out of that.
      else compactor.work(KEYS_PER_TURN, BYTES_PER_TURN);
      return [];
    };
    const segments = (): number[] => lane.captured.map((segment) => segment.number);
    return { next, segments, inTurn: this.resources.inTurn };
  }

  async load(segments: readonly SegmentSource[]): Promise<void> {
    for (const { number, read } of segments) {
      await this.resources.inTurn(async () => this.filed.load(number, await read()));
    }
  }

  async resume(visit: (key: Key) => void): Promise<void> {
    await this.filed.resume((key, clock) => {
      this.size++;
      this.clocks.at(clock);
      visit(key);
    });
    for (const clock of this.clocks.all) clock.rewind();
  }

  handOver(key: Key): StateEntry {
    const entry = this.settled(key);
    if (entry?.status === "changed") this.write(entry);
    return this.filed.table.get(key) as StateEntry;
  }

  adopt(entry: StateEntry): void {
    const own = this.create(entry.key) as CachedEntry;
    own.takeOver(entry);
    if (this.oneClock) own.clock = 0;
    this.clocks.at(own.clock).schedule(own);
    this.write(own);
  }

  clear(): void {
    for (const entry of this.cached.values()) this.forget(entry);
    this.changed.clear();
    this.filed.clear();
  }

  /** The entry if it is in memory, once no capture needs it as it is. */
  private settled(key: Key): CachedEntry | undefined {
    const entry = this.cached.get(key);
    if (entry?.status === "capturing") this.write(entry);
    return entry;
  }

  private fetch(key: Key): CachedEntry | undefined {
    const entry = this.filed.table.get(key);
    if (!entry) return undefined;
    this.admit(entry);
    this.clocks.at(entry.clock).schedule(entry);
    return entry;
  }

  private admit(entry: CachedEntry): void {
    this.cached.set(entry.key, entry);
    this.cache.add(entry, this);
  }

  private forget(entry: CachedEntry): void {
    this.cached.delete(entry.key);
    this.cache.delete(entry);
  }

  private touch(entry: CachedEntry): void {
    if (this.growth.isInDoubt(entry)) this.measure(entry);
    this.cache.use(entry, this.growth.perUse);
    // First, because making room may write this entry too.
    this.cache.makeRoom();
    unpack(entry);
    if (entry.status === "changed") return;
    entry.status = "changed";
    this.changed.add(entry);
  }

  private measure(entry: CachedEntry): void {
    try {
      const { headBytes, pageBytes } = this.resources.writer.measure(entry);
      this.setMeasured(entry, memoryOf(headBytes, pageBytes));
    } catch (error) {
      throw blame(this.owner, error);
    }
  }

  private write(entry: CachedEntry): void {
    const owed = entry.status === "capturing" ? this.owed : undefined;
    try {
      this.setMeasured(entry, this.filed.write(entry, owed?.lane ?? this.filed.log.head));
    } catch (error) {
      throw blame(this.owner, error);
    }
    (owed?.entries ?? this.changed).delete(entry);
    entry.status = "stored";
    // The capture may be stuck in an upload, and compaction cannot pass a segment that is open.
    if (owed?.entries.size === 0) this.filed.log.end(owed.lane);
  }

  private writeSome(entries: Set<CachedEntry>): void {
    let [keys, bytes] = [0, 0];
    for (const entry of entries) {
      this.write(entry);
      bytes += entry.bytes;
      if (++keys === KEYS_PER_TURN || bytes >= BYTES_PER_TURN) return;
    }
  }

  private setMeasured(entry: CachedEntry, bytes: number): void {
    this.growth.learn(entry, bytes);
    this.cache.setMeasured(entry, bytes);
  }
}
