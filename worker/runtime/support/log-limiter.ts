const PERIOD_MS = 10_000;
const PER_PERIOD = 5;

/** Lets a few messages through in each period, and tells with the next one how many it held back. */
export class LogLimiter {
  private periodStart = Number.NEGATIVE_INFINITY;
  private said = 0;
  private heldBack = 0;

  /** Undefined if this message is held back. Otherwise how many were since the last one. */
  admit(): number | undefined {
    if (performance.now() - this.periodStart >= PERIOD_MS) {
      this.periodStart = performance.now();
      this.said = 0;
    }
    const { heldBack } = this;
    const admitted = this.said++ < PER_PERIOD;
    this.heldBack = admitted ? 0 : heldBack + 1;
    return admitted ? heldBack : undefined;
  }
}
