import { expect, test } from "vitest";
import { runChaos } from "./run.js";

test("a fault and an action of every kind, and nothing is lost or repeated", { timeout: 900_000 }, async () => {
  const { hits, problems } = await runChaos({ seed: 1, faults: 0, awayMs: 2500 });
  expect(problems).toEqual([]);
  expect(Object.keys(hits).filter((kind) => hits[kind] === 0)).toEqual([]);
});
