import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Fatal } from "../runtime/ports/errors.js";
import { checkingKeys } from "./check-keys.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const task = (group: string, index: number, ...keySample: string[]) => {
  return { id: `p/${group}/${index}`, pipeline: "p", group, keySample };
};
const SPLIT = [task("g", 0, "a", "b"), task("g", 1, "b")];
const KEYED = [task("g", 0, "a"), task("g", 1, "b"), task("other", 0, "b")];

/** Shows these tasks, one list at each look, and then stops. Gives the error that the run ends with. */
async function outcome(...looks: object[][]) {
  let end = () => {};
  const run = new Promise<void>((resolve) => {
    end = resolve;
  });
  const worker: any = { status: () => ({ tasks: looks.shift() }), abandon: vi.fn(end) };
  const ended = checkingKeys(worker, run).catch((error) => error);
  await vi.advanceTimersByTimeAsync(1000 * looks.length);
  end();
  return { error: await ended, abandoned: worker.abandon.mock.calls.length, timers: vi.getTimerCount() };
}

test("a key that stays in two tasks of a group ends the run, and is named", async () => {
  const { error, ...rest } = await outcome(KEYED, SPLIT, SPLIT);
  expect(error).toBeInstanceOf(Fatal);
  expect(error.message).toContain('the key "b" is in two partitions (tasks p/g/0 and p/g/1)');
  expect(rest).toEqual({ abandoned: 1, timers: 0 });
});

test("a key in two groups, or in two tasks for a moment, ends nothing", async () => {
  expect(await outcome(KEYED, KEYED, SPLIT, [], SPLIT)).toEqual({ error: undefined, abandoned: 0, timers: 0 });
});
