import { expect, test } from "vitest";
import { Annotation } from "../../api/kubernetes/names.js";
import { Simulation } from "../../test/operator/simulation.js";

const policies = (sim: Simulation) => sim.workers.map(({ made }) => JSON.parse(made.deployment.spec).onRecreate);
const errands = (sim: Simulation) => sim.created.flatMap((made) => (made.kind === "createErrand" ? made.errand : []));

test("until a job has run, its workers get onRecreate, and each change of it brings new ones", () => {
  const sim = new Simulation({ image: "stuck:1", onRecreate: "refuse" }).run(5);
  expect(policies(sim)).toEqual(["refuse"]);
  expect(policies(sim.change({ onRecreate: "resume" }).run(5))).toEqual(["resume"]);
  expect(policies(sim.change({ onRecreate: "fresh" }).run(5))).toEqual([undefined]);
});

test("on a running job it restarts nothing, and is kept from workers that may not know it", () => {
  const sim = Simulation.running({ upgrade: { mode: "stateless" } });
  expect(sim.change({ onRecreate: "resume" }).run(5).created).toHaveLength(1);
  sim.annotate(Annotation.restart).run(10);
  expect([sim.created.length, policies(sim)]).toEqual([2, [undefined]]);
});

test.each([
  ["resume", false, [{ kind: "cleanup", keepLastState: true }]],
  ["resume", true, []],
  ["refuse", true, []],
  ["fresh", true, [{ kind: "cleanup" }]],
])("a deletion under %s, where savepoints fail: %s, has the errands %j", (onRecreate, savepointsFail, expected) => {
  const sim = Object.assign(Simulation.running({ onRecreate }), { savepointsFail });
  sim.delete().until(() => sim.gone);
  expect(errands(sim)).toEqual(expected);
  expect(sim.events.some(({ reason }) => reason === "CleanupSkipped")).toBe(expected.length === 0);
});
