import { expect, test } from "vitest";
import { CommitPace } from "./commit-pace.js";

/** When the commit after one at time 0 comes, if there is news from `newsAt` on. */
function nextCommit(newsAt: number, interval = 100): number {
  const pace = new CommitPace();
  pace.closed(0, true);
  let now = 0;
  while (pace.dueIn(now, interval, now >= newsAt) > 0) now++;
  return now;
}

test("results wait for the interval since the last commit, or else only for a tenth of it", () => {
  expect([0, 50, 95, 400].map((newsAt) => nextCommit(newsAt))).toEqual([100, 100, 105, 410]);
});

test("reading alone is committed seldom, and never more often than the interval", () => {
  expect([nextCommit(Infinity), nextCommit(Infinity, 2000), nextCommit(0, 2000)]).toEqual([750, 2000, 2000]);
});

test("nothing waits after a quiet spell, or after the clock was set back", () => {
  const pace = new CommitPace();
  pace.closed(5000, true);
  pace.closed(6000, false);
  expect([pace.dueIn(6001, 100, true) <= 0, pace.dueIn(1000, 100, false)]).toEqual([true, 0]);
});
