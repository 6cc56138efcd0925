import type { Key } from "../../../sdk/scope.js";
import { NOWHERE } from "../state-entry.js";
import type { CachedEntry } from "./cached-entry.js";
import type { FiledKeys } from "./filed-keys.js";
import type { LogSegment } from "./log-segment.js";

interface Entries {
  /** The key as it is now, from memory or else from disk. */
  current(key: Key): CachedEntry | undefined;
  write(entry: CachedEntry): void;
}

/** Empties the log's retiring segments a few keys at a time, by writing what still lives in them at its head. */
export class Compactor {
  private under: { readonly segment: LogSegment; readonly keys: ReturnType<LogSegment["keys"]> } | undefined;

  constructor(
    private readonly filed: FiledKeys,
    private readonly entries: Entries,
  ) {}

  /** Returns a test of whether the segments that are retiring now are all gone. */
  whenThrough(): () => boolean {
    const { retiring } = this.filed.log;
    const last = [...retiring].at(-1);
    return () => last === undefined || !retiring.has(last);
  }

  work(mostKeys: number, mostBytes: number): void {
    const { log } = this.filed;
    for (let keys = 0, bytes = 0; log.retiring.size > 0 && keys < mostKeys && bytes < mostBytes; keys++) {
      const segment = log.nextToRetire() as LogSegment;
      if (this.under?.segment !== segment) this.under = { segment, keys: segment.keys() };
      const next = this.under.keys.next();
      if (next.done) log.drop(segment);
      else bytes += this.carryOver(segment, ...next.value);
    }
  }

  /** Returns the size of the key. */
  private carryOver(segment: LogSegment, key: Key, present: boolean): number {
    if (!present && !this.filed.log.hasOlderThan(segment)) return 0;
    const entry = this.entries.current(key);
    if (entry && livesIn(entry, segment.number)) this.entries.write(entry);
    else if (!present && (!entry || entry.newest === NOWHERE)) this.filed.logRemoval(key);
    return entry?.bytes ?? 0;
  }
}

function livesIn(entry: CachedEntry, segment: number): boolean {
  return entry.newest === segment || [...(entry.filedPages?.values() ?? [])].includes(segment);
}
