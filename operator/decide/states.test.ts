import { readdirSync, readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { Annotation } from "../../api/kubernetes/names.js";
import { WorkerExit } from "../../api/protocol/worker-protocol.js";
import { lifecycle } from "../../api/schema/status.js";
import { Simulation } from "../../test/operator/simulation.js";
import { decide } from "./decide.js";
import { ACTIVE, stateOf, TRANSITIONS, violation } from "./states.js";

test("each stored field is written by one module", () => {
  const modules = readdirSync(import.meta.dirname).filter((name) => !name.endsWith(".test.ts"));
  const sources = modules.map((name) => readFileSync(`${import.meta.dirname}/${name}`, "utf8"));
  for (const field of Object.keys(lifecycle.shape)) {
    const write = new RegExp(`life\\.${field} (\\?\\?)?= |\\+\\+round\\.life\\.${field}\\b`);
    expect(
      modules.filter((_, index) => write.test(sources[index])),
      field,
    ).toHaveLength(1);
  }
});

test("an upgrade passes through its states in order", () => {
  const sim = Simulation.running();
  sim.transitions.clear();
  expect([...sim.change({ image: "good:2" }).idle(200).transitions]).toEqual([
    "Running → Standby",
    "Standby → Switching",
    "Switching → Starting",
    "Starting → OnTrial",
    "OnTrial → Running",
  ]);
});

test("a job that has state gets another image or origin only by way of standby", () => {
  const after = { state: "Starting", source: "good:2 1" } as const;
  expect(violation({ state: "OnTrial", source: "good:1 1" }, after)).toContain("without standby");
  expect(violation({ state: "Switching", source: "good:1 1" }, after)).toBeUndefined();
});

test("a step that the table forbids is left out and reported, and the job is still looked after", () => {
  const sim = Object.assign(Simulation.running(), { decide: (observed: any) => decide(observed) });
  const index = TRANSITIONS.findIndex(([, to]) => to.includes("Stopping"));
  const [row] = TRANSITIONS.splice(index, 1);
  const mend = () => void (TRANSITIONS.includes(row) || TRANSITIONS.splice(index, 0, row));
  onTestFinished(mend);
  sim.change({ suspend: true }).run(5);
  expect(sim.condition("OperatorFault").message).toMatch(/beginStop.*from Running to Stopping/);
  expect(sim.events.filter(({ reason }) => reason === "IllegalTransition")).toMatchObject([{ type: "Warning" }]);
  expect([sim.silentTicks, stateOf(sim.life)]).toEqual([0, "Running"]);
  sim.end(sim.workers[0], WorkerExit.crashed);
  expect(sim.run(10).status).toMatchObject({ phase: "Running", restarts: 1 });
  mend();
  expect(sim.until("Suspended").condition("OperatorFault")).toBeUndefined();
});

test("suspending again calls off the change that came with a resume", () => {
  const sim = Simulation.running().change({ suspend: true }).until("Suspended");
  sim.change({ suspend: false, image: "good:2" }).run(0.25).change({ suspend: true }).run(5);
  expect([sim.status.phase, sim.pods]).toEqual(["Suspended", []]);
});

test("random histories keep to the table, use every arrow of it, and can always be brought back", () => {
  let seed = 1;
  const pick = <T>(choices: T[]): T => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return choices[(seed >>> 12) % choices.length];
  };
  const exits = [WorkerExit.crashed, WorkerExit.fatal, WorkerExit.fatal, WorkerExit.replan];
  const acts: ((sim: Simulation) => unknown)[] = [
    (sim) => sim.change({ image: pick(["good:1", "good:2", "good:3"]) }),
    (sim) => sim.change({ image: pick(["fatal:1", "refusing:1", "stuck:1", "cutoff:1", "not an image"]) }),
    (sim) => sim.change({ restoreFrom: pick(["s3://b/a", "s3://b/b", undefined]), parallelism: pick([1, 2]) }),
    (sim) => sim.change({ suspend: !sim.job.spec.suspend && pick([true, false]) }),
    (sim) => sim.change({ suspend: !sim.job.spec.suspend }),
    (sim) => sim.annotate(pick([Annotation.rollback, Annotation.restart, Annotation.savepoint])),
    (sim) => sim.workers.length > 0 && sim.end(pick(sim.workers), pick(exits)),
    (sim) => sim.workers.length > 0 && sim.end(sim.workers[0], WorkerExit.fatal),
  ];
  // Too narrow for chance: the job fails in the very round in which its switch, or its stop, is withdrawn.
  const narrow = Simulation.running().change({ image: "good:2" });
  narrow.until(() => stateOf(narrow.life) === "Switching").end(narrow.workers[0], WorkerExit.fatal);
  const seen = narrow.change({ image: "good:1" }).run(1).transitions;
  narrow.annotate(Annotation.restart).until("Running");
  narrow.change({ suspend: true }).run(0.25).end(narrow.workers[0], WorkerExit.fatal);
  narrow.change({ suspend: false }).run(1);
  // Or an input gains partitions within a trial.
  narrow.change({ image: "good:3" }).until("Running").change({ image: "good:4" });
  narrow.until(() => stateOf(narrow.life) === "OnTrial").end(narrow.workers[0], WorkerExit.replan);
  narrow.run(1);
  for (let history = 0; history < 25; history++) {
    const sim = new Simulation({ upgrade: { timeout: "3s" }, restart: { delay: "0s" }, suspend: history % 4 === 0 });
    if (history % 8 === 0) sim.run(1).change({ suspend: false, image: "not an image" }).run(1);
    for (let step = 0; step < 40; step++) {
      pick(acts)(sim);
      sim.run(pick([0.25, 0.25, 0.5, 1, 1.25, 2]));
    }
    sim.change({ image: "good:last", suspend: false }).until(() => sim.condition("Ready").status === "True", 60);
    expect(new Set(sim.run(1).images)).toEqual(new Set(["good:last"]));
    if (history % 2) sim.change({ suspend: true }).until("Suspended");
    sim.delete().until(() => sim.gone);
    for (const transition of sim.transitions) seen.add(transition);
  }
  const members = (name: string) => (name === "Active" ? ACTIVE : [name]);
  const isUsed = (from: string, to: string) =>
    members(from).some((a) => members(to).some((b) => seen.has(`${a} → ${b}`)));
  const unused = TRANSITIONS.flatMap(([sources, targets]) =>
    sources.flatMap((from) => targets.filter((to) => !isUsed(from, to)).map((to) => `${from} → ${to}`)),
  );
  expect(unused).toEqual([]);
});
