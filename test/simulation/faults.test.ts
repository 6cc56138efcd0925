import { describe, expect, test } from "vitest";
import { runSeed } from "./story.js";

const SEEDS_PER_TEST = 100;
const first = Number(process.env.SIMULATION_FIRST ?? 0);
const count = Number(process.env.SIMULATION_SEEDS ?? 2000);

async function run(seed: number): Promise<string[]> {
  return runSeed(seed).catch((error) => {
    const rerun = `SIMULATION_FIRST=${seed} SIMULATION_SEEDS=1 npx vitest run test/simulation/faults -t "seeds ${seed}"`;
    error.message = `Seed ${seed} failed. To run it alone:\n  ${rerun}\n${error.message}`;
    throw error;
  });
}

describe("faults change no result", () => {
  for (let from = first; from < first + count; from += SEEDS_PER_TEST) {
    const to = Math.min(from + SEEDS_PER_TEST, first + count);
    test(`seeds ${from} to ${to - 1}`, async () => {
      for (let seed = from; seed < to; seed++) await run(seed);
    }, 300_000);
  }
});

test("a seed fixes everything", async () => {
  for (const seed of [6, 83, 107]) expect(await run(seed)).toEqual(await run(seed));
});

test.each(["fencing", "journal"])(
  "the suite fails with %s off",
  async (safeguard) => {
    let wrongResults = 0;
    for (let seed = 20; seed < 400 && wrongResults < 3; seed++) {
      const failure = await runSeed(seed, { [safeguard]: false }).catch((error) => error.message);
      if (/records, where the undisturbed run has/.test(failure)) wrongResults++;
    }
    expect(wrongResults).toBe(3);
  },
  300_000,
);
