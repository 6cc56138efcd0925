import { setTimeout as sleep } from "node:timers/promises";
import type { Destination } from "./destinations.js";
import type { Generator } from "./generator.js";
import { Random } from "./random.js";

const BATCH_RECORDS = 2000;
const SHORTEST_PAUSE_MS = 10;

export interface Schedule {
  readonly seed: number;
  readonly keys: number;
  /** Infinity: until stopped. */
  readonly count: number;
  /** The time of the first record. */
  readonly start: number;
  /** Records per second of event time. */
  readonly rate: number;
  /** Each record waits until its share of wall-clock time has passed. */
  readonly paced: boolean;
}

/** Returns how many records it wrote. The pace never changes what they hold. */
export async function generate(
  generator: Generator,
  { seed, keys, count, start, rate, paced }: Schedule,
  destination: Pick<Destination, "write">,
  stop?: AbortSignal,
): Promise<number> {
  const next = generator.start(new Random(seed), keys);
  const began = performance.now();
  const offsetOf = (index: number): number => Math.round((index * 1000) / rate);
  let made = 0;
  while (made < count && !stop?.aborted) {
    const elapsed = paced ? performance.now() - began : Number.POSITIVE_INFINITY;
    const messages = [];
    while (made < count && messages.length < BATCH_RECORDS && offsetOf(made) <= elapsed) {
      const { key, value } = next(start + offsetOf(made++));
      messages.push({ key, value: JSON.stringify(value) });
    }
    if (messages.length > 0) await destination.write(messages);
    else await sleep(Math.max(SHORTEST_PAUSE_MS, Math.min(200, offsetOf(made) - elapsed)));
  }
  return made;
}
