import { expect, test } from "vitest";
import { CommitPace, News } from "./commit-pace.js";

/** The times of the commits after one at time 0. `newsOf` is given the time, and that of the last commit. */
function commits(until: number, newsOf: (now: number, last: number) => News, interval = 100): number[] {
  const pace = new CommitPace();
  pace.closed(0, interval, true);
  const times = [0];
  for (let now = 0; now <= until; now++) {
    if (pace.dueIn(now, interval, newsOf(now, times.at(-1)!)) > 0) continue;
    pace.closed(now, interval, true);
    times.push(now);
  }
  return times.slice(1);
}

test("results wait only for a tenth of the interval, but a flow of them gets one commit for each", () => {
  expect(commits(420, (now, last) => (now >= 400 && last < 400 ? News.results : News.none))).toEqual([410]);
  expect(commits(400, () => News.results)).toEqual([10, 21, 100, 200, 300, 400]);
});

test("amid a flow of records for other tasks, a window's end borrows its commits from those that follow", () => {
  const news = (now, last) => (now >= 220 && last < 240 ? News.results : News.records);
  expect(commits(600, news)).toEqual([100, 200, 230, 241, 500, 600]);
});

test("reading alone is committed seldom, and never more often than the interval", () => {
  expect([commits(1500, () => News.none), commits(4000, () => News.none, 2000)]).toEqual([
    [750, 1500],
    [2000, 4000],
  ]);
});

test("nothing waits after a quiet spell, or after the clock was set back", () => {
  const pace = new CommitPace();
  pace.closed(5000, 100, true);
  pace.closed(6000, 100, false);
  expect([pace.dueIn(6001, 100, News.results) <= 0, pace.dueIn(1000, 100, News.none)]).toEqual([true, 0]);
  pace.closed(1000, 100, true);
  expect(pace.dueIn(1300, 100, News.records)).toBe(10);
});
