import { expect, test } from "vitest";
import { Annotation } from "../../api/kubernetes/names.js";
import { WorkerExit } from "../../api/protocol/worker-protocol.js";
import { Simulation } from "../../test/operator/simulation.js";
import { answerWithoutJob } from "./savepoint-requests.js";

const errands = (sim: Simulation) => sim.created.flatMap((made) => (made.kind === "createErrand" ? made.errand : []));

test("requests are served one by one, and input goes on while the state is stored", () => {
  const sim = Simulation.running({ parallelism: 2 });
  const requests = [sim.requestSavepoint("a"), sim.requestSavepoint("b")];
  sim.until(() => sim.life.savepoint?.step === "Storing");
  expect(sim.workers.map((pod) => pod.command.pause)).toEqual([false, false]);
  sim.annotate(Annotation.savepoint).run(10);
  expect(requests.map(({ status }) => status?.phase)).toEqual(["Completed", "Completed"]);
  expect(new Set(sim.savepoints.map(({ status }) => status?.path)).size).toBe(3);
  expect(sim.life.unrecorded).toBeUndefined();
});

test("a request fails with the reason, and the job goes on", () => {
  const sim = Simulation.running({ parallelism: 2 });
  const request = sim.requestSavepoint("a");
  sim.run(0.5).end(sim.workers[1], WorkerExit.crashed);
  sim.run(1);
  expect(request.status).toMatchObject({ phase: "Failed", message: "a worker was lost meanwhile" });
  expect(sim.workers[0].report?.paused).toBe(false);
  const ofSuspended = sim.change({ suspend: true }).until("Suspended").requestSavepoint("b");
  sim.run(1);
  expect(ofSuspended.status).toMatchObject({ phase: "Failed", message: expect.stringContaining("not running") });
});

test("a scheduled savepoint does not keep the job paused while S3 is away", () => {
  const sim = Simulation.running({ savepoints: { schedule: "* * * * *" } });
  sim.s3Away = true;
  expect(sim.run(100).savepoints).toMatchObject([{ status: { phase: "Failed", message: "S3 does not answer" } }]);
  expect(sim.silentTicks).toBeLessThan(16);
  expect([sim.status.phase, sim.condition("Waiting").message]).toEqual(["Running", "S3 does not answer"]);
  expect(sim.run(600).savepoints).toHaveLength(3);
});

test("a request waits for a job that is starting, or not yet there, but not for ever", () => {
  const sim = new Simulation({ image: "missing:1" });
  const request = sim.requestSavepoint("a");
  const withoutJob = (after: number) => answerWithoutJob([request], sim.now + after);
  expect([...withoutJob(1000), ...withoutJob(11_000)]).toMatchObject([
    { status: { phase: "Pending" } },
    { status: { phase: "Failed" } },
  ]);
  sim.run(100);
  expect(request.status?.phase).toBe("Pending");
  sim.run(30);
  expect(request.status?.phase).toBe("Failed");
});

test("retention deletes old scheduled savepoints, but none that was asked for or is in use", () => {
  const sim = Simulation.running({ savepoints: { schedule: "* * * * *", keep: 2 } });
  const asked = sim.requestSavepoint("mine");
  sim.run(70).inUse = [sim.savepoints[1].status!.path!];
  sim.run(300);
  const minutes = sim.savepoints.map(({ status }) => status?.completionTime?.slice(14, 16));
  expect(minutes).toEqual(["00", "01", "05", "06"]);
  const discarded = errands(sim).flatMap((errand: any) => errand.paths);
  expect(discarded).toHaveLength(3);
  expect(discarded).not.toContain(asked.status?.path);
  expect(sim.pods).toHaveLength(1);
});

test("a record stays while its data could not be deleted", () => {
  const sim = Simulation.running({ savepoints: { schedule: "0 * * * *", keep: 1 } });
  sim.errandsHang = true;
  expect(sim.run(7500).savepoints).toHaveLength(2);
  sim.errandsHang = false;
  expect(sim.run(600).savepoints).toHaveLength(1);
});

test("a suspension stops at a savepoint, and a drain goes to the latest end of any task", () => {
  const sim = Simulation.running({ parallelism: 2 });
  const [worker] = sim.workers;
  sim.change({ suspend: true, drain: true }).until("Suspended").run(1);
  expect(worker.command).toMatchObject({ pause: true, savepoint: { drainTo: { p: 1001 } } });
  expect(sim.status.message).toBe(`drained and stopped at the savepoint ${sim.savepoints[0].status?.path}`);
  expect(sim.pods).toEqual([]);
  sim.change({ suspend: false }).until("Running");
  expect(sim.applied).toHaveLength(1);
});

test("a suspension that is taken back lets the same workers go on", () => {
  const sim = Simulation.running().change({ suspend: true }).run(0.5).change({ suspend: false }).run(1);
  expect(sim.workers).toMatchObject([{ deployment: 1, report: { paused: false } }]);
});

test("a spec that changed during a suspension is checked, and the old one resumes if it is refused", () => {
  const sim = Simulation.running().change({ suspend: true }).until("Suspended");
  sim.change({ suspend: false, image: "refusing:1" }).until("Running");
  expect([sim.images, sim.condition("RolledBack").status]).toEqual([["good:1"], "True"]);
});

test("a job that is made suspended starts when it is resumed", () => {
  const sim = new Simulation({ suspend: true }).until("Suspended");
  expect(sim.created).toEqual([]);
  expect(sim.change({ suspend: false }).until("Running").applied).toHaveLength(1);
});

test.each([0, 0.25, 0.5, 1])(
  "a deletion in the foreground, which takes the pods after %d s, gets its savepoint",
  (seconds) => {
    const sim = Simulation.running().delete().run(seconds);
    sim.workers[0].deleting = true;
    sim.until(() => sim.gone, 10);
    expect(sim.savepoints).toMatchObject([{ status: { phase: "Completed" } }]);
    expect(errands(sim)).toEqual([{ kind: "cleanup" }]);
  },
);

test.each<[string, number, (sim: Simulation) => unknown]>([
  ["a hung worker", 25, (sim) => Object.assign(sim.workers[0], { frozen: true })],
  ["a hanging cleanup", 100, (sim) => Object.assign(sim, { errandsHang: true })],
  ["a full quota", 100, (sim) => Object.assign(sim, { refusePods: "other" })],
  ["a deleted namespace", 1, (sim) => Object.assign(sim, { refusePods: "namespaceDeleted", pods: [] })],
])("%s holds a deletion for at most %d s", (_name, seconds, disturb) => {
  const sim = Simulation.running().delete();
  disturb(sim);
  expect(sim.until(() => sim.gone, seconds).gone).toBe(true);
});

test.each([{ namespace: "ns" }, { watchNamespace: "ns" }])(
  "no finalizer where nobody could take it off: %j",
  (policy) => {
    const sim = Simulation.running();
    expect(sim.job.metadata.finalizers).toHaveLength(1);
    Object.assign(sim.policy, policy);
    expect(sim.run(1).job.metadata.finalizers).toEqual([]);
  },
);
