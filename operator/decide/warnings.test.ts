import { expect, test } from "vitest";
import { Annotation } from "../../api/kubernetes/names.js";
import { Simulation } from "../../test/operator/simulation.js";

const DROPPING = { condition: "DroppingRecords", reason: "MostlyLate", message: "9 in 10 records are late" };
const SKIPPED = { condition: "SkippedInput", reason: "Expired", message: "events/0: 5 to 9 are gone", sticky: true };

const warned = (sim: Simulation) => sim.events.filter(({ type }) => type === "Warning").map(({ reason }) => reason);

test("a warning is a condition while it holds, and an event when it appears or its reason changes", () => {
  const sim = Simulation.running({ parallelism: 3 });
  sim.warnings = [DROPPING];
  expect(sim.run(30).condition("DroppingRecords")).toMatchObject({ status: "True", message: DROPPING.message });
  expect(sim.status.message).toBe(`running; ${DROPPING.message}`);
  expect(sim.condition("Ready").status).toBe("True");
  sim.warnings = [{ ...DROPPING, message: "all records are late" }];
  expect(warned(sim.run(5))).toEqual(["MostlyLate"]);
  sim.warnings = [{ ...DROPPING, reason: "MostlyRejected" }];
  expect(warned(sim.run(5))).toEqual(["MostlyLate", "MostlyRejected"]);
  sim.warnings = [];
  expect(sim.run(1).condition("DroppingRecords")).toBeUndefined();
});

test("a sticky warning outlasts its pod, a rescale and a suspension, until the job is restarted", () => {
  const sim = Simulation.running();
  sim.warnings = [SKIPPED];
  sim.run(1).warnings = [];
  sim.end(sim.workers[0], 1);
  sim.run(20).change({ parallelism: 2 }).run(20).change({ suspend: true }).until("Suspended");
  const { writes } = sim.change({ suspend: false }).until("Running").run(20);
  expect(sim.run(60).writes).toBe(writes);
  expect(sim.condition("SkippedInput")).toMatchObject({ reason: "Expired", message: SKIPPED.message });
  expect(warned(sim)).toEqual(["Expired", "WorkerRestarted"]);
  expect(sim.annotate(Annotation.restart).run(20).condition("SkippedInput")).toBeUndefined();
});

test("workers can neither set the operator's conditions nor fill the status", () => {
  const sim = Simulation.running();
  const many = Array.from({ length: 50 }, (_, n) => ({ condition: `C${n}`, reason: "a b", message: "x".repeat(1500) }));
  sim.warnings = [
    ...["Ready", "RolledBack", "Waiting", "Healthy", "not a word"].map((condition) => ({ ...SKIPPED, condition })),
    ...many,
  ];
  const [ready, rolledBack, ...rest] = sim.run(5).status.conditions.filter(({ type }) => type !== "Healthy");
  expect([ready.reason, rolledBack.status]).toEqual(["Running", "False"]);
  expect(rest.map(({ type, reason, message }) => [type, reason, message.length])).toEqual(
    many.slice(0, 8).map(({ condition }) => [condition, condition, 1000]),
  );
});

test("a sink that is stuck has a condition of its own, also behind another wait", () => {
  const sim = Simulation.running();
  expect(sim.condition("SinkStuck")).toBeUndefined();
  sim.change({ image: "cutoff" }).run(20);
  sim.s3Away = true;
  expect(sim.run(2).condition("Waiting").reason).toBe("StoreUnreachable");
  expect(sim.condition("SinkStuck")).toMatchObject({
    status: "True",
    reason: "RedisFailing",
    message: "no checkpoint can complete until a sink has its records: Redis does not answer",
  });
});
