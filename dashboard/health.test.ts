import { expect, test } from "vitest";
import type { InputReport, TaskReport, WorkerReport } from "../api/protocol/watch.js";
import { diagnose, inOneLine, LASTING_MS, summarize } from "./health.js";
import { Symptoms } from "./symptoms.js";
import type { JobFacts } from "./views.js";
import { spanText } from "./words.js";

const NOW = 1_700_000_000_000;
const PIPELINE = { name: "p", kind: "ticker", outputs: ["tickers"], outOfOrderness: 2000, idleTimeout: 3_600_000 };
const CLUSTER = { workers: "1/1", restarts: 0, waits: [], history: [], savepoints: [] };

function task(index: number, input: Partial<InputReport> = {}, more: Partial<TaskReport> = {}): TaskReport {
  const fed = { name: "trades", topic: "trades", read: 50, highest: NOW - 100, holds: true, timed: true };
  const inputs = [{ ...fed, idle: false, table: false, ...input }];
  const place = { pipeline: "p", group: "g", index, after: [], inArrivalOrder: false };
  return { ...place, inputs, written: [], lag: 0, checkpointAt: NOW - 3000, ...more };
}

function facts(worker: Partial<WorkerReport> = {}, job: Partial<JobFacts> = {}): JobFacts {
  const report = { slot: 0, now: NOW, running: true, runningSince: NOW - 60_000, checkpointInterval: 10_000 };
  const workers = [
    { ...report, waitingFor: [], pipelines: [PIPELINE], tasks: [task(0), task(1)], samples: [], ...worker },
  ];
  const heard = { onFiles: false, wanted: 1, workers, unheard: [], symptoms: [], warnings: [] };
  return { namespace: "n", name: "j", message: "", cluster: CLUSTER, phase: "Running", ...heard, ...job };
}

/** After it has been so for long enough. */
function lasting(job: JobFacts): JobFacts {
  const symptoms = new Symptoms();
  symptoms.look(job, NOW - LASTING_MS);
  return { ...job, ...symptoms.look(job, NOW) };
}

function verdict(worker?: Partial<WorkerReport>, job?: Partial<JobFacts>): string {
  const findings = diagnose(lasting(facts(worker, job)));
  return findings.map(({ level, title, detail }) => `${level}: ${title}. ${detail}`).join("\n");
}

const HEALTHY = /^ok: Healthy\.[^\n]*$/;
const stale = [task(0, {}, { checkpointAt: NOW - 25_000 })];
const stalled = [task(0), task(1, { highest: NOW - 30_000 })];
const idle = { idle: true, holds: false, highest: NOW - 600_000 };
const storage = [{ reason: "StorageUnreachable", message: "minio is unreachable" }];
const setAside = (output: "rejected" | "late", time: number, read = 50) => ({
  pipelines: [{ ...PIPELINE, [`${output}At`]: time }],
  tasks: [task(0, { read }, { written: [{ output, count: 3 }] })],
});

test.each<[Partial<WorkerReport>, string | RegExp]>([
  [{}, "ok: Healthy. Every worker is running, with 0 records to read and a checkpoint 3 s old."],
  [{ tasks: stale }, "warning: Checkpoints are overdue. A task has stored none for 25 s"],
  [{ tasks: [task(0, {}, { checkpointAt: undefined })] }, "stored none for 60 s"],
  [{ tasks: stale, runningSince: NOW - 4000 }, HEALTHY],
  [{ tasks: stale, waitingFor: storage }, /^critical: Checkpoint storage is unreachable\. Minio is unreachable\./],
  [{ waitingFor: [{ reason: "Novel", message: "why" }] }, "critical: The job is waiting (Novel). Why."],
  [{ tasks: stalled }, "held back by trades partition 1. Its newest record is 30 s old, 29 s behind the other"],
  [{ tasks: stalled, waitingFor: [{ reason: "BrokerUnreachable", message: "" }] }, /^critical: Kafka is failing\. $/],
  [
    { waitingFor: ["InputUnreadable", "BrokerUnreachable"].map((reason) => ({ reason, message: "" })) },
    /^critical: Kafka is failing\. $/,
  ],
  [{ tasks: [task(0), task(1, { highest: undefined })] }, "trades partition 1. It has had no record yet."],
  [{ tasks: [task(0, { highest: NOW - 30_000 }, { lag: 1200 })] }, /^warning: Pipeline p has a backlog.*1,200 records/],
  [{ tasks: [task(0, { highest: NOW - 30_000 })] }, "info: Event time in p is behind the clock. All input is read"],
  [
    { tasks: [task(0, { highest: NOW + 59 * 60_000 }), task(1, { highest: NOW - 6000 })] },
    /^warning: Event time in p is ahead of the clock in trades partition 0\..* 59 min ahead[^\n]*$/,
  ],
  [{ tasks: [task(0), task(1, idle)] }, HEALTHY],
  [{ tasks: [task(0, idle)] }, /^ok: Healthy.*\ninfo: No input is arriving in p/],
  [{ tasks: [task(0, { read: 0, highest: undefined, timed: false })] }, "info: No input is arriving in p"],
  [{ busyRatio: 0.97, tasks: [task(0, {}, { lag: 9 })] }, "warning: Worker 0 is at its limit."],
  [{ failedCommits: 1 }, "warning: A commit of worker 0 failed."],
  [{ failedCommits: 1, runningSince: NOW - 600_000 }, HEALTHY],
  [{ running: false, failedCommits: 1 }, "warning: Worker 0 is recovering."],
  [setAside("rejected", NOW - 1000), "warning: Records were rejected in p. 3 of 50 records."],
  [setAside("rejected", NOW - 600_000), HEALTHY],
  [setAside("late", NOW - 1000), /^warning: Records were late in p\. 3 of 50 records/],
  [setAside("late", NOW - 1000, 5000), /^ok: Healthy.*\ninfo: Records were late in p/],
])("a worker's report %# gives its verdict", (worker, expected) => {
  expect(verdict(worker)).toMatch(expected);
});

const wait = (reason: string, lasted: number, ofUpgrade = false) => ({
  cluster: { ...CLUSTER, waits: [{ reason, message: "older", lasted, ofUpgrade }] },
});

test.each<[Partial<JobFacts>, string | RegExp]>([
  [{ phase: "Failed", message: "offsets have expired", workers: [] }, "critical: The job has failed. Offsets have"],
  [{ phase: "Suspended", workers: [] }, /^info: The job is suspended\. $/],
  [{ unheard: ["worker 1 is mute"], wanted: 2 }, "warning: Not every worker is reporting. Worker 1 is mute."],
  [{ workers: [] }, /^info: A worker is held up/],
  [{ cluster: { ...CLUSTER, rolledBack: "it crashed" } }, "warning: An earlier spec is running. It crashed."],
  [{ cluster: { ...CLUSTER, failure: { time: "", message: "out of memory" } } }, "was replaced. Out of memory."],
  [
    { warnings: [{ condition: "SkippedInput", reason: "", message: "a gap" }] },
    "warning: Some input was skipped. A gap.",
  ],
  [{ warnings: [{ condition: "Novel", reason: "", message: "why" }] }, "warning: A worker warns of Novel. Why."],
  [wait("LeaderMissing", 500), /^info: A worker is held up/],
  [wait("LeaderMissing", LASTING_MS), /^critical: Kafka is failing/],
  [wait("ImageUnavailable", 0, true), /^warning: The upgrade is stuck: The image cannot be pulled.*go on meanwhile/],
])("a job's status %# gives its verdict", (job, expected) => {
  expect(verdict({}, job)).toMatch(expected);
});

test("a reason that a worker reports too is told in the worker's words", () => {
  const waitingFor = [{ reason: "NotAuthorized", message: "newer" }];
  expect(verdict({ waitingFor }, wait("NotAuthorized", 60_000))).toBe("critical: Kafka denies access. Newer.");
});

test("a cause is named once it has lasted without a break, or the status names it", () => {
  const symptoms = new Symptoms();
  const [away, back] = [facts({ waitingFor: storage }), facts()];
  const look = (job: JobFacts, seconds: number, stored?: string) =>
    inOneLine(diagnose({ ...job, ...symptoms.look(job, NOW + 1000 * seconds, stored) }));
  const [heldUp, named] = ["A worker is held up", "Checkpoint storage is unreachable"];
  expect([look(away, 0), look(back, 2), look(away, 4), look(away, 6)]).toEqual([heldUp, "Healthy", heldUp, heldUp]);
  expect([look(away, 7), look(away, 600), look(away, 601, `${named}; more`)]).toEqual([named, heldUp, named]);
});

test("a figure that only some workers have given, or that Kafka hides, is unknown", () => {
  expect(summarize(facts())).toMatchObject({ read: 100, lag: 0, checkpointAge: 3000 });
  for (const job of [facts({}, { wanted: 2 }), facts({ running: false }), facts({}, { workers: [] })]) {
    const { read, lag, checkpointAge } = summarize(job);
    expect([read, lag, checkpointAge]).toEqual([undefined, undefined, undefined]);
  }
  expect(summarize(facts({ waitingFor: [{ reason: "BrokerUnreachable", message: "" }] })).lag).toBeUndefined();
  expect(summarize(facts({ waitingFor: storage })).lag).toBe(0);
});

test("an age below zero is not shown as none", () => {
  expect([spanText(-340), spanText(-0.2)]).toEqual(["340 ms ahead", "0 ms"]);
});
