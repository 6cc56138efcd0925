import { expect, test, vi } from "vitest";
import { diagnose } from "../../dashboard/health.js";
import { ClusterJobs } from "./cluster-jobs.js";

const jobs = vi.hoisted((): object[] => []);
vi.mock("../observe/caches.js", () => {
  const cache = (items: object[]) => ({ start: async () => {}, of: () => items });
  return { createCaches: () => ({ jobs: cache(jobs), pods: cache([]), savepoints: cache([]) }) };
});

test("the status's conditions reach the verdict of a job without workers", async () => {
  const metadata = { namespace: "n", name: "j" };
  const conditions = [
    { type: "Waiting", status: "True", reason: "PodRefused", message: "exceeded quota" },
    { type: "MemoryLow", status: "True", reason: "NearMemoryLimit", message: "memory is running out" },
  ];
  jobs.push({ metadata, status: { phase: "Starting", conditions } });
  const unused: any = undefined;
  const facts = await new ClusterJobs(unused, unused, unused, undefined, unused).job(metadata, {});
  expect(diagnose(facts!)).toMatchObject([
    { level: "critical", title: "A worker's pod is refused", detail: "Exceeded quota." },
    { level: "warning", title: "A worker is low on memory", detail: "Memory is running out." },
    { level: "info", title: "The job is starting" },
  ]);
});
