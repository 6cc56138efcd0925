import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { Annotation } from "../../api/kubernetes/names.js";
import { Names } from "../../worker/runtime/cluster/context/names.js";
import { Simulation } from "../operator/simulation.js";
import { actionPatch, enabledActions, health } from "./lua.js";

const read = (path: string) => parse(readFileSync(path, "utf8"));

/** The healths that the job goes through in the next minutes. */
function healths(simulation: Simulation, seconds = 200): string[] {
  const seen = [health(simulation.job).status];
  let writes = simulation.writes;
  for (let tick = 0; tick < seconds * 4; tick++) {
    if (simulation.run(0.25).writes === writes) continue;
    writes = simulation.writes;
    const { status } = health(simulation.job);
    if (status !== seen.at(-1)) seen.push(status);
  }
  return seen;
}

describe("health, on the statuses of the operator in a simulated cluster", () => {
  it("is Progressing from the moment of a change until the job runs", () => {
    expect(healths(new Simulation())).toEqual(["Progressing", "Healthy"]);
    expect(healths(Simulation.running().change({ image: "good:2" }))).toEqual(["Progressing", "Healthy"]);
    expect(healths(Simulation.running().delete())).toEqual(["Progressing"]);
    expect(healths(new Simulation({ image: "missing:1" }))).toEqual(["Progressing"]);
  });

  it("is Healthy once suspended, and says so, as no other health lets a later wave begin", () => {
    const simulation = Simulation.running().change({ suspend: true });
    expect(healths(simulation)).toEqual(["Progressing", "Healthy"]);
    expect(health(simulation.job).message).toMatch(/^suspended: stopped at the savepoint/);
  });

  it.each(["missing:2", "refusing:2", "crashing:2", "stuck:2"])("is Degraded by %s until a revert", (image) => {
    const simulation = Simulation.running().change({ image });
    expect(healths(simulation).at(-1)).toBe("Degraded");
    expect(simulation.status.phase).toBe("Running");
    expect(health(simulation.job).message).toContain(simulation.condition("RolledBack").message);
    expect(healths(simulation.change({ image: "good:1" }))).toEqual(["Progressing", "Healthy"]);
  });

  it("is Degraded for a failed job, an invalid spec, and a running job that has lost a server", () => {
    expect(health(new Simulation({ image: "fatal:1" }).until("Failed").job)).toEqual({
      status: "Degraded",
      message: expect.stringContaining("the input has expired"),
    });
    expect(healths(new Simulation({ kafka: {} }))).toEqual(["Progressing", "Degraded"]);
    const cutOff = Simulation.running();
    cutOff.workers[0].waitReason = { reason: "BrokerUnreachable", message: "no broker answers" };
    expect(health(cutOff.run(1).job)).toEqual({ status: "Degraded", message: "no broker answers" });
  });

  it.each([
    ["refuse", "Degraded"],
    ["report", "Healthy"],
    ["hold", "Suspended"],
  ])("is Progressing while a version is compared, and after a difference under %s is %s", (onDifference, end) => {
    const simulation = Simulation.running({ upgrade: { verify: { duration: "5s", onDifference } } });
    simulation.following = { state: "warm", behind: 0 };
    simulation.counts = { compared: 9, added: 0, missing: 0, changed: 1 };
    expect(healths(simulation.change({ image: "good:2" }), 15)).toEqual(["Progressing", end]);
    expect(enabledActions(simulation.job).includes("promote")).toBe(onDifference === "hold");
    if (onDifference !== "hold") return;
    expect(healths(simulation.annotate(Annotation.promote), 5)).toEqual(["Suspended", "Progressing", "Healthy"]);
  });

  it("follows a Savepoint to its end", () => {
    const simulation = Simulation.running();
    const of = (savepoint) => health(savepoint, "streamjob.dev_Savepoint");
    const good = simulation.requestSavepoint("good");
    expect(of(good).status).toBe("Progressing");
    simulation.until(() => good.status?.phase === "InProgress");
    expect(of(good).status).toBe("Progressing");
    simulation.run(10).savepointsFail = true;
    expect(of(good)).toEqual({ status: "Healthy", message: good.status!.path });
    const bad = simulation.requestSavepoint("bad");
    simulation.run(200);
    expect(of(bad)).toEqual({ status: "Degraded", message: expect.stringContaining("S3 is away") });
  });
});

it.each([
  [undefined, undefined, "Progressing"],
  ["OutOfSync", "Healthy", "Progressing"],
  ["OutOfSync", "Missing", "Progressing"],
  ["Unknown", "Healthy", "Progressing"],
  ["OutOfSync", "Degraded", "Degraded"],
  ["Synced", "Progressing", "Progressing"],
  ["Synced", "Degraded", "Degraded"],
  ["Synced", "Healthy", "Healthy"],
])("an Application that is %s and %s is %s to its parent", (sync, own, expected) => {
  const status = sync && { sync: { status: sync }, health: { status: own } };
  expect(health({ status }, "argoproj.io_Application").status).toBe(expected);
});

describe("the health of pods", () => {
  const ready = { phase: "Running", conditions: [{ type: "Ready", status: "True" }] };
  const container = (phase: string, fields: object) => ({ phase, containerStatuses: [{ name: "c", ...fields }] });
  const waiting = (reason: string) => container("Pending", { state: { waiting: { reason } } });
  const worker = { "argocd.argoproj.io/ignore-restart-policy": "true" };

  it.each([
    // A Deployment's pod, a task's or a hook's, and a worker.
    [ready, "Healthy", "Progressing", "Healthy"],
    [{ phase: "Running" }, "Progressing", "Progressing", "Progressing"],
    [waiting("ContainerCreating"), "Progressing", "Progressing", "Progressing"],
    [waiting("ErrImagePull"), "Degraded", "Progressing", "Degraded"],
    [waiting("ImagePullBackOff"), "Degraded", "Progressing", "Degraded"],
    [waiting("CreateContainerConfigError"), "Degraded", "Progressing", "Degraded"],
    [container("Running", { lastState: { terminated: { exitCode: 1 } } }), "Degraded", "Progressing", "Degraded"],
    [container("Failed", { state: { terminated: { exitCode: 1 } } }), "Degraded", "Degraded", "Degraded"],
    [{ phase: "Succeeded" }, "Healthy", "Healthy", "Healthy"],
    [{ phase: "Unknown" }, "Unknown", "Unknown", "Unknown"],
  ])("follows %j", (status, ...expected) => {
    const of = (restartPolicy: string, annotations?: object) =>
      health({ metadata: { annotations }, spec: { restartPolicy }, status }, "Pod").status;
    expect([of("Always"), of("Never"), of("Never", worker)]).toEqual(expected);
  });
});

it("offers each action when it can work, and changes nothing else", () => {
  const simulation = Simulation.running();
  const { job } = simulation;
  expect(enabledActions(new Simulation().job)).toEqual(["restart", "suspend"]);
  expect(enabledActions(new Simulation({ image: "fatal:1" }).until("Failed").job)).toEqual(["restart", "suspend"]);
  expect(enabledActions(job)).toEqual(["drain", "restart", "savepoint", "suspend"]);
  for (const name of ["savepoint", "restart", "rollback", "promote"]) {
    expect(actionPatch(name, job)).toEqual({ metadata: { annotations: { [Annotation[name]]: "argocd-1" } } });
  }
  expect(actionPatch("suspend", job)).toEqual({ spec: { suspend: true } });
  expect(actionPatch("drain", job)).toEqual({ spec: { suspend: true, drain: true } });
  expect(enabledActions(simulation.change({ image: "good:2" }).run(60).job)).toContain("rollback");
  simulation.change({ suspend: true, drain: true }).until("Suspended");
  expect(enabledActions(job)).toEqual(["resume"]);
  expect(actionPatch("resume", job)).toEqual({ spec: { suspend: null, drain: null } });
});

describe.each(readdirSync("argocd/jobs/base"))("the base %s", (name) => {
  const { spec } = read(`argocd/jobs/base/${name}/job.yaml`);

  it("runs the example's pipelines, and leaves suspending and scaling to others", () => {
    expect(spec.pipelines).toEqual(read(`examples/${name}.yaml`).spec.pipelines);
    for (const field of ["suspend", "drain", "parallelism"]) expect(spec).not.toHaveProperty(field);
  });

  it("gives its user the ACLs of its topics and its own names, and no others", () => {
    const user = read(`argocd/jobs/base/${name}/kafka-user.yaml`);
    const prefix = new Names({ namespace: "default", name, uid: "any" }).sideOutputTopic("");
    const topics = (side: string) => spec.pipelines.flatMap((each) => Object.values<any>(each[side] ?? {}));
    const rules = user.spec.authorization.acls.map(
      ({ resource, operations }) => `${resource.patternType} ${resource.type} ${resource.name} ${operations}`,
    );
    expect(rules).toEqual([
      `prefix topic ${prefix} Create,Read,Write,Delete`,
      `prefix transactionalId ${prefix} Write`,
      `prefix group ${prefix} Read`,
      ...topics("inputs").map(({ topic }) => `literal topic ${topic} Read`),
      ...topics("outputs").map(({ topic }) => `literal topic ${topic} Create,Write`),
    ]);
    expect(spec.kafka.sasl).toEqual({ mechanism: user.spec.authentication.type, secretName: user.metadata.name });
  });
});
