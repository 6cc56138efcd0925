import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { isAlive } from "../install.js";
import { scratchDir } from "../processes.js";
import { type Cluster, startCluster } from "../stack.js";
import { waitFor } from "../wait.js";

const PODS = "/api/v1/namespaces/default/pods";
const FOREVER = "console.log('up'); setInterval(() => {}, 1000);";
let cluster: Cluster;

beforeAll(async () => {
  cluster = await startCluster({ crds: false });
  cluster.agent.hosts.set("kafka:9092", "127.0.0.1:1234");
});
afterAll(() => cluster?.stop());

function createPod(name, script, container = {}, spec = {}) {
  const containers = [{ name: "main", image: "streamjob-worker:any", command: ["node", "-e", script], ...container }];
  return cluster.api.create(PODS, { metadata: { name }, spec: { restartPolicy: "Never", containers, ...spec } });
}

const createSecret = (name, stringData) =>
  cluster.api.create("/api/v1/namespaces/default/secrets", { metadata: { name }, stringData });

/** Waits for a pod's status, and returns it with its first container's beside it. */
function statusWhen(name, check) {
  return waitFor(`pod ${name}: ${check}`, async () => {
    const { status } = await cluster.api.get(`${PODS}/${name}`);
    const both = { ...status, ...status.containerStatuses[0] };
    return check(both) && both;
  });
}

const printed = (name, text) =>
  waitFor(`${name} to print ${text}`, () => cluster.agent.pod(name)!.log().includes(text));
const gone = (name) => waitFor(`${name} to be gone`, async () => !(await cluster.api.find(`${PODS}/${name}`)));

describe.concurrent("the node agent", () => {
  test("gives a pod its environment and volumes, and reports how it ended", async () => {
    await createSecret("login", { password: "p$(A)" });
    await cluster.api.create("/api/v1/namespaces/default/configmaps", { metadata: { name: "set" }, data: { K: "v" } });
    const script = `const { env } = process;
      console.log(JSON.stringify({ env, args: process.argv.slice(1), file: fs.readFileSync(env.FILE, "utf8") }));
      fs.writeFileSync(env.LAST_WORDS, "out of luck");
      process.exit(3);`;
    const env = [
      { name: "A", value: "a" },
      { name: "EXPANDED", value: "$(A) $$(A) $(LATER)" },
      { name: "LATER", valueFrom: { secretKeyRef: { name: "login", key: "password" } } },
      { name: "ABSENT", valueFrom: { secretKeyRef: { name: "none", key: "k", optional: true } } },
      { name: "MAPPED", valueFrom: { configMapKeyRef: { name: "set", key: "K" } } },
      { name: "IP", valueFrom: { fieldRef: { fieldPath: "status.podIP" } } },
      { name: "MIB", valueFrom: { resourceFieldRef: { resource: "limits.memory", divisor: "1Mi" } } },
      { name: "SHARED", value: "/tmp/shared" },
      { name: "FILE", value: "/etc/login/password" },
      { name: "LAST_WORDS", value: "/dev/termination-log" },
      { name: "HOSTS", value: '["kafka:9092","my-kafka:9092","kafka:90921","s3://b/etc/login"]' },
    ];
    const container = {
      env,
      args: ["$(A)"],
      envFrom: [{ prefix: "SET_", configMapRef: { name: "set" } }],
      resources: { limits: { memory: "1Gi" } },
      volumeMounts: [
        { name: "login", mountPath: "/etc/login" },
        { name: "tmp", mountPath: "/tmp" },
      ],
    };
    await createPod("env", script, container, {
      volumes: [
        { name: "login", secret: { secretName: "login" } },
        { name: "tmp", emptyDir: {} },
      ],
    });

    const status = await statusWhen("env", (pod) => pod.phase === "Failed");
    expect(status.state.terminated).toMatchObject({ exitCode: 3, reason: "Error", message: "out of luck" });
    const seen = JSON.parse(await cluster.kubectl(["logs", "env"]));
    expect(seen).toMatchObject({ args: ["a"], file: "p$(A)" });
    expect(seen.env).toMatchObject({
      EXPANDED: "a $(A) $(LATER)",
      LATER: "p$(A)",
      MAPPED: "v",
      SET_K: "v",
      MIB: "1024",
    });
    expect(seen.env).toMatchObject({ SHARED: "/tmp/shared", TMPDIR: expect.stringMatching(/volumes\/tmp$/) });
    expect(seen.env.IP).toBe(status.podIP);
    expect(seen.env.HOSTS).toBe('["127.0.0.1:1234","my-kafka:9092","kafka:90921","s3://b/etc/login"]');
    expect(seen.env).not.toHaveProperty("ABSENT");
    expect(seen.env).not.toHaveProperty("VITEST");
  });

  test("holds a pod back until its image and its Secret are there", async () => {
    const env = [{ name: "KEY", valueFrom: { secretKeyRef: { name: "late", key: "key" } } }];
    await createPod("waits", "", { image: "other:1", env });
    expect((await statusWhen("waits", (pod) => pod.state.waiting.reason === "ErrImagePull")).phase).toBe("Pending");
    cluster.agent.images.set("other", scratchDir("image"));
    const { state } = await statusWhen("waits", (pod) => pod.state.waiting.reason === "CreateContainerConfigError");
    expect(state.waiting.message).toBe('secret "late" not found');
    await createSecret("late", { key: "k" });
    await statusWhen("waits", (pod) => pod.phase === "Succeeded");
  });

  test("probes a pod on its own address, and restarts it when it hangs", async () => {
    const probe = { httpGet: { port: "web" }, periodSeconds: 1, timeoutSeconds: 2, failureThreshold: 1 };
    const container = {
      env: [{ name: "IP", valueFrom: { fieldRef: { fieldPath: "status.podIP" } } }],
      ports: [{ name: "web", containerPort: 9464 }],
      startupProbe: { ...probe, failureThreshold: 60 },
      readinessProbe: probe,
      livenessProbe: probe,
    };
    const script = "http.createServer((_, response) => response.end()).listen(9464, process.env.IP)";
    await createPod("probed", script, container, { restartPolicy: "Always", terminationGracePeriodSeconds: 1 });
    await statusWhen("probed", (pod) => pod.ready);
    cluster.agent.pod("probed")!.signal("SIGSTOP");
    const status = await statusWhen("probed", (pod) => pod.restartCount === 1 && pod.ready);
    expect(status.lastState.terminated.exitCode).toBe(137);
  });

  test("deletes with SIGTERM, then SIGKILL", async () => {
    await createPod("stubborn", `process.on("SIGTERM", () => console.log("no")); ${FOREVER}`);
    await printed("stubborn", "up");
    const pod = cluster.agent.pod("stubborn")!;
    await cluster.api.delete(`${PODS}/stubborn`, { gracePeriodSeconds: 600 });
    await printed("stubborn", "no");
    expect((await cluster.api.get(`${PODS}/stubborn`)).metadata.deletionTimestamp).toBeDefined();
    await cluster.api.delete(`${PODS}/stubborn`, { gracePeriodSeconds: 1 });
    await gone("stubborn");
    expect(await pod.process!.exited).toMatchObject({ signal: "SIGKILL" });
  });

  test("fails a pod at its deadline, and can delete it afterwards", async () => {
    await createPod("slow", FOREVER, {}, { activeDeadlineSeconds: 1 });
    expect((await statusWhen("slow", (pod) => pod.phase === "Failed")).reason).toBe("DeadlineExceeded");
    await cluster.api.delete(`${PODS}/slow`);
    await gone("slow");
  });

  test("leaves the process of an abandoned pod running", async () => {
    await createPod("zombie", FOREVER);
    await printed("zombie", "up");
    cluster.agent.pod("zombie")!.abandon();
    await cluster.api.delete(`${PODS}/zombie`);
    await gone("zombie");
    expect(isAlive(cluster.agent.pod("zombie")!.process!.pid!)).toBe(true);
  });

  test("gives a pod the rights of its service account, after its init containers", async () => {
    const initContainers = [{ name: "first", image: "streamjob-worker", command: ["true"] }];
    await createPod("account", "console.log(process.env.KUBECONFIG)", {}, { initContainers });
    const status = await statusWhen("account", (pod) => pod.phase === "Succeeded");
    expect(status.initContainerStatuses[0].state.terminated.reason).toBe("Completed");
    const env = { KUBECONFIG: cluster.agent.pod("account")!.log().trim() };
    await expect(cluster.kubectl(["get", "pods"], { env })).rejects.toThrow(
      /serviceaccount:default:default" cannot list/,
    );
  });
});

test("pods live through a restart of the API server, and what happened meanwhile is reported", async () => {
  await createPod("steady", FOREVER);
  await printed("steady", "up");
  await cluster.apiServer.kill();
  cluster.agent.pod("steady")!.signal("SIGKILL");
  await cluster.apiServer.start();
  expect((await statusWhen("steady", (pod) => pod.phase === "Failed")).state.terminated.exitCode).toBe(137);
  await createPod("after", "");
  await statusWhen("after", (pod) => pod.phase === "Succeeded");
});
