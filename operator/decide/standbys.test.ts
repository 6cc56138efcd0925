import { expect, test } from "vitest";
import { WorkerExit } from "../../api/protocol/worker-protocol.js";
import { Simulation, SPEC } from "../../test/operator/simulation.js";

const WARM = { state: "warm", behind: 40 } as const;
const reasons = (sim: Simulation) => sim.events.map(({ reason }) => reason);

function following(spec: object = {}): Simulation {
  const sim = new Simulation({ standbys: 1, ...spec });
  sim.following = WARM;
  sim.until("Running").run(3);
  sim.silentTicks = 0;
  return sim;
}

test("standbys come once the job is healthy, are no workers, and cause no writes", () => {
  const sim = new Simulation({ parallelism: 2, standbys: 2 });
  sim.following = WARM;
  sim.until(() => sim.standbys.length > 0);
  expect(sim.life.lastHealthy).toBe(1);
  expect(sim.run(3).standbys.map(({ slot, command }) => [slot, command])).toEqual([
    [0, {}],
    [0, {}],
    [1, {}],
    [1, {}],
  ]);
  expect(sim.status).toMatchObject({ workers: "2/2", replicas: 2, standbys: { wanted: 4, warm: 4, behind: 40 } });
  expect(sim.status.selector).toBe("streamjob.dev/job=job,streamjob.dev/role=worker");
  const { writes } = sim;
  sim.following = { ...WARM, behind: 900 };
  expect(sim.run(120).writes).toBe(writes);
  const savepoint = sim.requestSavepoint("one");
  sim.until(() => savepoint.status?.phase === "Completed", 5);
});

test("their number changes without new workers, and workers are not told of it", () => {
  const sim = Simulation.running({ upgrade: { verify: {} } });
  const { workers } = sim;
  expect(sim.change({ standbys: 1 }).run(3).standbys).toHaveLength(1);
  expect(sim.status.standbys.message).toContain("too old to follow");
  expect(sim.change({ standbys: 0 }).run(3).pods).toEqual(workers);
  expect(sim.status.standbys).toBeUndefined();
  for (const { deployment } of sim.created) expect(deployment.spec).not.toMatch(/standbys|verify/);
});

test("without a journal there is nothing to follow", () => {
  const sim = new Simulation({ standbys: 1, kafka: { ...SPEC.kafka, delivery: "atLeastOnce" } }).run(1);
  expect(sim.status.message).toContain("spec.standbys: needs spec.kafka.delivery: exactlyOnce");
});

test.each([
  ["crashes", 1, (sim, pod) => sim.end(pod, WorkerExit.crashed)],
  ["is evicted", 0, (sim, pod) => sim.end(pod, 0, "drained", true)],
  ["is deleted", 0, (_, pod) => Object.assign(pod, { deleting: true })],
])("when a worker %s, its standby is told in the same round, and gets a standby", (_, restarts, lose) => {
  const sim = following({ parallelism: 2 });
  const [other, lost] = sim.workers;
  const [, standby] = sim.standbys;
  lose(sim, lost);
  sim.run(0.25);
  expect(standby.command).toEqual({ start: true, issuedAt: sim.now });
  expect(sim.run(3).workers).toEqual([other, standby]);
  expect(standby.follows).toBe(false);
  expect(sim.pods).toHaveLength(4);
  expect(sim.status).toMatchObject({ phase: "Running", restarts, standbys: { warm: 2 } });
});

test("a silent worker is replaced after three seconds, but not while its standby is silent too", () => {
  const sim = following();
  const [[worker], [standby]] = [sim.workers, sim.standbys];
  worker.frozen = true;
  expect(sim.run(2.5).life.promoted).toBeUndefined();
  expect(sim.run(2).workers).toEqual([standby]);
  expect(sim.life.current.failures.message).toBe("worker 0 failed: it stopped answering, so its standby took over");
  sim.run(3);
  for (const pod of sim.pods) pod.frozen = true;
  expect(sim.run(10).workers).toEqual([standby]);
});

test("a standby that hangs as it is promoted is given up after three seconds", () => {
  const sim = following({ restart: { delay: "0s" } });
  const [standby] = sim.standbys;
  sim.end(sim.workers[0], WorkerExit.crashed);
  sim.death = { after: 1, away: 0 };
  sim.until(() => sim.life.promoted !== undefined);
  standby.frozen = true;
  sim.run(2);
  expect([standby.report.phase, standby.deleting]).toEqual(["standby", false]);
  sim.run(8);
  expect([standby.deleting, sim.workers[0]?.report.phase]).toEqual([true, "running"]);
  expect(sim.events.map(({ message }) => message)).toContain(
    "worker 0 failed: it did not answer when it was to take over",
  );
});

test("a closed port is enough to take over, and the cause of the end is still counted", () => {
  const sim = following();
  const [[worker], [standby]] = [sim.workers, sim.standbys];
  Object.assign(worker, { frozen: true, portClosed: true });
  sim.run(1);
  expect([standby.command.start, worker.deleting]).toEqual([true, false]);
  sim.end(worker, 137, "it ran out of memory");
  expect(sim.run(1).life.current.failures).toMatchObject({
    count: 1,
    message: "worker 0 failed: it ran out of memory",
  });
});

test("a fatal error stops the job, standby or not", () => {
  const sim = following();
  sim.end(sim.workers[0], WorkerExit.fatal);
  expect(sim.run(1).status.phase).toBe("Failed");
  expect([sim.standbys, reasons(sim).includes("StandbyPromoted")]).toEqual([[], false]);
});

test("of two standbys, the one that answers takes over", () => {
  const sim = following({ standbys: 2 });
  const [first, second] = sim.standbys;
  first.frozen = true;
  sim.end(sim.workers[0], WorkerExit.crashed);
  expect(sim.run(1).workers).toEqual([second]);
});

test.each([0, 1, 2, 3, 4])("an operator that dies at step %i of a failover promotes one standby, once", (after) => {
  const sim = following({ standbys: 2 });
  const { standbys } = sim;
  sim.death = { after, away: 2000 };
  sim.end(sim.workers[0], WorkerExit.crashed);
  expect(sim.run(10).workers).toEqual([standbys[0]]);
  expect(standbys[1].command).toEqual({});
  expect(sim.status).toMatchObject({ phase: "Running", restarts: 1, standbys: { warm: 2 } });
});

test("a standby that fails is replaced ever later, and uses up no attempt", () => {
  const sim = following({ restart: { attempts: 0 } });
  for (const delay of [5, 10, 20]) {
    sim.end(sim.standbys[0], WorkerExit.fatal, "no memory");
    expect(sim.run(delay - 1).standbys).toEqual([]);
    expect(sim.status.standbys).toMatchObject({ warm: 0, message: "a standby of worker 0 failed: no memory" });
    expect(sim.run(3).standbys).toHaveLength(1);
  }
  expect(sim.status).toMatchObject({ phase: "Running", restarts: 0 });
  expect(sim.silentTicks).toBe(0);
});

test("standbys go with their deployment", () => {
  const sim = following().change({ image: "good:2" }).run(10);
  expect(sim.pods.map(({ role, deployment }) => `${role} ${deployment}`)).toEqual(["worker 2", "standby 2"]);
  expect(sim.change({ suspend: true }).until("Suspended").run(1).pods).toEqual([]);
});
