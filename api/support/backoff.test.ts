import { expect, test } from "vitest";
import { backoff } from "./backoff.js";

test("the delay doubles up to maxDelay, and stays there", () => {
  const delays = [1, 2, 3, 4, 5, 5000].map((failures) => backoff(failures, { initialDelay: 1000, maxDelay: 8000 }));
  expect(delays).toEqual([1000, 2000, 4000, 8000, 8000, 8000]);
  expect(backoff(5000, { initialDelay: 0, maxDelay: 8000 })).toBe(0);
  expect(backoff(3, { initialDelay: 100, maxDelay: 8000, factor: 1.5 })).toBe(225);
});

test("jitter only shortens a delay, by up to its share", () => {
  const delays = Array.from({ length: 200 }, () => backoff(9, { initialDelay: 100, maxDelay: 1000, jitter: 0.25 }));
  expect(delays.filter((delay) => delay < 750 || delay > 1000)).toEqual([]);
  expect(new Set(delays).size).toBeGreaterThan(100);
});
