import { describe, expect, test } from "vitest";
import { Annotation } from "../../api/kubernetes/names.js";
import { WorkerExit } from "../../api/protocol/worker-protocol.js";
import { Simulation } from "../../test/operator/simulation.js";

const RESTART = 'kubectl annotate streamjob job -n ns --overwrite streamjob.dev/restart="$(date +%s)"';
const outcomes = (sim: Simulation) => sim.status.history.map((entry: any) => `${entry.cause} ${entry.outcome}`);
const told = (sim: Simulation, reason: string) => sim.events.filter((event) => event.reason === reason);
const paths = (sim: Simulation) => sim.applied.flatMap(({ kind, path }) => (kind === "savepoint" ? path : []));
const rollbacks = (origin: any) => origin.kind === "rollback";
/** The spec that the first `kubectl patch` in the status sets. */
const patchIn = (sim: Simulation) =>
  JSON.parse(/kubectl patch streamjob job -n ns --type merge -p '(.*?)'/.exec(sim.status.message)![1]).spec;

describe.each(["savepoint", "lastState"])("in the mode %s", (mode) => {
  const upgraded = (image: string) =>
    Simulation.running({ image, upgrade: { mode } }).change({ image: "good:2" }).idle(300);
  const ways: [string, (sim: Simulation) => Simulation][] = [
    ["rollback", (sim) => sim.annotate(Annotation.rollback)],
    ["rewind", (sim) => sim.change({ image: sim.life.previous.image, restoreFrom: "s3://b/old" })],
  ];
  const old = (origin: any) => rollbacks(origin) || origin.path === "s3://b/old";

  test.each(ways)("a %s takes a savepoint first", (_name, ask) => {
    const sim = ask(upgraded("good:1")).run(10);
    expect(sim.status.history.at(-1)).toMatchObject({ outcome: "Completed", savepoint: expect.any(String) });
  });

  test.each(ways)("a %s that standby refuses leaves the job alone, and the status says why", (_name, ask) => {
    const sim = Object.assign(upgraded("good:1"), { expired: old, silentTicks: 0 });
    const { workers } = sim;
    ask(sim).idle(300);
    expect([sim.pods, sim.silentTicks, sim.status.phase]).toEqual([workers, 0, "Running"]);
    expect(sim.status.message).toContain("the input has expired");
  });

  test.each(ways)("a %s that fails on a released image names the way to the newest state", (_name, ask) => {
    const sim = Object.assign(upgraded("good:1").change({ image: "released:1" }).idle(300), { expired: old });
    sim.change({ image: "released:2" }).idle(300);
    ask(sim).until("Failed").idle(60);
    const newest = sim.status.lastSavepoint.path;
    expect(sim.status.history.findLast((entry: any) => entry.savepoint).deployment).toBe(sim.life.lastRan + 1);
    sim.change(patchIn(sim)).until("Running").idle(300);
    expect([paths(sim).at(-1), sim.condition("Ready").status]).toEqual([newest, "True"]);
  });
});

describe("an automatic rollback", () => {
  test.each(["crashing:1", "fatal:1", "stuck:1", "cutoff:1"])("from %s goes through standby", (image) => {
    const sim = Simulation.running().change({ image }).until("RollingBack").idle(300);
    expect(sim.created.at(-1)).toMatchObject({ standby: true, deployment: { cause: "Rollback" } });
    expect([sim.images, told(sim, "RolledBack").length]).toEqual([["good:1"], 1]);
  });

  test("takes a savepoint of a version that runs again by then", () => {
    const sim = Simulation.running({ restart: { delay: "0s" } })
      .change({ image: "good:2" })
      .run(10);
    for (let crash = 0; crash < 3; crash++) sim.run(2).end(sim.workers[0], WorkerExit.crashed);
    expect(sim.run(10).status.history.at(-1)).toMatchObject({ cause: "Rollback", savepoint: expect.any(String) });
  });

  test("does not pause a version that waits for a server, for a savepoint that cannot be stored", () => {
    const sim = Simulation.running().change({ image: "cutoff:1" }).run(10);
    sim.silentTicks = 0;
    expect(sim.idle(300).silentTicks).toBeLessThanOrEqual(2);
  });

  test("that is refused leaves the version running, says so, and can be asked for again", () => {
    const sim = Object.assign(Simulation.running(), { expired: rollbacks }).change({ image: "cutoff:1" }).run(10);
    const { workers } = Object.assign(sim, { silentTicks: 0 });
    sim.idle(900);
    expect([sim.pods, sim.silentTicks, told(sim, "RollbackRefused").length]).toEqual([workers, 0, 1]);
    expect(told(sim, "TrialFailed")).toMatchObject([{ message: "not healthy within 2m: Redis does not answer" }]);
    expect(sim.status.message).toBe("Redis does not answer; the rollback was refused: the input has expired");
    sim.expired = () => false;
    expect(sim.annotate(Annotation.rollback).idle(60).images).toEqual(["good:1"]);
  });

  test.each(["fatal:1", "crashing:1"])("from %s that is refused ends as Failed, with the state untouched", (image) => {
    const sim = Object.assign(Simulation.running(), { expired: rollbacks }).change({ image }).until("Failed").idle(300);
    expect(outcomes(sim)).toEqual(["Start Completed", "Upgrade Failed", "Rollback Refused"]);
    expect(sim.status.message).toContain("refused: the input has expired");
    expect(sim.change({ image: "good:3" }).until("Running").applied).toHaveLength(1);
  });

  test("of a version that has stopped waits for room for as long as it takes", () => {
    const sim = Simulation.running().change({ image: "good:2" }).run(10);
    sim.refusePods = "other";
    sim.end(sim.workers[0], WorkerExit.fatal);
    expect(sim.idle(600).status.phase).toBe("RollingBack");
    sim.refusePods = undefined;
    expect(sim.until("Running").images).toEqual(["good:1"]);
  });

  test.each([
    ["good:3", "good:3"],
    ["refusing:1", "good:1"],
  ])("gives way to the next spec, %s, and ends at %s", (image, end) => {
    const sim = Simulation.running().change({ image: "fatal:1" }).until("RollingBack");
    expect(sim.change({ image }).idle(300).images).toEqual([end]);
  });

  test("does not depend on the conditions that the status showed", () => {
    const sim = Simulation.running().change({ image: "cutoff:1" });
    for (let second = 0; second < 140; second++) sim.run(1).status.conditions = [];
    expect(sim.images).toEqual(["good:1"]);
  });
});

describe("a failed job", () => {
  test("names the command that tries it again, however long the cause", () => {
    const sim = Simulation.running();
    sim.end(sim.workers[0], WorkerExit.fatal, "x".repeat(3000));
    expect(sim.until("Failed").status.message).toContain(RESTART);
  });

  test("is not returned to when the change that got it further fails too", () => {
    const sim = Simulation.running({ upgrade: { rollback: false } }).change({ image: "fatal:1" });
    sim
      .until("Failed")
      .change({ image: "crashing:1", upgrade: { rollback: true } })
      .idle(600);
    expect([sim.life.current.image, sim.status.phase, told(sim, "RolledBack")]).toEqual(["crashing:1", "Failed", []]);
  });

  test("is not sent to the savepoint of an upgrade that has run since", () => {
    const sim = Simulation.running({ image: "released:1" }).change({ image: "fatal:1" });
    Object.assign(sim, { expired: rollbacks }).until("Failed");
    expect(outcomes(sim)).toEqual(["Start Completed", "Upgrade RolledBack", "Rollback Failed"]);
    expect(sim.status.message).toContain(RESTART);
    expect(sim.status.message).not.toContain("restoreFrom");
  });

  test("that could take no savepoint before a rewind is sent to workers that can give the rewind up", () => {
    const sim = Simulation.running({ image: "released:1" });
    sim.end(sim.workers[0], WorkerExit.fatal);
    sim.until("Failed").expired = ({ kind }) => kind === "savepoint";
    sim.change({ restoreFrom: "s3://b/old" }).until("Upgrading").until("Failed");
    expect(sim.status.message).toContain(
      `newest state once the cause is mended, with a spec.image that is as new as the operator: ${RESTART}`,
    );
  });

  test("that ran for a moment after a rewind names both ways", () => {
    const sim = Simulation.running({ upgrade: { rollback: false } })
      .change({ restoreFrom: "s3://b/old" })
      .run(10);
    sim.end(sim.workers[0], WorkerExit.fatal);
    expect(sim.until("Failed").status.message).toContain(RESTART);
    expect(patchIn(sim).restoreFrom).toBe(sim.status.lastSavepoint.path);
  });
});

describe("reverting a commit", () => {
  const [A, B] = ["s3://b/a", "s3://b/b"];
  const commit = (sim: Simulation, ...changes: object[]) =>
    changes.reduce<Simulation>((s, c) => s.change(c).run(10), sim);

  test.each([
    ["a second savepoint", { restoreFrom: B }, { restoreFrom: A }],
    ["a nonce", { restoreNonce: 1 }, { restoreNonce: undefined }],
  ])("that set %s does not rewind, and the status names the nonce that would", (_name, change, revert) => {
    const sim = commit(Simulation.running(), { restoreFrom: A }, change, { ...revert, image: "good:2" });
    expect([paths(sim).length, sim.images, sim.condition("Ready").status]).toEqual([2, ["good:2"], "True"]);
    expect(told(sim, "RewindIgnored")).toHaveLength(1);
    const restoreNonce = Number(/restoreNonce: (\d+)/.exec(sim.condition("RewindIgnored").message)![1]);
    expect(paths(commit(sim, { restoreNonce })).slice(2)).toEqual([A]);
    expect(sim.condition("RewindIgnored")).toBeUndefined();
  });

  test("does not return to the savepoint that the job was made from", () => {
    const sim = commit(Simulation.running({ restoreFrom: A }), { restoreFrom: B }, { restoreFrom: A });
    expect(paths(sim)).toEqual([A, B]);
  });

  test("does not take up a refused rewind that a later one has replaced", () => {
    const sim = commit(Simulation.running(), { restoreFrom: A, image: "refusing:1" });
    expect(paths(commit(sim, { restoreFrom: B, image: "good:1" }, { restoreFrom: A }))).toEqual([B]);
  });

  test("leaves a rewind that was not done free to be asked for again", () => {
    const sim = commit(Simulation.running(), { restoreFrom: A, image: "refusing:1" });
    expect(paths(commit(sim, { restoreFrom: undefined, image: "good:1" }, { restoreFrom: A }))).toEqual([A]);
  });

  test("or spelling the path another way changes nothing", () => {
    const sim = commit(Simulation.running({ restoreFrom: A }), { restoreFrom: "s3a://b/a/" });
    expect(sim.created).toHaveLength(1);
  });
});

describe("a failed job that is tried again", () => {
  const fail = (sim: Simulation) => {
    sim.end(sim.workers[0], WorkerExit.fatal);
    return sim.until("Failed").run(5);
  };

  test("runs once more as it was if its present spec is still refused", () => {
    const sim = fail(Simulation.running().change({ image: "refusing:1" }).run(10));
    expect([sim.status.phase, sim.status.message]).toEqual(["Failed", expect.stringContaining(RESTART)]);
    sim.annotate(Annotation.restart).run(10);
    expect([sim.status.phase, sim.images, told(sim, "UpgradeRefused").length]).toEqual(["Running", ["good:1"], 2]);
    expect(fail(sim).idle(60).status.phase).toBe("Failed");
  });

  test.each([false, true])("gives its workers the dropState that they asked for (suspended between: %s)", (suspend) => {
    const sim = fail(Simulation.running());
    if (suspend) sim.change({ suspend }).until("Suspended");
    sim.change({ suspend: false, upgrade: { dropState: ["old"] } }).until("Running");
    expect(JSON.parse(sim.workers[0].made.deployment.spec).upgrade).toEqual({ dropState: ["old"] });
  });

  test.each([
    ["a stateless upgrade", { upgrade: { mode: "stateless" } }],
    ["a rewind", { restoreFrom: "s3://b/old" }],
  ])("is told to revert %s that was refused, which a restart would try again", (_name, change) => {
    const sim = Simulation.running();
    const { spec } = sim.job;
    fail(sim.change({ ...change, image: "refusing:1" }).run(10));
    expect(sim.status.message).toContain("put back the spec of generation 1");
    expect(sim.status.message).not.toContain(RESTART);
    sim.job.spec = spec;
    expect(sim.change({}).until("Running").applied).toHaveLength(1);
  });

  test("under stateless is told that a mended spec would drop its state", () => {
    const sim = fail(Simulation.running({ upgrade: { mode: "stateless" } }));
    expect(sim.status.message).toContain("also set upgrade.mode: savepoint");
    sim.change({ image: "good:2", upgrade: { mode: "savepoint" } }).until("Running");
    expect(sim.applied).toHaveLength(1);
  });
});
