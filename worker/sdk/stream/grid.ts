import { followsZone, greatestCommonDivisor, windowEnd, windowStart, windowsAfter } from "../time.js";

type Zone = string | undefined;

/** Where tumbling and sliding windows lie. They start at the multiples of `slide`, plus `offset`. */
export class Grid {
  /** No window's edge cuts a stretch of this length. */
  readonly pane: number;
  /** How far the ends lie past the multiples of `slide`. */
  private readonly phase: number;

  constructor(
    readonly size: number,
    readonly slide: number,
    readonly offset: number,
  ) {
    this.pane = greatestCommonDivisor(size, slide);
    this.phase = offset + (size % slide);
  }

  paneOf(time: number, zone: Zone): number {
    return windowStart(time, this.pane, this.checked(zone), this.offset);
  }

  /** The first end after `time`. */
  endAfter(time: number, zone: Zone): number {
    return windowEnd(time, this.slide, this.checked(zone), this.phase);
  }

  isEnd(time: number, zone: Zone): boolean {
    return this.endAfter(time - 1, zone) === time;
  }

  startOf(end: number, zone: Zone): number {
    if (this.checked(zone) === undefined) return end - this.size;
    return windowsAfter(end, -this.size / this.slide, this.slide, zone, this.phase);
  }

  /** The end of the last window that starts at or before `time`. */
  lastEnd(time: number, zone: Zone): number {
    const start = windowStart(time, this.slide, this.checked(zone), this.offset);
    if (this.checked(zone) === undefined) return start + this.size;
    return windowsAfter(start, this.size / this.slide, this.slide, zone, this.offset);
  }

  /** The zone, if these windows go by it. */
  private checked(zone: Zone): Zone {
    if (zone === undefined || !followsZone(this.slide)) return undefined;
    if (this.pane === this.slide) return zone;
    throw new RangeError("with time.windowZone, a window that slides by whole hours must be a multiple of its slide");
  }
}
