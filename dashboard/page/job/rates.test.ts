import { expect, test } from "vitest";
import type { WorkerReport } from "../../../api/protocol/watch.js";
import { rateOf } from "./rates.js";

const worker = (slot: number, now: number, failedCommits: number, runningSince = 0) =>
  ({ slot, now, failedCommits, runningSince, running: true }) as WorkerReport;
const rate = (...moments: WorkerReport[][]) => rateOf(moments, (each) => each.failedCommits!);

test("a rate is the sum of each worker's own, by its own clock, and is unknown just after one has come or restarted", () => {
  expect(rate([worker(0, 0, 100)])).toBeUndefined();
  expect(rate([worker(0, 0, 100), worker(1, 9000, 0)], [worker(0, 2000, 300), worker(1, 10_000, 7)])).toBe(107);
  expect(rate([worker(0, 0, 100)], [worker(0, 1000, 110), worker(1, 1000, 1e6)])).toBeUndefined();
  expect(rate([worker(0, 0, 100)], [worker(0, 1000, 1e6, 500)])).toBeUndefined();
});
