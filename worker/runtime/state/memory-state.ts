import type { Key } from "../../sdk/scope.js";
import { compareKeys } from "../../sdk/scope.js";
import { inParallel } from "../support/transfers.js";
import { Clock, Clocks } from "./clock.js";
import { SEGMENT_BYTES, segmentsToKeep } from "./compaction.js";
import type { KeyedState, Segment, SegmentSource, StateCapture } from "./keyed-state.js";
import { readSegment, SegmentWriter, unpack } from "./segment.js";
import { NOWHERE, StateEntry } from "./state-entry.js";

interface StoredSegment {
  readonly number: number;
  readonly size: number;
  readonly gone: readonly Key[];
}

const BYTES_PER_TURN = 256 * 1024;
/** Of the keys' whole sizes, of which often only a part is written. */
const BYTES_AHEAD_PER_TURN = 1024 * 1024;
/** Pages that have not changed are looked at too, at about this share of the cost of writing them. */
const UNCHANGED_COST = 1 / 64;

/** A task's keys in memory, and which of them the next checkpoint has to write. */
export class MemoryState implements KeyedState {
  liveBytes = 0;
  readonly clocks: Clocks = new Clocks(() => new Clock());
  private readonly entries = new Map<Key, StateEntry>();
  private changed = new Set<StateEntry>();
  private gone: Key[] = [];
  private stored: StoredSegment[] = [];
  /** For each segment, how many keys have their oldest part there. */
  private readonly anchored = new Map<number, number>();
  /** A key that is removed during a capture is still part of that capture. This is the oldest segment of any such. */
  private keptForRemovals: number = Number.POSITIVE_INFINITY;
  private nextNumber = 0;
  private lastCaptureBytes = 0;
  /** The keys that had changed when the capture under way began. */
  private likelyToChange: StateEntry[] = [];
  private writeNow: (entry: StateEntry) => void = () => {};

  constructor(private readonly oneClock: boolean) {}

  get size(): number {
    return this.entries.size;
  }

  async load(segments: readonly SegmentSource[]): Promise<void> {
    const fetched = await inParallel(segments, async ({ number, read }) => ({ number, bytes: await read() }));
    for (const { number, bytes } of fetched) {
      this.stored.push({ number, size: bytes.length, gone: readSegment(bytes, number, this.entries) });
      this.nextNumber = number + 1;
    }
  }

  async resume(visit: (key: Key) => void): Promise<void> {
    for (const entry of this.entries.values()) {
      this.account(entry, 1);
      this.schedule(entry);
      visit(entry.key);
    }
  }

  handOver(key: Key): StateEntry {
    return this.entries.get(key) as StateEntry;
  }

  adopt(entry: StateEntry): void {
    const own = this.create(entry.key);
    own.takeOver(entry);
    this.schedule(own);
  }

  clear(): void {
    this.entries.clear();
    this.stored = [];
  }

  has(key: Key): boolean {
    return this.entries.has(key);
  }

  keys(): Iterable<Key> {
    return this.entries.keys();
  }

  keysInOrder(): Iterable<Key> {
    return [...this.entries.keys()].sort(compareKeys);
  }

  publishers(): Iterable<StateEntry> {
    return this.entries.values();
  }

  open(key: Key): StateEntry | undefined {
    const entry = this.entries.get(key);
    if (entry !== undefined && (entry.status !== "changed" || entry.packed !== undefined)) this.touch(entry);
    return entry;
  }

  peek(key: Key): StateEntry | undefined {
    const entry = this.entries.get(key);
    if (entry) unpack(entry);
    return entry;
  }

  create(key: Key): StateEntry {
    const entry = new StateEntry(key);
    this.entries.set(key, entry);
    this.touch(entry);
    return entry;
  }

  remove(entry: StateEntry): void {
    this.entries.delete(entry.key);
    this.changed.delete(entry);
    if (entry.newest === NOWHERE) return;
    this.account(entry, -1);
    this.gone.push(entry.key);
    this.keptForRemovals = Math.min(this.keptForRemovals, entry.oldest);
  }

  capture(): StateCapture {
    this.likelyToChange = [...this.changed];
    const [pending, gone, stays] = this.takeChanges();
    const finished: Segment[] = [];
    const firstNew = this.nextNumber;
    let writer = new SegmentWriter(this.nextNumber);
    const released: SegmentWriter[] = [];
    this.lastCaptureBytes = 0;
    const closeSegment = (): void => {
      this.stored.push({ number: writer.number, size: writer.length, gone: writer.number === firstNew ? gone : [] });
      this.lastCaptureBytes += writer.length;
      const full = writer;
      finished.push({ number: full.number, bytes: full.bytes(), release: () => void released.push(full) });
      writer = released.pop() ?? new SegmentWriter(0);
      writer.restart(++this.nextNumber);
    };

    // Removals come first, so that a key which has come back since is not removed again.
    for (const key of gone) writer.writeGone(key);
    for (const entry of pending) entry.status = "capturing";
    this.writeNow = (entry) => {
      this.account(entry, -1);
      writer.writeEntry(entry, stays);
      this.account(entry, 1);
      entry.status = "stored";
      pending.delete(entry);
      if (writer.length >= SEGMENT_BYTES) closeSegment();
    };

    return {
      next: () => {
        let until = this.lastCaptureBytes + writer.length + BYTES_PER_TURN;
        for (const entry of pending) {
          if (this.lastCaptureBytes + writer.length >= until) return finished.splice(0);
          this.writeNow(entry);
          until -= entry.bytes * UNCHANGED_COST;
        }
        this.likelyToChange = [];
        if (writer.length > 0) closeSegment();
        if (finished.length > 0) return finished.splice(0);
        // Or it would keep the writers' memory until the next capture.
        this.writeNow = () => {};
        return undefined;
      },
      segments: () => this.dropDeadSegments(),
    };
  }

  captureAhead(): boolean {
    let bytes = 0;
    while (bytes < BYTES_AHEAD_PER_TURN) {
      const entry = this.likelyToChange.pop();
      if (entry === undefined) break;
      if (entry.status !== "capturing") continue;
      this.writeNow(entry);
      bytes += entry.bytes;
    }
    return bytes > 0;
  }

  private schedule(entry: StateEntry): void {
    if (this.oneClock) entry.clock = 0;
    this.clocks.at(entry.clock).schedule(entry);
  }

  private touch(entry: StateEntry): void {
    if (entry.status === "capturing") this.writeNow(entry);
    unpack(entry);
    entry.status = "changed";
    this.changed.add(entry);
  }

  /** What changed, together with what lives in the segments that this capture retires. */
  private takeChanges(): [Set<StateEntry>, Key[], (segment: number) => boolean] {
    const { changed, stored } = this;
    const sizes = stored.map((segment) => segment.size);
    const { from, to } = segmentsToKeep(sizes, this.liveBytes, this.lastCaptureBytes);
    const firstNew = this.nextNumber;
    const [firstKept, firstMerged] = [stored[from]?.number ?? firstNew, stored[to]?.number ?? firstNew];
    const stays = (segment: number): boolean => segment >= firstNew || (segment >= firstKept && segment < firstMerged);
    if (from > 0 || to < stored.length) {
      for (const entry of this.entries.values()) if (!stays(entry.oldest) || !stays(entry.newest)) changed.add(entry);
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

  private account(entry: StateEntry, sign: 1 | -1): void {
    if (entry.oldest === NOWHERE) return;
    this.liveBytes += sign * entry.bytes;
    const count = (this.anchored.get(entry.oldest) ?? 0) + sign;
    if (count === 0) this.anchored.delete(entry.oldest);
    else this.anchored.set(entry.oldest, count);
  }
}
