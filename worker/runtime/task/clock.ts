import { compareKeys, type Slot } from "../state/slot.js";
import { Heap } from "./heap.js";

/** A time that only moves on, and the keys that wait for it, each by its earliest timer or its expiry. */
export class Clock {
  /** Where time has been told to go. */
  time: number = Number.NEGATIVE_INFINITY;
  private readonly waiting = new Heap<Slot>(
    (a, b) => a.due < b.due || (a.due === b.due && compareKeys(a.key, b.key) < 0),
  );

  /** The key with the earliest `due`. */
  first(): Slot | undefined {
    return this.waiting.first();
  }

  /** Call it after the slot's timers or expiry changed. */
  schedule(slot: Slot): void {
    const due = Math.min(slot.timers.lowest ?? Number.POSITIVE_INFINITY, slot.expiresAt);
    if (due === slot.due) return;
    slot.due = due;
    if (due === Number.POSITIVE_INFINITY) this.waiting.remove(slot);
    else this.waiting.place(slot);
  }

  release(slot: Slot): void {
    this.waiting.remove(slot);
    slot.due = Number.POSITIVE_INFINITY;
  }
}
