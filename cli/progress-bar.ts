const REDRAW_MS = 100;
const CLEAR_LINE = "\r\u001b[K";

/** Draws on standard error if that is a terminal, and otherwise nothing. */
export class ProgressBar {
  private drawnAt = Number.NEGATIVE_INFINITY;

  /** `total` is undefined for a pipe. */
  constructor(private readonly total: number | undefined) {}

  show(bytes: number): void {
    if (!process.stderr.isTTY || performance.now() - this.drawnAt < REDRAW_MS) return;
    this.drawnAt = performance.now();
    const megabytes = `${(bytes / 1e6).toFixed(1)} MB`;
    if (!this.total) return void process.stderr.write(`${CLEAR_LINE}${megabytes} read`);
    const share = Math.min(1, bytes / this.total);
    const width = Math.max(5, Math.min(40, (process.stderr.columns || 80) - 24));
    const bar = "█".repeat(Math.round(share * width)).padEnd(width, "░");
    process.stderr.write(`${CLEAR_LINE}${bar} ${Math.floor(share * 100)}%  ${megabytes}`);
  }

  clear(): void {
    if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
  }
}
