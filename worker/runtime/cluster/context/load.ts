const AVERAGE_OVER_MS = 5000;

/** How the worker's loop spends its time. */
export class Load {
  /** The share of recent time spent working, or waiting for an output to take more. */
  busyRatio = 0;
  backpressureSeconds = 0;

  note(elapsedMs: number, workedMs: number, heldUp: boolean): void {
    if (elapsedMs <= 0) return;
    if (heldUp) this.backpressureSeconds += (elapsedMs - workedMs) / 1000;
    const weight = 1 - Math.exp(-elapsedMs / AVERAGE_OVER_MS);
    this.busyRatio += weight * ((heldUp ? 1 : workedMs / elapsedMs) - this.busyRatio);
  }
}
