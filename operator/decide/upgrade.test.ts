import { describe, expect, test } from "vitest";
import { Annotation } from "../../api/kubernetes/names.js";
import { WorkerExit } from "../../api/protocol/worker-protocol.js";
import { Simulation } from "../../test/operator/simulation.js";

const FIRST = { kind: "empty", since: 1 };
const outcomes = (sim: Simulation) => sim.status.history.map((entry: any) => `${entry.cause} ${entry.outcome}`);

test("an upgrade checks, takes a savepoint and hands over, with a short pause", () => {
  const sim = Simulation.running({ parallelism: 2 }).change({ image: "good:2" }).until("Upgrading");
  expect(sim.condition("Ready")).toMatchObject({ status: "False", observedGeneration: 2 });
  sim.until("Running").run(1);
  expect(sim.images).toEqual(["good:2", "good:2"]);
  expect(sim.applied).toEqual([FIRST]);
  expect(sim.savepoints).toMatchObject([{ status: { trigger: "upgrade", path: sim.status.history[1].savepoint } }]);
  expect(sim.silentTicks).toBeLessThanOrEqual(5);
});

test("changes that only the operator reads restart nothing", () => {
  const sim = Simulation.running().change({
    restart: { attempts: 9 },
    upgrade: { mode: "lastState" },
    savepoints: { keep: 3 },
    checkpoints: { dir: "s3://b/p", interval: "10000ms" },
  });
  expect(sim.run(5).condition("Ready")).toMatchObject({ status: "True", observedGeneration: 2 });
  expect(sim.created).toHaveLength(1);
});

test("lastState takes no savepoint, stateless drops the state, and rescaling never does", () => {
  const sim = Simulation.running()
    .change({ image: "good:2", upgrade: { mode: "lastState" } })
    .run(10);
  expect([sim.images, sim.savepoints, sim.applied]).toEqual([["good:2"], [], [FIRST]]);
  expect(sim.change({ parallelism: 2, upgrade: { mode: "stateless" } }).run(10).applied).toEqual([FIRST]);
  expect(sim.change({ image: "good:3" }).run(10).applied).toEqual([FIRST, { kind: "empty", since: 4 }]);
});

test.each([
  [{ image: "missing:1" }, "cannot be pulled"],
  [{ image: "refusing:1" }, "the window changed"],
  [{ checkpoints: { dir: "s3://elsewhere" } }, "would leave the state behind"],
])("%j is refused with no pause, and not tried again", (change, message) => {
  const sim = Simulation.running();
  const { workers, job } = sim;
  const { spec } = job;
  sim.change(change).run(130);
  expect(sim.condition("RolledBack")).toMatchObject({ status: "True", message: expect.stringContaining(message) });
  expect([sim.status.phase, sim.condition("Ready").status, sim.silentTicks]).toEqual(["Running", "False", 0]);
  const { writes } = sim;
  expect(sim.run(600).writes).toBe(writes);
  sim.change(spec).run(1);
  expect([sim.condition("Ready").status, sim.condition("RolledBack").status]).toEqual(["True", "False"]);
  expect(sim.pods).toEqual(workers);
});

test("a refused spec is tried again once it says to drop the state", () => {
  const sim = Simulation.running().change({ image: "refusing:1" }).run(10);
  expect(sim.change({ upgrade: { dropState: ["p"] } }).run(10).created).toHaveLength(3);
});

test("pods that the API server refuses are a refusal too, and so is a scale that finds no room", () => {
  const sim = Simulation.running();
  sim.refusePods = "invalid";
  expect(sim.change({ image: "good:2" }).run(2).condition("RolledBack").reason).toBe("InvalidPod");
  sim.refusePods = "other";
  expect(sim.change({ image: "good:1", parallelism: 5 }).run(130).condition("RolledBack").reason).toBe("PodRefused");
  sim.refusePods = undefined;
  expect(sim.run(60).workers).toHaveLength(1);
  expect(sim.change({ parallelism: 2 }).run(10).condition("Ready").status).toBe("True");
});

test.each(["crashing:1", "fatal:1", "stuck:1"])("%s is rolled back to the savepoint before it", (image) => {
  const sim = Simulation.running().change({ image }).until("RollingBack", 130).until("Running").run(600);
  expect(sim.images).toEqual(["good:1"]);
  expect(sim.applied).toEqual([FIRST, { kind: "rollback", since: 3, of: 2, path: sim.savepoints[0].status?.path }]);
  expect(outcomes(sim)).toEqual(["Start Completed", "Upgrade RolledBack", "Rollback Completed"]);
  expect(sim.condition("RolledBack")).toMatchObject({ status: "True", observedGeneration: 2 });
  expect(sim.job.spec.image).toBe(image);
});

test("a rolled-back job can be scaled, suspended and resumed without trying the failed spec", () => {
  const sim = Simulation.running().change({ image: "crashing:1" }).run(60);
  expect(sim.change({ parallelism: 2 }).run(10).images).toEqual(["good:1", "good:1"]);
  sim.change({ suspend: true }).until("Suspended").change({ suspend: false, parallelism: 1 }).run(10);
  expect([sim.images, sim.condition("RolledBack").status]).toEqual([["good:1"], "True"]);
});

test("one crash or eviction on trial is no reason for a rollback, and none is after the trial", () => {
  const sim = Simulation.running().change({ image: "good:2" }).run(10);
  sim.end(sim.workers[0], WorkerExit.crashed);
  sim.run(10).workers[0].deleting = true;
  sim.run(200).end(sim.workers[0], WorkerExit.fatal);
  expect(outcomes(sim.until("Failed"))).toEqual(["Start Completed", "Upgrade Failed"]);
});

test("a version that runs but waits for a server all through its trial is rolled back", () => {
  const sim = Simulation.running().change({ image: "cutoff:1" }).until("RollingBack", 130).until("Running");
  expect(sim.images).toEqual(["good:1"]);
  expect(sim.condition("RolledBack").message).toBe("not healthy within 2m: Redis does not answer");
});

test("a shorter outage on trial is no reason for a rollback, even at the trial's end", () => {
  const sim = Simulation.running().change({ image: "good:2" }).run(100);
  sim.s3Away = true;
  sim.run(100).s3Away = false;
  expect([sim.run(5).images, sim.life.trial]).toEqual([["good:2"], undefined]);
});

test("the upgrade that mends a job which waits for a server does not wait long for a savepoint", () => {
  const sim = Simulation.running({ image: "cutoff:1" }).change({ image: "good:1" }).run(25);
  expect(sim.images).toEqual(["good:1"]);
  expect(sim.status.message).toBe("went on from the last state, without a savepoint: Redis does not answer");
});

test.each(["savepoint", "lastState"])("a requested savepoint that is stuck gives way to a %s upgrade", (mode) => {
  const sim = Simulation.running({ image: "cutoff:1", upgrade: { mode } });
  const request = sim.requestSavepoint("stuck");
  sim.run(10).change({ image: "good:1" }).run(50);
  expect([sim.images, request.status?.phase]).toEqual([["good:1"], "Failed"]);
});

test("a rollback that is asked of a suspended job is refused, and does not wait for the resume", () => {
  const sim = Simulation.running().change({ image: "good:2" }).run(10).change({ suspend: true }).until("Suspended");
  expect(sim.annotate(Annotation.rollback).run(1).events.at(-1)?.reason).toBe("RollbackRefused");
  expect(sim.change({ image: "good:3", suspend: false }).run(10).images).toEqual(["good:3"]);
});

test("with rollback: false a bad version fails the job", () => {
  const sim = Simulation.running()
    .change({ image: "crashing:1", upgrade: { rollback: false } })
    .until("Failed");
  expect(sim.applied).toEqual([FIRST]);
});

test("a failed savepoint does not hold up the upgrade, and the status says so", () => {
  const sim = Simulation.running();
  sim.savepointsFail = true;
  sim.change({ image: "good:2" }).run(10);
  expect(sim.images).toEqual(["good:2"]);
  expect(sim.status.message).toBe("went on from the last state, without a savepoint: worker 0: S3 is away");
});

test("a manual rollback returns to the spec before the last upgrade, past a rescale", () => {
  const sim = Simulation.running().change({ image: "good:2" }).run(300).change({ parallelism: 2 }).run(10);
  sim.annotate(Annotation.rollback).until("RollingBack").run(300);
  expect(sim.images).toEqual(["good:1", "good:1"]);
  expect(sim.applied[1]).toEqual({ kind: "rollback", since: 4, of: 2, path: sim.savepoints[0].status?.path });
  expect(sim.condition("RolledBack").reason).toBe("ManualRollback");
  expect(sim.annotate(Annotation.rollback).run(5).events.at(-1)?.reason).toBe("RollbackRefused");
});

test("a manual rollback does not drop the state or rewind a second time", () => {
  for (const change of [{ restoreFrom: "s3://b/one" }, { image: "good:2", upgrade: { mode: "stateless" } }]) {
    const sim = Simulation.running().change(change).run(300).annotate(Annotation.rollback).run(10);
    expect([sim.applied.length, sim.events.at(-1)?.reason]).toEqual([2, "RollbackRefused"]);
  }
});

test("a first deployment that ran and died unseen is not started over", () => {
  const sim = new Simulation({ image: "crashing:1" });
  sim.run(0.5).death = { after: 0, away: 20_000 };
  sim.run(10).change({ image: "good:2" }).until("Running");
  expect([sim.created.length, sim.applied]).toEqual([2, [FIRST]]);
});

const STATELESS = { upgrade: { mode: "stateless" } };

test("a stateless upgrade drops the state of a first deployment that failed at once, seen or unseen", () => {
  const seen = new Simulation({ parallelism: 2 });
  seen.task = { keySample: ["7"] };
  seen.until("Failed").task = {};
  expect(seen.life.lastRan).toBe(1);
  const unseen = new Simulation({ image: "crashing:1" });
  unseen.run(0.5).death = { after: 0, away: 20_000 };
  for (const sim of [seen, unseen.run(10)]) {
    sim.change({ image: "good:2", ...STATELESS }).until("Running");
    expect(sim.applied).toEqual([FIRST, { kind: "empty", since: 2 }]);
  }
});

test("turning a failed job stateless starts it empty, and a mere retry of a stateless one does not", () => {
  const fail = (sim: Simulation) => {
    sim.end(sim.workers[0], WorkerExit.fatal, "its checkpoints are gone");
    return sim.until("Failed");
  };
  const turned = fail(Simulation.running()).change(STATELESS).until("Running").run(300);
  expect([turned.applied, turned.created.length]).toEqual([[FIRST, { kind: "empty", since: 2 }], 2]);
  const retried = fail(Simulation.running().change(STATELESS).run(5)).change({ restart: { attempts: 9 } });
  expect(retried.until("Running").applied).toEqual([FIRST]);
});

test("taking restoreFrom out before the operator has seen the job run keeps the state", () => {
  const sim = new Simulation({ restoreFrom: "s3://b/one" });
  sim.run(0.5).death = { after: 0, away: 20_000 };
  sim.run(10).change({ restoreFrom: undefined }).run(60);
  expect([sim.created.length, sim.applied.length]).toEqual([1, 1]);
});

test("a rewind happens once for each value of restoreFrom and restoreNonce", () => {
  const sim = Simulation.running({ restoreFrom: "s3://b/one" });
  const changes = [{ image: "good:2" }, { restoreFrom: "s3://b/two" }, { restoreNonce: 1 }, { restoreFrom: undefined }];
  for (const change of [...changes, { restoreFrom: "s3://b/two" }]) sim.change(change).run(10);
  expect(sim.applied.map(({ path }) => path)).toEqual(["s3://b/one", "s3://b/two", "s3://b/two"]);
});

test("a rewind that comes with a bad image is neither lost nor repeated later", () => {
  const sim = Simulation.running().change({ image: "stuck:1", restoreFrom: "s3://b/one" }).run(200);
  sim.change({ image: "good:2" }).run(10);
  expect(sim.images).toEqual(["good:2"]);
  expect(sim.applied).toEqual([FIRST, { kind: "savepoint", path: "s3://b/one", since: 3 }]);
});

test("an upgrade does not lose an origin that never took effect", () => {
  const sim = Simulation.running()
    .change({ image: "stuck:1", upgrade: { mode: "stateless" } })
    .run(10);
  sim.change({ image: "good:2", upgrade: { mode: "savepoint" } }).until("Running");
  expect(sim.applied).toEqual([FIRST, { kind: "empty", since: 2 }]);
});

test("a second bad version on the heels of a first returns to the last good one", () => {
  const sim = Simulation.running().change({ image: "stuck:1" }).run(10).change({ image: "crashing:1" }).run(300);
  expect(sim.images).toEqual(["good:1"]);
  expect(sim.applied[1]).toMatchObject({ of: 2, path: sim.savepoints[0].status?.path });
});

test.each([0.25, 0.5, 1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 3])("a second change %d s into an upgrade wins", (seconds) => {
  const sim = Simulation.running().change({ image: "good:2" }).run(seconds);
  sim.change({ image: "good:3", parallelism: 2 }).run(15);
  expect([sim.images, sim.applied]).toEqual([["good:3", "good:3"], [FIRST]]);
  expect(sim.condition("Ready")).toMatchObject({ status: "True", observedGeneration: 3 });
  expect(outcomes(sim).join()).not.toContain("InProgress");
});

describe.each([1000, 40_000, 150_000])("the operator dies before each write and command, for %d ms", (away) => {
  const everyDeath = (act: (sim: Simulation) => void, check: (sim: Simulation) => void) => {
    for (let after = 0; ; after++) {
      const sim = Simulation.running({ parallelism: 2 });
      sim.death = { after, away };
      act(sim);
      sim.run(away / 1000 + 50);
      if (sim.death) return expect(after).toBeGreaterThan(10);
      check(sim);
    }
  };

  test("of an upgrade", () =>
    everyDeath(
      (sim) => sim.change({ image: "good:2" }),
      (sim) => {
        expect([sim.images, sim.applied, sim.pods.length]).toEqual([["good:2", "good:2"], [FIRST], 2]);
        expect(outcomes(sim)).toEqual(["Start Completed", "Upgrade Completed"]);
        expect(sim.savepoints).toMatchObject([{ status: { phase: "Completed" } }]);
        expect(sim.silentTicks * 250).toBeLessThan(34_000);
      },
    ));

  test("of a rollback", () =>
    everyDeath(
      (sim) => sim.change({ image: "crashing:1" }),
      (sim) => {
        expect([sim.images, sim.pods.length]).toEqual([["good:1", "good:1"], 2]);
        expect(sim.applied).toEqual([
          FIRST,
          { kind: "rollback", since: 3, of: 2, path: sim.savepoints[0].status?.path },
        ]);
      },
    ));

  test("of a deletion", () =>
    everyDeath(
      (sim) => sim.delete(),
      (sim) => {
        expect([sim.gone, sim.pods]).toEqual([true, []]);
        expect(sim.savepoints).toMatchObject([{ status: { phase: "Completed", trigger: "deletion" } }]);
        expect(sim.created.filter(({ kind }) => kind === "createErrand")).toHaveLength(1);
      },
    ));
});
