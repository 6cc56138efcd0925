/** One job of the production overlay, through the plugin and Argo CD's scripts. Each test builds on the last. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, expect, onTestFailed, test } from "vitest";
import { parse, parseAllDocuments } from "yaml";
import type { Stack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import { admitKafkaUser, installPlugin, NAMESPACE, startEstate } from "./estate.js";
import { actionPatch, health } from "./lua.js";
import { start } from "./run-cli.js";

const RESOURCES = `/apis/streamjob.dev/v1/namespaces/${NAMESPACE}`;
const JOB = `${RESOURCES}/streamjobs/doors`;
// Under its own name, kubectl would also rewrite its last-applied annotation.
const SERVER_SIDE = ["--server-side", "--field-manager=argocd-controller"];
const T0 = Date.parse("2024-01-02T15:00:00Z");

let stack: Stack;
let env: Record<string, string>;
let production: any[];
let follower: ReturnType<typeof start> | undefined;

const launch = (...args: string[]) => start("kubectl", ["streamjob", ...args, "-n", NAMESPACE], { env });
const plugin = (...args: string[]) => launch(...args).ended;
const job = () => stack.api.get(JOB);
const objectsOf = (yaml: string) => parseAllDocuments(yaml).map((document) => document.toJS());
const withInput = (objects: object[], ...args: string[]) =>
  stack.kubectl([...args, "-f", "-"], { input: JSON.stringify({ apiVersion: "v1", kind: "List", items: objects }) });

async function succeed(...args: string[]): Promise<string> {
  const { status, stdout, stderr } = await plugin(...args);
  expect(status, stderr).toBe(0);
  return stdout;
}

async function untilHealth(status: string): Promise<void> {
  onTestFailed(() => console.error(stack.agent.logs().slice(-6000)));
  await waitFor(status, async () => expect(health(await job())).toMatchObject({ status }) ?? true);
}

/** `kubectl diff` fails if there is one. */
async function expectNoDiff(objects: object[]): Promise<void> {
  expect(await Promise.all([withInput(objects, "diff"), withInput(objects, "diff", ...SERVER_SIDE)])).toEqual(["", ""]);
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
  production = objectsOf(await stack.kubectl(["kustomize", "argocd/jobs/overlays/production"]));
  // However slow this machine is, no partition is to fall idle.
  doors("StreamJob").spec.pipelines[0].time = { idleTimeout: "1h" };
});
afterAll(async () => {
  follower?.child.kill();
  await stack?.stop();
});

function doors(kind: string) {
  return production.find((object) => object.kind === kind && object.metadata.name === "doors");
}

test("every kustomization builds and is accepted, and the Applications lead to what exists", async () => {
  const folders = (readdirSync("argocd", { recursive: true }) as string[])
    .filter((file) => file.endsWith("kustomization.yaml"))
    .map((file) => join("argocd", dirname(file)));
  expect(folders.length).toBeGreaterThanOrEqual(10);
  await Promise.all(
    folders.map((folder) => stack.kubectl(["apply", "--dry-run=server", "--validate=strict", "-k", folder])),
  );
  await stack.kubectl(["apply", "--dry-run=server", "-f", "argocd/argocd-cm.yaml", "-f", "argocd/root.yaml"]);

  const applications = objectsOf(await stack.kubectl(["kustomize", "argocd/applications"]));
  const wave = ({ metadata }) => Number(metadata.annotations["argocd.argoproj.io/sync-wave"]);
  const [crds, operator, jobs] = applications.sort((a, b) => wave(a) - wave(b)).map(({ spec }) => spec);
  const root = parse(readFileSync("argocd/root.yaml", "utf8")).spec;
  expect(folders).toEqual(expect.arrayContaining([root.source.path, jobs.source.path]));
  expect(existsSync(join(crds.source.path, "streamjobs.yaml"))).toBe(true);
  const { releaseName, valuesObject } = operator.source.helm;
  const input = JSON.stringify(valuesObject);
  const chart = objectsOf(
    await stack.helm(["template", releaseName, operator.source.path, "--values", "-"], { input }),
  );
  expect(chart.find((object) => object?.kind === "Secret").metadata.name).toBe(operator.ignoreDifferences[0].name);

  await stack.kubectl(["apply", ...SERVER_SIDE, "-k", "argocd/jobs/overlays/dev"]);
  await expectNoDiff(objectsOf(await stack.kubectl(["kustomize", "argocd/jobs/overlays/dev"])));
});

test("a job says what it waits for, then runs with its KafkaUser's ACLs, and shows no diff", async () => {
  await withInput(production, "apply");
  await waitFor("the missing Secret to show", async () => (await job()).status.message.includes("not found"));
  expect(health(await job()).status).toBe("Progressing");
  expect(await succeed("status", "doors")).toMatch(/^Waiting: +.*secret "doors" not found/m);

  await stack.kafka.createTopic("door-events", 2);
  await admitKafkaUser(stack, doors("KafkaUser"));
  await untilHealth("Healthy");
  await expectNoDiff(production);
});

test("status names the partition that holds time back", async () => {
  const event = (doorId: number, second: number) =>
    JSON.stringify({ doorId, eventType: "IN", timestamp: T0 + second * 1000 });
  await stack.kafka.kcat.produce("door-events", [event(1, 1), event(1, 2), event(1, 8)], { partition: 0 });
  await stack.kafka.kcat.produce("door-events", [event(2, 3), event(2, 5)], { partition: 1 });
  const sentence =
    /Event time in building is 2024-01-02T15:00:0[0-3].*behind the clock\. It waits for door-events partition 1\./;
  const text = await waitFor("the records to be read", async () => {
    const text = await succeed("status", "streamjob/doors");
    expect(text).toMatch(sentence);
    expect(text).toMatch(/^building\/\S+\/0 +\d +0 +3 /m);
    return text;
  });
  expect(text).toMatch(/^building\/\S+\/1 +\d +0 +2 .* door-events partition 1$/m);
  expect(text).toMatch(/^Workers: +2\/2 ready/m);
});

test("a savepoint is taken, listed and inspected", async () => {
  const path = (await succeed("savepoint", "doors", "--name", "first")).trim();
  expect(path).toMatch(/^s3:\/\/streamjob\/production\/streaming\/doors\/savepoints\/\S+$/);
  const savepoint = await stack.api.get(`${RESOURCES}/savepoints/first`);
  expect(health(savepoint, "streamjob.dev_Savepoint")).toEqual({ status: "Healthy", message: path });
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

  await stack.api.patch(JOB, actionPatch("savepoint", await job()));
  await waitFor("the action's savepoint", async () => {
    const { items } = await stack.api.get(`${RESOURCES}/savepoints`);
    return items.filter(({ status }) => status.trigger === "request" && status.phase === "Completed").length === 2;
  });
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

test("a rollback is Degraded until the manifest is reverted, and logs follow through it", async () => {
  const podsIn = (text: string) => new Set(text.match(/^\[\S+\]/gm));
  const once = await succeed("logs", "doors", "--tail", "1");
  expect(once).toMatch(/^(\[doors-\S+\] \{.*\}\n){2}$/);
  expect(podsIn(once).size).toBe(2);
  follower = launch("logs", "doors", "--follow");
  await waitFor("the first pods' logs", () => podsIn(follower!.output.stdout).size === 2);

  const changed = await stack.api.patch(JOB, { spec: { image: "streamjob-worker:2" } });
  expect(health(changed)).toEqual({ status: "Progressing", message: expect.stringContaining("not yet seen") });
  await untilHealth("Healthy");
  expect(await succeed("rollback", "doors")).toContain(doors("StreamJob").spec.image);
  expect(health(await job())).toEqual({ status: "Degraded", message: expect.stringContaining("rollback was asked") });
  await withInput(production, "apply");
  await untilHealth("Healthy");
  await waitFor("the logs of all three deployments", () => podsIn(follower!.output.stdout).size === 6);
  follower.child.kill();
});

test("a suspension leaves the windows open and shows no diff, and a drain closes them", async () => {
  const counts = async () => (await stack.kafka.kcat.consume("door-counts")).map(({ value }) => JSON.parse(value));
  expect(await succeed("suspend", "doors")).toMatch(/^doors is suspended: stopped at the savepoint s3:/);
  expect(health(await job()).status).toBe("Suspended");
  const [drain, savepoint] = await Promise.all([
    plugin("drain", "doors"),
    plugin("savepoint", "doors"),
    expectNoDiff(production),
  ]);
  expect(drain).toMatchObject({ status: 1, stderr: expect.stringContaining("must be running to be drained") });
  expect(savepoint).toMatchObject({ status: 1, stdout: "", stderr: expect.stringContaining("the job is not running") });
  expect(await succeed("resume", "doors")).toBe("doors is running\n");
  expect(await counts()).toEqual([]);

  expect(await succeed("drain", "doors")).toContain("drained and stopped");
  expect((await counts()).map(({ doorId, count }) => `${doorId}: ${count}`).sort()).toEqual(["1: 3", "2: 2"]);
  const resumed = await stack.api.patch(JOB, actionPatch("resume", await job()));
  expect([resumed.spec.suspend, resumed.spec.drain]).not.toContain(true);
  await untilHealth("Healthy");
  expect(stack.agent.logs()).not.toContain("NotAuthorized");
});
