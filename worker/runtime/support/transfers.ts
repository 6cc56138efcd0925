const PARALLEL_TRANSFERS = 4;

export async function inParallel<T, R>(items: readonly T[], work: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = [];
  let next = 0;
  const lane = async (): Promise<void> => {
    for (let index = next++; index < items.length; index = next++) results[index] = await work(items[index]);
  };
  await Promise.all(Array.from({ length: PARALLEL_TRANSFERS }, lane));
  return results;
}

/** Lets a few transfers run at once, however many tasks want one. */
export class TransferQueue {
  private running = 0;
  private readonly waiting: (() => void)[] = [];

  readonly inTurn = async <T>(transfer: () => Promise<T>): Promise<T> => {
    if (this.running < PARALLEL_TRANSFERS) this.running++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      return await transfer();
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.running--;
    }
  };
}
