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

  get(key: Key, pane: number, time: number): unknown {
    const held = this.panes.get(pane)?.get(key);
    if (held !== undefined && time > held.time) held.time = time;
    return held?.value;
  }

  add(key: Key, pane: number, time: number, value: unknown): void {
    const keys = this.panes.get(pane) ?? new Map<Key, Held>();
    this.panes.set(pane, keys.set(key, { time, value }));
    this.size++;
  }

  drain(send: (time: number, value: unknown) => void): void {
    if (this.size === 0) return;
    for (const keys of this.panes.values()) for (const { time, value } of keys.values()) send(time, value);
    this.panes.clear();
    this.size = 0;
  }
}
