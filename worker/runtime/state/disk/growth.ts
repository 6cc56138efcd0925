import type { CachedEntry } from "./cached-entry.js";

const LEAST_PER_USE = 16;
const LEAST_DOUBT = 4096;

/** Only encoding tells a key's size. In between, each use is presumed to add what uses have lately added. */
export class Growth {
  perUse = 4096;

  /** True once the entry may have doubled, so that measuring costs little for each use. */
  isInDoubt(entry: CachedEntry): boolean {
    return entry.presumed > entry.measured && entry.presumed > LEAST_DOUBT;
  }

  learn(entry: CachedEntry, bytes: number): void {
    if (entry.uses === 0) return;
    const seen = Math.max(LEAST_PER_USE, (bytes - entry.measured) / entry.uses);
    this.perUse = Math.ceil(this.perUse + (seen - this.perUse) / 8);
  }
}
