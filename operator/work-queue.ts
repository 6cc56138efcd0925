/** Runs the work for each key, never twice at once for one key, and again if the key was added meanwhile. */
export class WorkQueue {
  private readonly waiting = new Set<string>();
  private readonly running = new Map<string, Promise<void>>();
  private readonly timers = new Map<string, NodeJS.Timeout>();
  private open = false;

  /** `work` does not throw. It gives the milliseconds after which it wants to run again, if it does. */
  constructor(
    private readonly concurrency: number,
    private readonly work: (key: string) => Promise<number | undefined>,
  ) {}

  add(key: string): void {
    this.waiting.add(key);
    this.dispatch();
  }

  start(): void {
    this.open = true;
    this.dispatch();
  }

  async stop(): Promise<void> {
    this.open = false;
    await Promise.all(this.running.values());
    for (const timer of this.timers.values()) clearTimeout(timer);
  }

  private dispatch(): void {
    for (const key of this.waiting) {
      if (!this.open || this.running.size >= this.concurrency) return;
      if (this.running.has(key)) continue;
      this.waiting.delete(key);
      clearTimeout(this.timers.get(key));
      this.timers.delete(key);
      this.running.set(key, this.run(key));
    }
  }

  private async run(key: string): Promise<void> {
    // Lets the events that arrived together be applied first.
    await new Promise(setImmediate);
    const againIn = await this.work(key);
    this.running.delete(key);
    if (againIn !== undefined)
      this.timers.set(
        key,
        setTimeout(() => this.add(key), againIn),
      );
    this.dispatch();
  }
}
