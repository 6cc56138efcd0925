import { expect, onTestFinished, test, vi } from "vitest";
import { Bell } from "./bell.js";

test("a ring ends one wait, also a later one, and a wait without a limit ends in no other way", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const bell = new Bell();
  bell.ring();
  await bell.wait();
  const woken = vi.fn();
  const waiting = bell.wait().then(woken);
  await vi.runAllTimersAsync();
  expect(woken).not.toHaveBeenCalled();
  bell.ring();
  await waiting;
});
