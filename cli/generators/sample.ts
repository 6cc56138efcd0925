import { linesOf } from "./destinations.js";
import { generate } from "./generate.js";
import { DEFAULT_START } from "./generator.js";
import { GENERATORS } from "./index.js";

export const SAMPLE_SECONDS = 120;

/** JSON Lines of one kind, always the same. All kinds cover the same span of time, so they can be joined. */
export async function sample(kind: string, maxRate: number = Number.POSITIVE_INFINITY): Promise<string> {
  const generator = GENERATORS[kind];
  const { keys } = generator;
  const rate = Math.min(generator.rate(keys), maxRate);
  const count = generator.table ? keys : Math.round(rate * SAMPLE_SECONDS);
  const schedule = { seed: 1, keys, count, start: DEFAULT_START, rate, paced: false };
  const pieces: string[] = [];
  await generate(generator, schedule, { write: async (records) => void pieces.push(linesOf(records)) });
  return pieces.join("");
}
