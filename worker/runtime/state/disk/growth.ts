import type { CachedSlot } from "./cached-slot.js";

const LEAST_PER_USE = 16;
const LEAST_DOUBT = 4096;

/** Only encoding tells a key's size. In between, each use is presumed to add what uses have lately added. */
export class Growth {
  perUse = 4096;

  /** True once the slot may have doubled, so that measuring costs little for each use. */
  isInDoubt(slot: CachedSlot): boolean {
    return slot.presumed > slot.measured && slot.presumed > LEAST_DOUBT;
  }

  learn(slot: CachedSlot, bytes: number): void {
    if (slot.uses === 0) return;
    const seen = Math.max(LEAST_PER_USE, (bytes - slot.measured) / slot.uses);
    this.perUse = Math.ceil(this.perUse + (seen - this.perUse) / 8);
  }
}
