/** Lets one waiter sleep until there is news. News that comes while nobody waits ends the next wait at once. */
export class Notify {
  private rung = false;
  private wake: (() => void) | undefined;

  readonly notify = (): void => {
    this.rung = true;
    this.wake?.();
  };

  async wait(atMostMs?: number): Promise<void> {
    if (!this.rung) {
      await new Promise<void>((resolve) => {
        const timer = atMostMs === undefined ? undefined : setTimeout(resolve, atMostMs);
        this.wake = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
    this.wake = undefined;
    this.rung = false;
  }
}
