import type { Key } from "../../sdk/scope.js";
import { SortedSet } from "../../sdk/sorted-set.js";

/** Not in any stored segment. */
export const NOWHERE = -1;

/** A key's state as it was read from a checkpoint. It is decoded on first use, so a restore takes little time. */
export interface Packed {
  readonly state: Buffer;
  /** By `pageId`. Pages that the state no longer refers to may be among them. */
  readonly pages: Map<string, { readonly bytes: Buffer; storedIn: number }> | undefined;
}

/** The latest record of each upsert key, by that key. */
export type Published = Map<string, readonly [output: string, json: string]>;

/** What a key knows of one of its maps or lists, whose entries are keys of their own. */
export type CollectionHeader = MapHeader | ListHeader;

export interface MapHeader {
  readonly kind: "map";
  size: number;
  first: Key | null;
  last: Key | null;
}

export interface ListHeader {
  readonly kind: "list";
  size: number;
  /** The number that its first entry is stored under. */
  first: number;
}

/** Everything that a task holds for one key. What every record needs comes first, to share a cache line. */
export class StateEntry {
  value: unknown = undefined;
  packed: Packed | undefined = undefined;
  /** `capturing`: a checkpoint under way needs it as it is now. */
  status: "stored" | "changed" | "capturing" = "stored";
  /** Which of the stage's clocks the key lives by. */
  clock = 0;
  /** With the `event` clock, the latest time that the key has seen. Its time stays there if it moves to a slower clock. */
  seen: number | undefined = undefined;
  timers = new SortedSet<number>();
  expiresAt: number = Number.POSITIVE_INFINITY;
  published: Published | undefined = undefined;
  /** By name. None is empty. */
  collections: Map<string, CollectionHeader> | undefined = undefined;

  /** When the timer queue next looks at it, and where it stands there. */
  due: number = Number.POSITIVE_INFINITY;
  heapIndex = -1;

  /** The segments that hold its newest and its oldest part, and its stored size with all pages. */
  newest: number = NOWHERE;
  oldest: number = NOWHERE;
  bytes = 0;

  constructor(readonly key: Key) {}

  /** Its first timer or its expiry. */
  get earliest(): number {
    return Math.min(this.timers.lowest ?? Number.POSITIVE_INFINITY, this.expiresAt);
  }

  /** Takes the contents of another task's entry, of which nothing is stored here. */
  takeOver({ value, packed, timers, expiresAt, clock, seen, published, collections }: StateEntry): void {
    for (const page of packed?.pages?.values() ?? []) page.storedIn = NOWHERE;
    Object.assign(this, { value, packed, timers, expiresAt, clock, seen, published, collections });
  }

  /** It holds nothing that the pipeline can see. */
  get stateless(): boolean {
    return this.value === undefined && !this.packed && this.timers.lowest === undefined && !this.collections;
  }

  get empty(): boolean {
    return this.stateless && !this.published;
  }
}

/** FNV-1a with a final mix. It assigns keys to tasks, so stored state depends on it. */
export function hashKey(key: Key): number {
  const text = typeof key === "string" ? key : String(key);
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return (hash ^ (hash >>> 13)) >>> 1;
}
