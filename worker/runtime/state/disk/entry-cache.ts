import type { CachedEntry, EntryOwner } from "./cached-entry.js";

const ENTRY_BYTES = 500;
/** Decoded objects take about this many times their encoded size. */
const EXPANSION = 6;

export function memoryOf(headBytes: number, pageBytes: number): number {
  return ENTRY_BYTES + EXPANSION * headBytes + pageBytes;
}

/** The keys that a worker's tasks have in memory. Beyond the budget, those unused for longest go. */
export class EntryCache {
  /** A handler is at work on it. */
  pinned: object | undefined;
  private bytes = 0;
  private oldest: CachedEntry | undefined;
  private newest: CachedEntry | undefined;

  constructor(private readonly budget: number) {}

  add(entry: CachedEntry, owner: EntryOwner): void {
    entry.owner = owner;
    this.bytes += entry.measured;
    this.link(entry);
  }

  /** `growth` is what this use may add to the entry. */
  use(entry: CachedEntry, growth: number): void {
    entry.uses++;
    entry.presumed += growth;
    this.bytes += growth;
    if (entry === this.newest) return;
    this.unlink(entry);
    this.link(entry);
  }

  setMeasured(entry: CachedEntry, bytes: number): void {
    if (entry.owner) this.bytes += bytes - entry.measured - entry.presumed;
    entry.measured = bytes;
    entry.presumed = 0;
    entry.uses = 0;
  }

  delete(entry: CachedEntry): void {
    this.bytes -= entry.measured + entry.presumed;
    entry.owner = undefined;
    this.unlink(entry);
  }

  /** The newest stays, however large it is. */
  makeRoom(): void {
    while (this.bytes > this.budget) {
      const unused = this.oldest === this.pinned ? this.oldest?.newer : this.oldest;
      if (!unused || unused === this.newest) return;
      unused.owner?.evict(unused);
    }
  }

  private link(entry: CachedEntry): void {
    entry.older = this.newest;
    if (this.newest) this.newest.newer = entry;
    else this.oldest = entry;
    this.newest = entry;
  }

  private unlink(entry: CachedEntry): void {
    const { older, newer } = entry;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.newest = older;
    entry.older = undefined;
    entry.newer = undefined;
  }
}
