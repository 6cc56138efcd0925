import { expect, test } from "vitest";
import { batchOf, TOO_LARGE } from "../../ports/batch.js";
import { MAX_FRAME_BYTES } from "../../task/frames.js";
import { journalBytes, takePushed } from "./journal-portions.js";

test("a socket's records go in order, in steps that fit the journal, and one that is too long stays bad", () => {
  const ordinary = Array.from({ length: 100 }, (_, n) => `${n}`.padEnd(80_000, "\u0001"));
  const queue = [...ordinary, "\u0001".repeat(5_000_000)];
  const steps: string[][] = [];
  while (queue.length > 0) steps.push(takePushed(queue));
  for (const step of steps) expect(journalBytes(step)).toBeLessThan(MAX_FRAME_BYTES / 2);
  expect(steps.flat().slice(0, -1)).toEqual(ordinary);
  expect(batchOf(steps.at(-1)!, 0).faults).toEqual(new Map([[0, TOO_LARGE]]));
});
