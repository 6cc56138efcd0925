import type { Key } from "../../sdk/scope.js";

interface Held {
  /** The latest stamp of all that went into it, so that it is taken for a repeat only if all of that is. */
  time: number;
  readonly value: unknown;
}

/** The values of one channel that are still being combined, by pane and key. */
export class HeldValues {
  size = 0;
  private readonly panes = new Map<number, Map<Key, Held>>();
  /** Most records go to the same pane as the one before, and a time is slow to hash. */
  private lastPane: number = Number.NaN;
  private lastKeys = new Map<Key, Held>();

  get(key: Key, pane: number, time: number): unknown {
    const held = this.keysOf(pane).get(key);
    if (held !== undefined && time > held.time) held.time = time;
    return held?.value;
  }

  add(key: Key, pane: number, time: number, value: unknown): void {
    this.keysOf(pane).set(key, { time, value });
    this.size++;
  }

  drain(send: (time: number, value: unknown) => void): void {
    if (this.size === 0) return;
    for (const keys of this.panes.values()) for (const { time, value } of keys.values()) send(time, value);
    this.panes.clear();
    this.lastPane = Number.NaN;
    this.lastKeys.clear();
    this.size = 0;
  }

  private keysOf(pane: number): Map<Key, Held> {
    if (pane === this.lastPane) return this.lastKeys;
    const known = this.panes.get(pane);
    this.lastPane = pane;
    this.lastKeys = known ?? new Map();
    if (!known) this.panes.set(pane, this.lastKeys);
    return this.lastKeys;
  }
}
