import { compareKeys } from "../../sdk/scope.js";
import { Heap } from "./heap.js";
import type { StateEntry } from "./state-entry.js";

export type Due = Pick<StateEntry, "due" | "key">;

export function dueBefore(a: Due, b: Due): boolean {
  return a.due < b.due || (a.due === b.due && compareKeys(a.key, b.key) < 0);
}

/** A time that only moves on, and the keys that wait for it, each by its earliest timer or its expiry. */
export class Clock {
  /** Where time has been told to go. */
  time: number = Number.NEGATIVE_INFINITY;
  private readonly waiting = new Heap<StateEntry>(dueBefore);

  /** The key with the earliest `due`. */
  first(): StateEntry | undefined {
    return this.waiting.first();
  }

  get isDue(): boolean {
    const first = this.first();
    return first !== undefined && first.due <= this.time;
  }

  /** Call it after the entry's timers or expiry changed. */
  schedule(entry: StateEntry): void {
    const due = entry.earliest;
    if (due === entry.due) return;
    entry.due = due;
    if (due === Number.POSITIVE_INFINITY) this.waiting.remove(entry);
    else this.waiting.place(entry);
  }

  release(entry: StateEntry): void {
    this.waiting.remove(entry);
    entry.due = Number.POSITIVE_INFINITY;
  }
}

/** Event time has one clock. A stage with the `event` clock has one for each partition that feeds it. */
export class Clocks<C extends Clock = Clock> {
  readonly all: C[];

  constructor(private readonly make: (index: number) => C) {
    this.all = [make(0)];
  }

  at(index: number): C {
    while (this.all.length <= index) this.all.push(this.make(this.all.length));
    return this.all[index];
  }
}
