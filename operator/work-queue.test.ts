import { expect, test } from "vitest";
import { WorkQueue } from "./work-queue.js";

test("a key never runs twice at once, runs once more for any number of adds meanwhile, and comes back when asked", async () => {
  const started: string[] = [];
  const finish: ((againIn?: number) => void)[] = [];
  const queue = new WorkQueue(2, (key) => {
    started.push(key);
    return new Promise((resolve) => finish.push(resolve));
  });
  const hasStarted = (keys: string) => expect.poll(() => started.join(""), { timeout: 10_000 }).toBe(keys);
  for (const key of "abc") queue.add(key);
  queue.start();
  await hasStarted("ab");
  for (const key of "aaa") queue.add(key);
  finish[1](1);
  await hasStarted("abc");
  finish[2]();
  await hasStarted("abcb");
  finish[0]();
  await hasStarted("abcba");
  finish[3]();
  finish[4]();
  await queue.stop();
  expect(started).toHaveLength(5);
});
