import { expect, onTestFinished, test, vi } from "vitest";
import { Notify } from "./notify.js";

test("a ring ends one wait, also a later one, and a wait without a limit ends in no other way", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const wakeup = new Notify();
  wakeup.notify();
  await wakeup.wait();
  const woken = vi.fn();
  const waiting = wakeup.wait().then(woken);
  await vi.runAllTimersAsync();
  expect(woken).not.toHaveBeenCalled();
  wakeup.notify();
  await waiting;
});
