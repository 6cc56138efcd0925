import { StateEntry } from "../state-entry.js";

export interface EntryOwner {
  /** Writes the entry to disk if it changed, and lets go of it. */
  evict(entry: CachedEntry): void;
}

/** A key of the disk backend while it is in memory. */
export class CachedEntry extends StateEntry {
  /** How the index of timers has it. */
  filedDue: number = Number.POSITIVE_INFINITY;
  filedClock = 0;
  /** The pages that the disk has for it, each with its segment. */
  filedPages: Map<string, number> | undefined = undefined;

  owner: EntryOwner | undefined = undefined;
  /** Its neighbours in the order of last use. */
  older: CachedEntry | undefined = undefined;
  newer: CachedEntry | undefined = undefined;
  /** The memory it took when it was last measured, how often it was used since, and what that may have added. */
  measured = 0;
  uses = 0;
  presumed = 0;
}
