import { expect, test } from "vitest";
import { Annotation } from "../../api/kubernetes/names.js";
import { describeJob } from "../../cli/kube/describe-job.js";
import { diagnose, inOneLine } from "../../dashboard/health.js";
import { factsInStatus } from "../../dashboard/status-facts.js";
import type { Finding } from "../../dashboard/views.js";
import { Simulation } from "../../test/operator/simulation.js";
import { decide } from "./decide.js";

const STALLED: Finding = { level: "warning", reason: "TimeHeldBack", title: "Time is held back", detail: "a record" };
const AWAY: Finding = { level: "critical", reason: "StorageUnreachable", title: "Storage is away", detail: "" };

function showing(sim: Simulation, symptoms: () => Finding[] | undefined): Simulation {
  sim.decide = (observed) => decide({ ...observed, symptoms: symptoms() });
  return sim;
}

const row = ({ job, now }: Simulation, label: string) =>
  describeJob(job, now)
    .find((line) => line.startsWith(`${label}:`))
    ?.replace(/^\w+: +/, "");

test.each<[string, (sim: Simulation) => unknown, reason: string, message: string]>([
  ["runs", () => {}, "Healthy", "Healthy"],
  ["is suspended", (sim) => sim.change({ suspend: true }).until("Suspended"), "Suspended", "The job is suspended"],
  [
    "is being deleted",
    (sim) => Object.assign(sim, { errandsHang: true }).delete().until("Suspended"),
    "Deleting",
    "The job is being deleted",
  ],
  [
    "cannot pull its next image",
    (sim) => sim.change({ image: "missing:1" }).run(5),
    "UpgradeStuck",
    "The upgrade is stuck: The image cannot be pulled; The job is upgrading",
  ],
  [
    "was refused a change",
    (sim) => sim.change({ image: "refusing:1" }).run(10),
    "RolledBack",
    "An earlier spec is running",
  ],
])("the condition, the command and the page agree on a job that %s", (_, act, reason, message) => {
  const sim = Simulation.running();
  act(sim);
  expect(sim.condition("Healthy")).toMatchObject({ status: reason === "Healthy" ? "True" : "False", reason, message });
  expect(row(sim, "Health")).toBe(message);
  expect(inOneLine(diagnose(factsInStatus(sim.job, sim.now)))).toBe(message);
});

test("a symptom reaches the status by its title alone, and makes no event", () => {
  const sim = showing(Simulation.running(), () => [STALLED]);
  const events = sim.events.length;
  sim.annotate(Annotation.report).run(0.25);
  expect(sim.condition("Healthy")).toMatchObject({ status: "False", reason: "TimeHeldBack", message: STALLED.title });
  expect(sim.condition("Ready").status).toBe("True");
  expect(JSON.stringify(sim.status)).not.toContain(STALLED.detail);
  expect(sim.events.length).toBe(events);
});

test("a symptom that comes and goes is written twice a minute at most, and one that stays once", () => {
  const sim = Simulation.running();
  let { writes } = sim;
  showing(sim, () => (sim.now % 2000 < 1000 ? [STALLED] : [])).run(300);
  expect(sim.writes - writes).toBeLessThanOrEqual(10);
  writes = showing(sim, () => [STALLED]).run(31).writes;
  expect(sim.run(300).writes).toBe(writes);
});

test("an outage is written as it begins and as it ends", () => {
  const sim = Simulation.running();
  expect(
    showing(sim, () => [AWAY])
      .run(0.25)
      .condition("Healthy").reason,
  ).toBe(AWAY.reason);
  expect(
    showing(sim, () => [])
      .run(0.25)
      .condition("Healthy").reason,
  ).toBe("Healthy");
});

test("the symptoms of workers go with them", () => {
  const sim = showing(Simulation.running(), () => [AWAY]).change({ suspend: true });
  expect(sim.until("Suspended").condition("Healthy").message).toBe("The job is suspended");
});

test("an operator that has not heard the workers leaves the diagnosis as it is", () => {
  const sim = showing(Simulation.running(), () => [STALLED]).run(31);
  expect(
    showing(sim, () => undefined)
      .run(60)
      .condition("Healthy").reason,
  ).toBe(STALLED.reason);
});

test("a warning that counts up is not written with each poll", () => {
  const sim = Simulation.running();
  const { writes } = sim;
  for (let dropped = 1; dropped <= 100; dropped++) {
    sim.warnings = [{ condition: "DroppingRecords", reason: "LateRecords", message: `${dropped} were dropped` }];
    sim.run(1);
  }
  expect(sim.writes - writes).toBe(4);
  expect(sim.annotate(Annotation.report).run(1).condition("DroppingRecords").message).toBe("100 were dropped");
});

test("the command shows no lag while a worker is missing", () => {
  const sim = Simulation.running({ restart: { delay: "1h" } });
  expect(row(sim, "Lag")).toBe("0 records");
  sim.end(sim.workers[0], 1);
  expect(row(sim.run(1), "Lag")).toBe("unknown");
});
