/** One job of the production overlay under a real Argo CD, and the plugin beside it. Each test builds on the last. */
import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { APPLICATIONS, type ArgoCd, startArgoCd } from "../stack/argocd.js";
import type { Stack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import { admitKafkaUser, installPlugin, KAFKA_USER, NAMESPACE, startEstate } from "./estate.js";
import { Repository } from "./repository.js";
import { start } from "./run-cli.js";

const RESOURCES = `/apis/streamjob.dev/v1/namespaces/${NAMESPACE}`;
const JOB = `${RESOURCES}/streamjobs/doors`;
const JOBS = "streamjob-jobs";
const BASE = "argocd/jobs/base/doors/job.yaml";
const OVERLAY = "argocd/jobs/overlays/production";
const T0 = Date.parse("2024-01-02T15:00:00Z");

let stack: Stack;
let argo: ArgoCd;
let repository: Repository;
let env: Record<string, string>;
let follower: ReturnType<typeof start> | undefined;

const launch = (...args: string[]) => start("kubectl", ["streamjob", ...args, "-n", NAMESPACE], { env });
const plugin = (...args: string[]) => launch(...args).ended;
const job = () => stack.api.get(JOB);
const application = (name = JOBS) => stack.api.get(`${APPLICATIONS}/${name}`);
const nodes = async (kind: string) => (await argo.tree(JOBS)).filter((node) => node.kind === kind);
const workers = () => stack.agent.running({ "streamjob.dev/job": "doors" }).map(({ name }) => name);
const action = (name: string) =>
  argo.cli("app", "actions", "run", JOBS, name, "--kind", "StreamJob", "--resource-name", "doors");
const setImage = (image: string) =>
  repository.edit(`${OVERLAY}/settings.yaml`, ({ spec }) => Object.assign(spec, { image }));
const setResources = (...resources: string[]) =>
  repository.edit(`${OVERLAY}/kustomization.yaml`, (overlay) => {
    overlay.resources = [...overlay.resources.filter((each) => each === "namespace.yaml"), ...resources];
  });

async function succeed(...args: string[]): Promise<string> {
  const { status, stdout, stderr } = await plugin(...args);
  expect(status, stderr).toBe(0);
  return stdout;
}

function enter(doorId: number, seconds: number[]) {
  const events = seconds.map((second) => JSON.stringify({ doorId, eventType: "IN", timestamp: T0 + second * 1000 }));
  return stack.kafka.kcat.produce("door-events", events, { partition: doorId - 1 });
}

async function counts(): Promise<string[]> {
  const results = (await stack.kafka.kcat.consume("door-counts")).map(({ value }) => JSON.parse(value));
  return results.map(({ doorId, count }) => `${doorId}: ${count}`).sort();
}

function until(what: string, read: () => Promise<unknown>, expected: object) {
  return waitFor(what, async () => expect(await read()).toMatchObject(expected) ?? true, { timeoutMs: 120_000 });
}

/** Commits, and tells Argo CD as a webhook would. */
async function push(): Promise<string> {
  const revision = await repository.commit();
  const annotations = { "argocd.argoproj.io/refresh": "normal" };
  await stack.api.patch(`${APPLICATIONS}/${JOBS}`, { metadata: { annotations } });
  return revision;
}

async function pushAndSync(): Promise<void> {
  const operationState = { phase: "Succeeded", syncResult: { revision: await push() } };
  await until("the sync", application, { status: { operationState } });
}

/** Until the operator has done what the present spec asks, and Argo CD shows it. */
async function settled(phase: string, health = "Healthy"): Promise<void> {
  const { generation } = (await job()).metadata;
  await until(phase, job, { status: { observedGeneration: generation, phase } });
  await until(health, application, { status: { sync: { status: "Synced" }, health: { status: health } } });
}

/** As with a lost cluster: no savepoint, no clean-up. */
async function vanish(): Promise<void> {
  const pods = stack.agent.running({ "streamjob.dev/job": "doors" });
  for (const pod of pods) pod.signal("SIGSTOP");
  await stack.api.delete(JOB);
  await stack.api.patch(JOB, { metadata: { finalizers: null } });
  for (const pod of pods) pod.signal("SIGKILL");
}

async function untilReplaced(before: string[]): Promise<void> {
  await waitFor("the workers to be replaced", () => !workers().some((name) => before.includes(name)));
}

beforeAll(async () => {
  const installing = installPlugin();
  stack = await startEstate();
  const { accessKeyId, secretAccessKey } = stack.s3.credentials;
  env = {
    PATH: await installing,
    KUBECONFIG: stack.kubeconfig,
    AWS_ENDPOINT_URL: stack.s3.endpoint,
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
  };
  argo = await startArgoCd(stack);
  repository = await Repository.create();
  setResources("../../base/doors");
  // However slow this machine is, no partition is to fall idle.
  repository.edit(BASE, ({ spec }) => Object.assign(spec.pipelines[0], { time: { idleTimeout: "1h" } }));
  await repository.commit();
});
beforeEach(({ onTestFailed }) =>
  onTestFailed(async () => {
    console.error(await argo.cli("app", "list"), await argo.cli("app", "get", JOBS), stack.agent.logs().slice(-6000));
  }),
);
afterAll(async () => {
  follower?.child.kill();
  await argo?.stop();
  await stack?.stop();
});

test("root.yaml installs everything unattended, and each wave waits for the one before", async () => {
  for (const file of ["argocd/argocd-cm.yaml", "argocd/pod-health.yaml"]) {
    await stack.kubectl(["patch", "configmap", "argocd-cm", "-n", "argocd", "--type", "merge", "--patch-file", file]);
  }
  await stack.kubectl(["apply", "-f", join(repository.dir, "argocd/root.yaml")]);
  const seen = new Map<string, string>();
  for await (const { type, object } of stack.api.watch<any>(
    `${APPLICATIONS}?watch=true`,
    AbortSignal.timeout(150_000),
  )) {
    const { metadata, status } = object;
    if (metadata.name === "streamjob") continue;
    if (type === "ADDED") expect([...seen.values()], metadata.name).toEqual([...seen].map(() => "Synced Healthy"));
    seen.set(metadata.name, `${status?.sync?.status} ${status?.health?.status}`);
    if (metadata.name === JOBS) break;
  }
  expect([...seen.keys()]).toEqual(["streamjob-crds", "streamjob-operator", JOBS]);
  await admitKafkaUser(stack);
  await waitFor("the job", job);
});

test("a job says what it waits for, then runs with its KafkaUser's ACLs", async () => {
  await until("the missing topic to show", job, { status: { message: expect.stringContaining("door-events") } });
  await until("Progressing", application, { status: { health: { status: "Progressing" } } });
  expect(await succeed("status", "doors")).toMatch(/^Waiting: +.*door-events/m);
  await stack.kafka.createTopic("door-events", 2);
  await settled("Running");
  await until("the root", () => application("streamjob"), {
    status: { sync: { status: "Synced" }, health: { status: "Healthy" }, operationState: { phase: "Succeeded" } },
  });
});

test("every kustomization builds and is accepted", async () => {
  const folders = (readdirSync("argocd", { recursive: true }) as string[])
    .filter((file) => file.endsWith("kustomization.yaml"))
    .map((file) => join("argocd", dirname(file)));
  expect(folders.length).toBeGreaterThanOrEqual(10);
  await Promise.all(
    folders.map((folder) => stack.kubectl(["apply", "--dry-run=server", "--validate=strict", "-k", folder])),
  );
});

test("self-heal leaves kubectl scale alone", async () => {
  const parallelism = (await job()).spec.parallelism + 1;
  await stack.kubectl(["scale", "streamjob", "doors", "-n", NAMESPACE, `--replicas=${parallelism}`]);
  await settled("Running");
  expect(await job()).toMatchObject({ spec: { parallelism }, status: { workers: "2/2" } });
});

test("ready workers are Healthy in the tree", async () => {
  const worker = { health: { status: "Healthy" }, parentRefs: [{ name: "doors" }] };
  await until("two healthy workers", () => nodes("Pod"), [worker, worker]);
});

test("status names the partition that holds time back", async () => {
  await Promise.all([enter(1, [1, 2, 8]), enter(2, [3, 5])]);
  const sentence =
    /Event time in building is 2024-01-02T15:00:0[0-3].*behind the clock\. It waits for door-events partition 1\./;
  await waitFor("the records to be read", async () => {
    const text = await succeed("status", "streamjob/doors");
    expect(text).toMatch(sentence);
    expect(text).toMatch(/^building\/\S+\/0 +\d +0 +3 /m);
    expect(text).toMatch(/^building\/\S+\/1 +\d +0 +2 .* door-events partition 1$/m);
    expect(text).toMatch(/^Workers: +2\/2 ready/m);
    return true;
  });
});

test("a savepoint is taken, listed and inspected", async () => {
  const path = (await succeed("savepoint", "doors", "--name", "first")).trim();
  expect(path).toMatch(/^s3:\/\/streamjob\/production\/streaming\/doors\/savepoints\/\S+$/);
  const [list, contents, key] = await Promise.all([
    succeed("savepoints", "doors"),
    succeed("inspect", "first"),
    succeed("inspect", path, "--key", "1"),
  ]);
  expect(list).toMatch(new RegExp(`^first +doors +Completed +request +\\d+s +${path}$`, "m"));
  const readers = JSON.parse(contents).tasks.filter((task) => task.inputs.events);
  expect(readers.map(({ keys, counts }) => [keys, counts.read.events])).toEqual([
    [[1], 3],
    [[2], 2],
  ]);
  const [door] = JSON.parse(key);
  expect(door).toMatchObject({ key: 1, watermark: T0 + 6000, waiting: [{ time: T0 + 8000 }] });
  expect(door.timers).toContain(T0 + 10_000);
});

test("the commands have the user's rights and no more", async () => {
  await stack.kubectl(["create", "role", "reader", "-n", NAMESPACE, "--verb=get,list", "--resource=streamjobs,pods"]);
  await stack.kubectl(["create", "rolebinding", "reader", "-n", NAMESPACE, "--role=reader", "--user=reader"]);
  const [status, suspend, logs, missing, rollback] = await Promise.all([
    plugin("status", "doors", "--as", "reader"),
    plugin("suspend", "doors", "--as", "reader"),
    plugin("logs", "doors", "--follow", "--as", "reader"),
    plugin("savepoint", "dors"),
    plugin("rollback", "doors"),
  ]);
  expect(status).toMatchObject({ status: 0, stdout: expect.stringMatching(/^Phase: +Running/m) });
  expect(status.stderr).toContain("stored status");
  expect(suspend).toMatchObject({ status: 1, stderr: expect.stringMatching(/^error: .*"reader" cannot patch.*\n$/) });
  expect(logs).toMatchObject({ status: 1, stderr: expect.stringMatching(/^error: .*"pods\/log".*\n$/) });
  expect(missing).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('"dors" not found in namespace streaming'),
  });
  expect(rollback).toMatchObject({ status: 1, stderr: "error: doors has no earlier spec to return to\n" });
});

test("the action's savepoint stands under its job in the tree", async () => {
  // The rescale has taken one, and the schedule may take more.
  const earlier = (await stack.api.get(`${RESOURCES}/savepoints`)).items.map(({ metadata }) => metadata.name);
  await action("savepoint");
  const health = { status: "Healthy", message: expect.stringMatching(/^s3:/) };
  await until("the savepoint", async () => (await nodes("Savepoint")).find(({ name }) => !earlier.includes(name)), {
    health,
    parentRefs: expect.arrayContaining([expect.objectContaining({ name: "doors" })]),
  });
});

test("a commit upgrades the job, and logs follow through it", async () => {
  const podsIn = (text: string) => new Set(text.match(/^\[\S+\]/gm));
  const once = await succeed("logs", "doors", "--tail", "1");
  expect(once).toMatch(/^(\[doors-\S+\] \{.*\}\n){2}$/);
  expect(podsIn(once).size).toBe(2);
  follower = launch("logs", "doors", "--follow");
  await waitFor("the first pods' logs", () => podsIn(follower!.output.stdout).size === 2);

  setImage("streamjob-worker:2");
  await pushAndSync();
  await settled("Running");
  const { spec, status } = await job();
  expect(spec.parallelism).toBe(2);
  expect(status.history.at(-1)).toMatchObject({ cause: "Upgrade", image: "streamjob-worker:2" });
  await waitFor("the logs of both deployments", () => podsIn(follower!.output.stdout).size === 4);
  follower.child.kill();
});

test("the rollback action leaves the Application Degraded and Synced until the commit is reverted", async () => {
  const before = workers();
  await action("rollback");
  await untilReplaced(before);
  await settled("Running", "Degraded");
  expect((await nodes("StreamJob"))[0].health.message).toContain("rollback was asked");
  const rolledBack = workers();
  await repository.revert();
  await pushAndSync();
  await settled("Running");
  expect(workers()).toEqual(rolledBack);
});

test("the plugin rolls back too", async () => {
  const { image } = (await job()).spec;
  setImage("streamjob-worker:3");
  await pushAndSync();
  await settled("Running");
  expect(await succeed("rollback", "doors")).toContain(image);
  await repository.revert();
  await pushAndSync();
  await settled("Running");
});

test("a broken commit is Degraded until it is reverted, and the workers run on", async () => {
  await waitFor("the workers that were rolled back to go", () => workers().length === 2);
  const before = workers();
  repository.edit(BASE, ({ spec }) => Object.assign(spec.pipelines[0].doors, { window: "20s" }));
  await pushAndSync();
  await settled("Running", "Degraded");
  expect((await nodes("StreamJob"))[0].health.message).toMatch(/an earlier spec stands in.*window/);
  await repository.revert();
  await pushAndSync();
  await settled("Running");
  expect(workers()).toEqual(expect.arrayContaining(before));
});

test("a misspelt field is named, and nothing of its commit is applied", async () => {
  const { generation } = (await job()).metadata;
  repository.edit(BASE, ({ spec }) => Object.assign(spec.pipelines[0].doors, { window: undefined, windw: "20s" }));
  const revision = await push();
  await until("the commit to be seen", application, { status: { sync: { revision } } });
  const { sync, conditions } = (await application()).status;
  expect(sync.status).not.toBe("Synced");
  expect(conditions).toContainEqual(expect.objectContaining({ message: expect.stringContaining("windw") }));
  await repository.revert();
  await until("the revert", application, { status: { sync: { status: "Synced", revision: await push() } } });
  expect((await job()).metadata.generation).toBe(generation);
});

test("a suspension lasts through a sync, holds up no later wave, and leaves the windows open", async () => {
  expect(await succeed("suspend", "doors")).toMatch(/^doors is suspended: stopped at the savepoint s3:/);
  const metadata = { name: "later", annotations: { "argocd.argoproj.io/sync-wave": "1" } };
  repository.write(`${OVERLAY}/later.yaml`, { apiVersion: "v1", kind: "ConfigMap", metadata });
  setResources("../../base/doors", "later.yaml");
  const [drain, savepoint] = await Promise.all([plugin("drain", "doors"), plugin("savepoint", "doors"), pushAndSync()]);
  expect(drain).toMatchObject({ status: 1, stderr: expect.stringContaining("must be running to be drained") });
  expect(savepoint).toMatchObject({ status: 1, stdout: "", stderr: expect.stringContaining("the job is not running") });
  await settled("Suspended");
  expect(await succeed("resume", "doors")).toBe("doors is running\n");
  expect(await counts()).toEqual([]);
});

test("the drain action closes the windows, and the resume action goes on", async () => {
  await action("drain");
  await settled("Suspended");
  expect(await counts()).toEqual(["1: 3", "2: 2"]);
  await action("resume");
  await settled("Running");
  const { spec } = await job();
  expect([spec.suspend, spec.drain]).not.toContain(true);
});

test("the suspend action stops the workers", async () => {
  await action("suspend");
  await settled("Suspended");
  await waitFor("the workers to end", () => workers().length === 0);
  await action("resume");
  await settled("Running");
});

test("the restart action replaces the workers", async () => {
  const before = workers();
  await action("restart");
  await untilReplaced(before);
  await settled("Running");
});

test.for([
  ["kubectl delete", 2, () => stack.kubectl(["delete", "streamjob", "doors", "-n", NAMESPACE, "--wait=false"])],
  ["a loss with no savepoint", 4, vanish],
] as const)(
  "after %s, self-heal brings the job back with its open windows, and no result is repeated",
  async ([, minute, remove]) => {
    const enterBoth = async (...seconds: number[]) => {
      const times = seconds.map((second) => minute * 60 + second);
      await Promise.all([enter(1, times), enter(2, times)]);
      const eventTime = new Date(T0 + (times.at(-1)! - 2) * 1000).toISOString().slice(0, 19);
      await waitFor("the records to be read", async () => (await succeed("status", "doors")).includes(eventTime));
    };
    await enterBoth(1, 2);
    const [before, { metadata }] = await Promise.all([counts(), job()]);

    await remove();
    await waitFor("a new job", async () => (await job()).metadata.uid !== metadata.uid, { timeoutMs: 120_000 });
    await settled("Running");
    await enterBoth(3, 4, 5);
    await succeed("drain", "doors");
    expect(await counts()).toEqual([...before, "1: 5", "2: 5"].sort());
    await succeed("resume", "doors");
  },
);

test("a job that leaves Git is pruned before its KafkaUser, and its Savepoints stay", async () => {
  const savepoints = async () => (await stack.api.get(`${RESOURCES}/savepoints`)).items;
  const names = async () => (await savepoints()).map(({ metadata }) => metadata.name);
  const before = await names();
  const { uid } = (await job()).metadata;
  setResources("later.yaml");
  await push();
  await waitFor("the KafkaUser to go", async () => !(await stack.api.find(KAFKA_USER)), { timeoutMs: 120_000 });
  expect(await stack.api.find(JOB)).toBeUndefined();
  const owners = async () => (await savepoints()).flatMap(({ metadata }) => metadata.ownerReferences ?? []);
  await waitFor("the garbage collector", async () => (await owners()).every((owner) => owner.uid !== uid));
  expect(await names()).toEqual(expect.arrayContaining(before));
  expect((await savepoints()).map(({ status }) => status)).toContainEqual(
    expect.objectContaining({ jobUid: uid, trigger: "deletion", phase: "Completed" }),
  );
  expect(stack.agent.logs()).not.toMatch(/NotAuthorized|CleanupFailed/);
});
