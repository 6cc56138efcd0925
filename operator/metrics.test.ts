import { expect, test } from "vitest";
import { Exposition } from "../test/monitoring/exposition.js";
import { Metrics } from "./metrics.js";

const job = (name: string, phase: string, ...holding: string[]): any => ({
  metadata: { namespace: "shop", name },
  status: { phase, conditions: holding.map((type) => ({ type, status: "True" })) },
});
const read = async (metrics: Metrics) => new Exposition(await metrics.registry.metrics());

test("a job's counters start at zero and follow its events, and its gauges follow its status", async () => {
  const metrics = new Metrics();
  const figures = async () => {
    const page = await read(metrics);
    const names = ["restarts_total", "upgrades_total", "rollbacks_total", "ready", "rolled_back"];
    const labels = { job_namespace: "shop", streamjob: "a" };
    return [...names.map((name) => page.sum(name, labels)), page.sum("phase", { phase: "Running" }), page.sum("phase")];
  };
  metrics.observe(job("a", "Running", "Ready"), []);
  expect(await figures()).toEqual([0, 0, 0, 1, 0, 1, 1]);
  const events: any = ["WorkerRestarted", "WorkerRestarted", "RolledBack"].map((reason) => ({ reason }));
  metrics.observe(job("a", "RollingBack", "RolledBack"), events);
  expect(await figures()).toEqual([2, 0, 1, 0, 1, 0, 1]);
});

test("nothing stays of a deleted job, or of any job once the replica no longer leads", async () => {
  const metrics = new Metrics();
  for (const name of ["a", "b"]) {
    metrics.observe(job(name, "Running", "Ready"), []);
    metrics.countError({ namespace: "shop", name });
  }
  metrics.forget({ namespace: "shop", name: "a" });
  const { text } = await read(metrics);
  expect([text.includes('streamjob="a"'), text.includes('streamjob="b"')]).toEqual([false, true]);
  metrics.stepDown();
  expect((await read(metrics)).text).not.toContain("streamjob=");
});
