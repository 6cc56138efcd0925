import { Slot } from "../slot.js";

export interface SlotOwner {
  /** Writes the slot to disk if it changed, and lets go of it. */
  evict(slot: CachedSlot): void;
}

/** A key of the disk backend while it is in memory. */
export class CachedSlot extends Slot {
  /** How the index of timers has it. */
  filedDue: number = Number.POSITIVE_INFINITY;
  filedClock = 0;
  /** The pages that the disk has for it, each with its segment. */
  filedPages: Map<string, number> | undefined = undefined;

  owner: SlotOwner | undefined = undefined;
  /** Its neighbours in the order of last use. */
  older: CachedSlot | undefined = undefined;
  newer: CachedSlot | undefined = undefined;
  /** The memory it took when it was last measured, how often it was used since, and what that may have added. */
  measured = 0;
  uses = 0;
  presumed = 0;
}
