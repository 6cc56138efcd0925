import { describe, expect, onTestFinished, test, vi } from "vitest";
import { runHistory } from "./history.js";

const SEEDS = 150;
const SEEDS_PER_TEST = 50;

/** It is switched off only to show that the histories notice. */
const safeguards = vi.hoisted(() => ({ standbyProof: true }));
vi.mock("../../../worker/runtime/cluster/standby.js", async (original) => {
  const real: any = await original();
  return { ...real, proveSwitch: async (...args) => safeguards.standbyProof && real.proveSwitch(...args) };
});

describe("an owner's actions amid faults keep the invariants", () => {
  for (let from = 0; from < SEEDS; from += SEEDS_PER_TEST) {
    test(`seeds ${from} to ${from + SEEDS_PER_TEST - 1}`, async () => {
      for (let seed = from; seed < from + SEEDS_PER_TEST; seed++) {
        await runHistory(seed).catch((error) => {
          error.message = `To run it alone: npm run simulate -- --first ${seed} --count 1\n${error.message}`;
          throw error;
        });
      }
    }, 300_000);
  }
});

test.each([
  [3035, "the slow worker of a lost job does not retire its successor"],
  [9988, "a worker that onRecreate holds back follows one that has settled the start"],
])("seed %i: %s", async (seed) => {
  await expect(runHistory(seed)).resolves.toBeDefined();
});

test("a seed fixes the whole history", async () => {
  for (const seed of [2, 28])
    expect((await runHistory(seed)).world.diary).toEqual((await runHistory(seed)).world.diary);
});

test("without standby's proof, they find a rollback over expired input that stops a healthy job", async () => {
  safeguards.standbyProof = false;
  onTestFinished(() => {
    safeguards.standbyProof = true;
  });
  expect(await finds(/^the rollback stopped a healthy job: .*The records expired/)).toBe(true);
}, 300_000);

test("without Kafka's fencing, they find a second writer", async () => {
  const secondWriter = /^a commit of .*(a later deployment has committed|another process has taken over)/;
  expect(await finds(secondWriter, { fencing: false })).toBe(true);
}, 300_000);

async function finds(failure: RegExp, kafkaSafeguards = {}): Promise<boolean> {
  for (let seed = 0; seed < SEEDS; seed++) {
    const outcome = await runHistory(seed, { kafkaSafeguards }).catch((error) => error);
    if (outcome instanceof Error && failure.test(outcome.message)) return true;
  }
  return false;
}
