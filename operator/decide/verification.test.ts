import { expect, test } from "vitest";
import { Annotation } from "../../api/kubernetes/names.js";
import { WorkerExit } from "../../api/protocol/worker-protocol.js";
import { Simulation, SPEC } from "../../test/operator/simulation.js";

const SAME = { compared: 50, added: 0, missing: 0, changed: 0 };
const DIFFERENT = { compared: 50, added: 1, missing: 0, changed: 2 };
const NOTHING = { ...SAME, compared: 0 };

/** The comparison lasts longer than `upgrade.timeout`. */
function running(counts: typeof SAME | undefined, verify: object = {}): Simulation {
  const sim = Simulation.running({
    parallelism: 2,
    upgrade: { timeout: "10s", verify: { duration: "30s", ...verify } },
  });
  return Object.assign(sim, { following: { state: "warm", behind: 0 }, counts });
}

const upgrading = (...args: Parameters<typeof running>) => running(...args).change({ image: "good:2" });
const warnings = (sim: Simulation) => sim.events.flatMap(({ type, reason }) => (type === "Warning" ? reason : []));

test("a version with the same results takes over after the whole duration, with the counts summed", () => {
  const sim = upgrading(undefined, { ignore: ["*.counts.period"] }).run(8);
  expect(sim.status.verification.phase).toBe("Starting");
  expect(sim.created.at(-1)).toMatchObject({ standby: true, verify: { ignore: ["*.counts.period"] } });
  sim.counts = SAME;
  expect(sim.run(29).life.current.number).toBe(1);
  expect(sim.condition("Ready")).toMatchObject({ status: "False", reason: "Verifying" });
  expect(sim.until("Running", 5).run(1).images).toEqual(["good:2", "good:2"]);
  expect(sim.status.verification).toMatchObject({ deployment: 2, phase: "Passed", ...SAME, compared: 100 });
  expect(warnings(sim)).toEqual([]);
});

test.each([
  [DIFFERENT, "ResultsDiffer", "6 of 100 results differ: 4 changed, 2 added, 0 missing"],
  [NOTHING, "NothingCompared", "nothing was compared in 30s, so the new version is not verified"],
])("%o is refused, and the old version was never paused", (counts, reason, message) => {
  const sim = upgrading(counts).run(60);
  expect(sim.condition("RolledBack")).toMatchObject({ status: "True", reason, message });
  expect(sim.status).toMatchObject({ phase: "Running", verification: { phase: "Refused", message } });
  expect([sim.images, sim.silentTicks, sim.life.deployments]).toEqual([["good:1", "good:1"], 0, 2]);
});

test("a version that stalls after a few equal results does not pass", () => {
  const sim = upgrading(SAME).run(5);
  sim.following = { state: "loading", behind: 31_000 };
  expect(sim.run(30).condition("RolledBack")).toMatchObject({ status: "True", reason: "FellBehind" });
});

test("report goes ahead with a warning", () => {
  const sim = upgrading(DIFFERENT, { onDifference: "report" }).run(40);
  expect([sim.images[0], sim.status.verification.phase, warnings(sim)]).toEqual([
    "good:2",
    "Reported",
    ["ResultsDiffer"],
  ]);
});

test("hold waits for as long as it takes, through a lost pod, and an earlier request does not count", () => {
  const sim = running(DIFFERENT, { onDifference: "hold" }).annotate(Annotation.promote).run(1);
  sim.change({ image: "good:2" }).run(300);
  sim.end(sim.workers.at(-1)!, WorkerExit.crashed);
  sim.run(300);
  expect([sim.status.verification.phase, sim.life.current.number, sim.silentTicks]).toEqual(["Held", 1, 0]);
  expect(sim.status.message).toContain("kubectl streamjob promote job -n ns");
  expect(warnings(sim)).toContain("PromotionIgnored");
  expect(sim.annotate(Annotation.promote).until("Running", 5).run(1).images[0]).toBe("good:2");
  expect(sim.status.verification).toMatchObject({ phase: "Promoted", changed: 4 });
});

test("hold holds nothing back that is the same, and a revert ends it", () => {
  expect(upgrading(SAME, { onDifference: "hold" }).run(40).images[0]).toBe("good:2");
  const sim = upgrading(DIFFERENT, { onDifference: "hold" }).run(40).change({ image: "good:1" }).run(1);
  expect([sim.condition("Ready").status, sim.status.verification.phase]).toEqual(["True", "Superseded"]);
});

test("a lost pod starts the duration anew, and what it found still counts", () => {
  const sim = upgrading(DIFFERENT).run(25);
  sim.counts = SAME;
  sim.end(sim.workers.at(-1)!, WorkerExit.crashed);
  expect(sim.run(30).status.verification.phase).toBe("Comparing");
  expect(sim.run(10).status.verification).toMatchObject({ phase: "Refused", changed: 4 });
});

test("counts that move are written every few seconds", () => {
  const sim = upgrading(SAME).run(3);
  const { writes } = sim;
  for (let tick = 0; tick < 80; tick++) Object.assign(sim, { counts: { ...SAME, compared: 51 + tick } }).run(0.25);
  expect(sim.writes - writes).toBe(4);
});

test.each<[string, (sim: Simulation) => unknown]>([
  ["replaces the state", (sim) => sim.change({ restoreFrom: "s3://b/old" })],
  ["replaces the state", (sim) => sim.change({ upgrade: { mode: "stateless", verify: {} } })],
  [
    "The spec of generation 1, which ran last, needs no verification",
    (sim) => sim.end(sim.workers[0], WorkerExit.fatal),
  ],
  ["too old to follow", (sim) => Object.assign(sim, { following: undefined })],
  ["not ready within 10s", () => {}],
])("what cannot be verified is refused: %s", (why, arrange) => {
  const sim = upgrading(undefined);
  arrange(sim);
  expect(sim.run(15).condition("RolledBack").message).toContain(why);
  expect([sim.status.verification.phase, sim.life.current.image]).toEqual(["Refused", "good:1"]);
});

test.each([{ skip: [{ partition: 0, offset: 7 }] }, { onMissing: "skip" }])(
  "a failed job takes %j unverified",
  (remedy) => {
    const sim = Simulation.running({ upgrade: { verify: {} } });
    sim.end(sim.workers[0], WorkerExit.fatal, "the handler threw");
    const [pipeline] = SPEC.pipelines;
    sim.until("Failed").change({ pipelines: [{ ...pipeline, inputs: { events: { topic: "events", ...remedy } } }] });
    expect(sim.until("Running", 10).status.history.at(-1)).toMatchObject({ cause: "Upgrade", outcome: "Completed" });
    expect(sim.status.history.at(-1).message).toContain("the handler threw");
    expect(sim.condition("Ready").message).toBe(
      "went on from the last state, without a savepoint: the version before was not running",
    );
  },
);

test("a rescale, a restart, a rewind and a rollback are not verified", () => {
  const sim = upgrading(SAME).run(50);
  sim.counts = DIFFERENT;
  sim.change({ parallelism: 1 }).run(5).annotate(Annotation.restart).run(5).annotate(Annotation.rollback).run(5);
  sim.change({ image: "good:1", restoreFrom: "s3://b/old" }).run(5);
  const outcomes = sim.status.history.slice(2).map(({ cause, outcome }) => `${cause} ${outcome}`);
  expect(outcomes).toEqual(["Rescale", "Restart", "Rollback", "Rewind"].map((cause) => `${cause} Completed`));
});
