import type { CachedSlot, SlotOwner } from "./cached-slot.js";

const SLOT_BYTES = 500;
/** Decoded objects take about this many times their encoded size. */
const EXPANSION = 6;

export function memoryOf(headBytes: number, pageBytes: number): number {
  return SLOT_BYTES + EXPANSION * headBytes + pageBytes;
}

/** The keys that a worker's tasks have in memory. Beyond the budget, those unused for longest go. */
export class SlotCache {
  private bytes = 0;
  private oldest: CachedSlot | undefined;
  private newest: CachedSlot | undefined;

  constructor(private readonly budget: number) {}

  add(slot: CachedSlot, owner: SlotOwner): void {
    slot.owner = owner;
    this.bytes += slot.measured;
    this.link(slot);
  }

  /** `growth` is what this use may add to the slot. */
  use(slot: CachedSlot, growth: number): void {
    slot.uses++;
    slot.presumed += growth;
    this.bytes += growth;
    if (slot === this.newest) return;
    this.unlink(slot);
    this.link(slot);
  }

  setMeasured(slot: CachedSlot, bytes: number): void {
    if (slot.owner) this.bytes += bytes - slot.measured - slot.presumed;
    slot.measured = bytes;
    slot.presumed = 0;
    slot.uses = 0;
  }

  delete(slot: CachedSlot): void {
    this.bytes -= slot.measured + slot.presumed;
    slot.owner = undefined;
    this.unlink(slot);
  }

  /** The newest stays, however large it is. */
  makeRoom(): void {
    while (this.bytes > this.budget && this.oldest && this.oldest !== this.newest)
      this.oldest.owner?.evict(this.oldest);
  }

  private link(slot: CachedSlot): void {
    slot.older = this.newest;
    if (this.newest) this.newest.newer = slot;
    else this.oldest = slot;
    this.newest = slot;
  }

  private unlink(slot: CachedSlot): void {
    const { older, newer } = slot;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.newest = older;
    slot.older = undefined;
    slot.newer = undefined;
  }
}
