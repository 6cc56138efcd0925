import { expect, test } from "vitest";
import { batchOf } from "../ports/batch.js";
import { lastFetchedEpoch, moveTo } from "./position.js";

test("an epoch is not sent once an older release has read on without updating it", () => {
  const state = { position: 0 };
  moveTo(state, { ...batchOf(["a", "b"], 0), leaderEpoch: 3 }, 2);
  expect([state.position, lastFetchedEpoch(state)]).toEqual([2, 3]);
  state.position = 50;
  expect(lastFetchedEpoch(state)).toBeUndefined();
});
