import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { type Cluster, installOperator, OPERATOR_NAMESPACE, startCluster } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import { Job, resources } from "./jobs.js";
import { SPEC } from "./simulation.js";

// No worker runs here: the image is unknown. test/lifecycle has the real ones.
let cluster: Cluster;
const values = { leaseSeconds: 6 };
beforeAll(async () => {
  cluster = await startCluster({ operator: { values } });
});
afterAll(() => cluster?.stop());

const kubectl = (args: string) => cluster.kubectl(args.split(" "));
const waiting = (job: Job, text: string) => job.until(text, (status) => status.message.includes(text));
const pulling = async (name: string, namespace?: string) => {
  const job = await new Job(cluster, name, namespace).create(SPEC);
  await waiting(job, "the image good:1 cannot be pulled");
  return job;
};
const namespace = async (name: string, labels = {}) => {
  await cluster.api.create("/api/v1/namespaces", { metadata: { name, labels } });
  await waitFor("its service account", () => cluster.api.find(`/api/v1/namespaces/${name}/serviceaccounts/default`));
};
const leader = async () => {
  const lease = await cluster.api.get(
    `/apis/coordination.k8s.io/v1/namespaces/${OPERATOR_NAMESPACE}/leases/streamjob-operator`,
  );
  return lease.spec.holderIdentity;
};

test("all pods pass the restricted level, and a namespace with jobs can be deleted", async () => {
  const enforce = "pod-security.kubernetes.io/enforce";
  await namespace("strict", { [enforce]: "restricted" });
  await pulling("job", "strict");
  const [operator] = cluster.agent.running({ "app.kubernetes.io/name": "streamjob-operator" });
  const spec = { ...operator.manifest.spec, serviceAccountName: "default", serviceAccount: undefined };
  await cluster.api.create("/api/v1/namespaces/strict/pods?dryRun=All", { metadata: { name: "operator" }, spec });
  await kubectl("delete namespace strict --timeout=90s");
});

test("the operator can read no Secret but its own", async () => {
  const can = (what: string) =>
    kubectl(`auth can-i ${what} --as system:serviceaccount:${OPERATOR_NAMESPACE}:streamjob-operator`).then(
      () => true,
      (error) => (/\bno\b/.test(error.message) ? false : Promise.reject(error)),
    );
  expect(await can(`get secret/streamjob-operator-key -n ${OPERATOR_NAMESPACE}`)).toBe(true);
  for (const what of [
    "get secrets",
    `get secrets -n ${OPERATOR_NAMESPACE}`,
    `create secrets -n ${OPERATOR_NAMESPACE}`,
  ]) {
    expect(await can(what), what).toBe(false);
  }
});

test("what keeps a pod from starting is said in the status", async () => {
  const job = await new Job(cluster, "blocked").create({ ...SPEC, podTemplate: { nodeSelector: { disk: "none" } } });
  await waiting(job, "no node can take a worker");
  await job.change({ podTemplate: { nodeSelector: null, tolerations: [{ operator: "Maybe" }] } });
  expect((await waiting(job, "spec.tolerations[0].operator")).phase).toBe("Failed");
  await job.change({ podTemplate: null, image: null, checkpoints: { s3: { secretName: "absent" } } });
  await waiting(job, 'secret "absent" not found');
  await kubectl("scale streamjob blocked --replicas=2");
  await job.until("two pods", (status) => status.replicas === 2);
  expect(await kubectl("get streamjobs")).toMatch(/PHASE +READY +LAG +CHECKPOINT-AGE.*\nblocked +Pending +0\/2/);
  await job.delete();
});

test("a job starts by itself once a quota has room", async () => {
  await namespace("tight");
  await kubectl("create quota pods --hard=pods=0 -n tight");
  await waitFor(
    "the quota",
    async () => (await cluster.api.get("/api/v1/namespaces/tight/resourcequotas/pods")).status.hard,
  );
  const job = await new Job(cluster, "job", "tight").create(SPEC);
  await waiting(job, "exceeded quota");
  await kubectl("delete quota pods -n tight");
  await waiting(job, "cannot be pulled");
});

test("the other replica takes over from a frozen leader, which does not come back as one", async () => {
  const first = await leader();
  const frozen = cluster.agent.pod(first, OPERATOR_NAMESPACE)!;
  frozen.signal("SIGSTOP");
  await pulling("meanwhile").finally(() => frozen.signal("SIGCONT"));
  await waitFor("it to step down", () => frozen.log().includes("no longer leading"));
  expect(await leader()).not.toBe(first);
});

test("the operator goes on after the API server was restarted", async () => {
  await cluster.apiServer.restart();
  const job = new Job(cluster, "afterwards");
  await waitFor("the API server", () => job.create(SPEC));
  await job.until("its pod", (status) => status.replicas === 1);
});

test("200 jobs cause no writes while nothing changes", async () => {
  await namespace("many");
  const spec = { ...SPEC, podTemplate: { nodeSelector: { disk: "none" } } };
  for (let index = 0; index < 200; index++) await new Job(cluster, `job-${index}`, "many").create(spec);
  const jobs = async () => (await cluster.api.get(resources("streamjobs", "many"))).items;
  const settled = async () => (await jobs()).every((job: any) => job.status?.message.includes("no node"));
  await waitFor("all to wait for a node", settled, { intervalMs: 1000, timeoutMs: 120_000 });
  const metric = async (name: string, { ip }: { ip: string }) =>
    Number(new RegExp(`^${name} (.*)`, "m").exec(await (await fetch(`http://${ip}:8080/metrics`)).text())?.[1] ?? 0);
  // Of both replicas, as the short lease may change hands on a busy machine.
  const operators = cluster.agent.running({ "app.kubernetes.io/name": "streamjob-operator" });
  const rounds = async () => {
    const counts = await Promise.all(operators.map((pod) => metric("streamjob_reconcile_duration_seconds_count", pod)));
    return counts.reduce((sum, count) => sum + count);
  };
  const versions = async () => (await jobs()).map((job: any) => job.metadata.resourceVersion);
  const [before, roundsBefore] = [await versions(), await rounds()];
  while ((await rounds()) < roundsBefore + 400) await sleep(1000);
  expect(await versions()).toEqual(before);
  const bytes = await metric("process_resident_memory_bytes", cluster.agent.pod(await leader(), OPERATOR_NAMESPACE)!);
  console.log(`the operator's memory with 200 jobs: ${Math.round(bytes / 2 ** 20)} MiB`);
});

test("installed for one namespace, it runs that one's jobs with no right elsewhere", async () => {
  await namespace("only");
  await installOperator(cluster, { ...values, watchNamespace: "only" });
  const outside = await new Job(cluster, "outside").create(SPEC);
  await pulling("inside", "only");
  expect((await cluster.api.get(outside.path)).status).toBeUndefined();
  expect(await kubectl("get clusterrolebindings,clusterroles -o name")).not.toContain("streamjob");
  await kubectl("delete namespace only --timeout=90s");
});

test("the chart refuses a value that it does not know", async () => {
  await expect(cluster.helm(["template", "charts/streamjob", "--set", "replica=1"])).rejects.toThrow("replica");
});
