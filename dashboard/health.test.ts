import { expect, test } from "vitest";
import type { InputReport, TaskReport, WorkerReport } from "../api/protocol/watch.js";
import { diagnose } from "./health.js";
import type { JobFacts } from "./views.js";

const NOW = 1_700_000_000_000;
const PIPELINE = { name: "p", kind: "ticker", outputs: ["tickers"], outOfOrderness: 2000, idleTimeout: 3_600_000 };
const CLUSTER = { workers: "1/1", restarts: 0, history: [], savepoints: [] };

function task(index: number, input: Partial<InputReport> = {}, more: Partial<TaskReport> = {}): TaskReport {
  const fed = { name: "trades", topic: "trades", read: 50, highest: NOW - 100, holds: true, timed: true };
  const inputs = [{ ...fed, idle: false, table: false, ...input }];
  const place = { pipeline: "p", group: "g", index, after: [], inArrivalOrder: false };
  return { ...place, inputs, written: [], lag: 0, checkpointAt: NOW - 3000, ...more };
}

function verdict(worker: Partial<WorkerReport> = {}, job: Partial<JobFacts> = {}): string {
  const report = { slot: 0, now: NOW, running: true, runningSince: NOW - 60_000, checkpointInterval: 10_000 };
  const workers = [
    { ...report, waitingFor: [], pipelines: [PIPELINE], tasks: [task(0), task(1)], samples: [], ...worker },
  ];
  const facts = { namespace: "n", name: "j", onFiles: false, message: "", workers, unheard: [], cluster: CLUSTER };
  const [{ level, title, detail }] = diagnose({ ...facts, phase: "Running", ...job });
  return `${level}: ${title}. ${detail}`;
}

const stale = [task(0, {}, { checkpointAt: NOW - 25_000 })];
const idle = { idle: true, holds: false, highest: NOW - 600_000 };
const rejectedAt = (time: number) => ({
  pipelines: [{ ...PIPELINE, rejectedAt: time }],
  tasks: [task(0, {}, { written: [{ output: "rejected", count: 3 }] })],
});

test.each<[Partial<WorkerReport>, string]>([
  [{}, "ok: Healthy. Every worker is running, with 0 records to read and a checkpoint 3 s old."],
  [{ tasks: stale }, "warning: No checkpoint has been stored for 25 s."],
  [{ tasks: [task(0, {}, { checkpointAt: undefined })] }, "warning: No checkpoint has been stored for 60 s."],
  [
    { tasks: stale, waitingFor: [{ reason: "StorageUnreachable", message: "minio is unreachable" }] },
    "critical: Checkpoint storage is unreachable. Minio is unreachable.",
  ],
  [{ waitingFor: [{ reason: "Novel", message: "why" }] }, "critical: The job is waiting (Novel). Why."],
  [
    { tasks: [task(0), task(1, { highest: NOW - 30_000 })] },
    "warning: Event time in p is held back by trades partition 1. Its newest record is 30 s old, 29 s behind the other",
  ],
  [{ tasks: [task(0), task(1, { highest: undefined })] }, "trades partition 1. It has had no record yet."],
  [{ tasks: [task(0, { highest: NOW - 30_000 }, { lag: 1200 })] }, "30 s old, with 1,200 records still to read."],
  [{ tasks: [task(0, { highest: NOW - 30_000 })] }, "warning: Event time in p is 30 s behind the clock."],
  [{ tasks: [task(0), task(1, idle)] }, "ok: Healthy."],
  [{ tasks: [task(0, idle)] }, "ok: Healthy."],
  [{ busyRatio: 0.97, tasks: [task(0, {}, { lag: 9 })] }, "warning: Worker 0 is at its limit."],
  [{ failedCommits: 1 }, "warning: A commit of worker 0 failed."],
  [{ failedCommits: 1, runningSince: NOW - 600_000 }, "ok: Healthy."],
  [{ running: false }, "warning: Worker 0 is recovering."],
  [rejectedAt(NOW - 1000), "warning: Records were rejected in p. 3 of 50 records."],
  [rejectedAt(NOW - 600_000), "ok: Healthy."],
])("a worker's report %# gives its verdict", (worker, expected) => {
  expect(verdict(worker)).toContain(expected);
});

test.each<[Partial<JobFacts>, string]>([
  [
    { phase: "Failed", message: "offsets have expired", workers: [] },
    "critical: The job has failed. Offsets have expired.",
  ],
  [{ phase: "Suspended", workers: [] }, "info: The job is suspended."],
  [{ unheard: ["worker 1 does not answer"] }, "warning: Not every worker is reporting. Worker 1 does not answer."],
  [{ workers: [] }, "warning: No worker is reporting."],
  [{ cluster: { ...CLUSTER, rolledBack: "it crashed" } }, "warning: An earlier spec is running. It crashed."],
  [{ cluster: { ...CLUSTER, failure: { time: "", message: "out of memory" } } }, "was replaced. Out of memory."],
])("a job's status %# gives its verdict", (job, expected) => {
  expect(verdict({}, job)).toContain(expected);
});

test("a reason that a worker reports too is told in the worker's words", () => {
  const cluster = { ...CLUSTER, waiting: { reason: "NotAuthorized", message: "older" } };
  const waitingFor = [{ reason: "NotAuthorized", message: "newer" }];
  expect(verdict({ waitingFor }, { cluster })).toBe("critical: Kafka denies access. Newer.");
});
