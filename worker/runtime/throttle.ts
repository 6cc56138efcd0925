const PERIOD_MS = 10_000;
const PER_PERIOD = 5;

/** Lets a few messages through in each period, and tells with the next one how many it held back. */
export class Throttle {
  private periodStart = Number.NEGATIVE_INFINITY;
  private said = 0;
  private heldBack = 0;

  constructor(private readonly print: (message: string) => void) {}

  say(message: string): void {
    if (performance.now() - this.periodStart >= PERIOD_MS) {
      this.periodStart = performance.now();
      this.said = 0;
    }
    if (this.said++ >= PER_PERIOD) this.heldBack++;
    else {
      this.print(this.heldBack > 0 ? `${message} (${this.heldBack} more were not shown)` : message);
      this.heldBack = 0;
    }
  }
}
