import { test } from "vitest";
import { runSeed } from "./story.js";

const first = Number(process.env.SIMULATION_FIRST ?? 0);
const count = Number(process.env.SIMULATION_DISK_SEEDS ?? 22);

// Two seeds of each workload. Each deployment picks its backend and its cache anew.
const seeds = Array.from({ length: count }, (_, index) => first + 10 * (index >> 1) + (index & 1));

test.each(seeds)("faults change no result with state on disk (seed %i)", async (seed) => {
  await runSeed(seed, {}, true);
});
