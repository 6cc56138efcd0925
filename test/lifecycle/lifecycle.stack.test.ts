import { CreateBucketCommand, ListObjectsV2Command } from "@aws-sdk/client-s3";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFailed, onTestFinished, test } from "vitest";
import { Annotation, Label } from "../../api/kubernetes/names.js";
import { conditionOf, Job, resources } from "../operator/jobs.js";
import { borrowStack } from "../stack/shared.js";
import { S3_SECRET, type Stack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import { DoorTraffic } from "./door-traffic.js";
import { addCrashingImage, CRASHING_IMAGE, killOperatorAt } from "./faults.js";

let stack: Stack;
beforeAll(async () => {
  stack = await borrowStack({ operator: { values: { replicas: 1, leaseSeconds: 3 } } });
  addCrashingImage(stack);
});
afterAll(() => stack?.stop());
beforeEach(() => onTestFailed(() => console.log(stack.agent.logs().slice(-20_000))));

const specFor = (traffic: DoorTraffic, outputPrefix?: string) => ({
  image: "streamjob-worker:1",
  kafka: { brokers: ["kafka:9092"] },
  checkpoints: { dir: "s3://streamjob/jobs", interval: "2s", s3: { endpoint: "http://minio:9000", secretName: "s3" } },
  restart: { delay: "500ms" },
  pipelines: [traffic.pipeline(outputPrefix)],
});
const workers = (job: Job) => stack.agent.running({ [Label.job]: job.name });
const outcomes = (status: any) => status.history.map((entry: any) => `${entry.cause} ${entry.outcome}`);
const objectsUnder = async (path: string) => {
  const Prefix = path.replace("s3://streamjob/", "");
  const { Contents = [] } = await stack.s3.client.send(new ListObjectsV2Command({ Bucket: "streamjob", Prefix }));
  return Contents.map(({ Key }) => Key!);
};
const savepointsOf = async (job: Job) =>
  (await stack.api.get(`${resources("savepoints")}?fieldSelector=spec.job=${job.name}`)).items;

/** With a copy of the S3 credentials. */
async function addNamespace(name: string) {
  await stack.api.create("/api/v1/namespaces", { metadata: { name } });
  const { data } = await stack.api.get(`/api/v1/namespaces/default/secrets/${S3_SECRET}`);
  await stack.api.create(`/api/v1/namespaces/${name}/secrets`, { metadata: { name: S3_SECRET }, data });
  await waitFor("its service account", () => stack.api.find(`/api/v1/namespaces/${name}/serviceaccounts/default`));
}

async function expectOutputToGrow(traffic: DoorTraffic) {
  const before = (await traffic.written("totals")).length;
  await waitFor("more output", async () => (await traffic.written("totals")).length > before, { intervalMs: 300 });
}

/** Reads the input to its end, and closes the last windows. */
async function drain(job: Job, traffic: DoorTraffic, outputPrefix?: string): Promise<string[][]> {
  await traffic.stop();
  await traffic.readBy(job.name, job.namespace);
  await job.change({ suspend: true, drain: true });
  expect((await job.until("Suspended", ({ phase }) => phase === "Suspended")).message).toContain("drained");
  return traffic.allWritten(outputPrefix);
}

describe("one job through its whole life, with records flowing", () => {
  let traffic: DoorTraffic;
  let job: Job;
  beforeAll(async () => {
    traffic = await new DoorTraffic(stack.kafka, "life").start();
    job = await new Job(stack, "life").create(specFor(traffic));
    await job.ready();
    await expectOutputToGrow(traffic);
  });
  afterAll(() => traffic.stop());

  test("an image upgrade", async () => {
    await job.change({ image: "streamjob-worker:2" });
    const { history } = await job.ready();
    expect(history[1]).toMatchObject({ image: "streamjob-worker:2", savepoint: expect.stringContaining("s3://") });
    await expectOutputToGrow(traffic);
  });

  test.each([3, 2])("kubectl scale to %d pods", async (replicas) => {
    await stack.kubectl(["scale", "streamjob", "life", `--replicas=${replicas}`]);
    expect((await job.ready()).readyWorkers).toBe(replicas);
    // A HorizontalPodAutoscaler finds the pods by this selector.
    const { status } = await stack.api.get(`${job.path}/scale`);
    expect(status).toEqual({ replicas, selector: `${Label.job}=life` });
    await expectOutputToGrow(traffic);
  });

  test("an unknown image and a changed window are refused, and the workers are not touched", async () => {
    await waitFor("the old pods to go", () => workers(job).length === 2);
    const before = workers(job).map(({ pid }) => pid);
    const savepoints = (await job.ready()).lifecycle.savepoints;
    // No short time limit is sure to outlast the pod's way to its node, so the cause is awaited without one.
    await job.change({ image: "no-such-image:1" });
    await job.until("the cause", ({ message }) => message.includes("the image no-such-image:1 cannot be pulled"));
    await job.change({ upgrade: { timeout: "1s" } });
    expect((await job.rolledBack()).message).toContain("the new workers were not ready within 1s");
    const pipelines = [{ ...traffic.pipeline(), doors: { window: "20s" } }];
    await job.change({ image: "streamjob-worker:2", upgrade: { timeout: "2m" }, pipelines });
    expect(conditionOf(await job.rolledBack(), "RolledBack")).toMatchObject({
      reason: "Refused",
      message: expect.stringContaining("window"),
    });
    await job.change({ pipelines: [traffic.pipeline()] });
    expect((await job.ready()).lifecycle.savepoints).toBe(savepoints);
    expect(workers(job).map(({ pid }) => pid)).toEqual(expect.arrayContaining(before));
  });

  test("an image that crashes after writing output is rolled back", async () => {
    await job.change({ image: CRASHING_IMAGE });
    expect(outcomes(await job.rolledBack()).slice(-2)).toEqual(["Upgrade RolledBack", "Rollback Completed"]);
    expect((await stack.api.get(job.path)).spec.image).toBe(CRASHING_IMAGE);
    await expectOutputToGrow(traffic);
  });

  test("suspend and resume", async () => {
    await job.change({ image: "streamjob-worker:2", suspend: true });
    expect((await job.until("Suspended", ({ phase }) => phase === "Suspended")).message).toContain("at the savepoint");
    await waitFor("the pods to go", () => workers(job).length === 0);
    await job.change({ suspend: false });
    await job.ready();
    await expectOutputToGrow(traffic);
  });

  test("a second change in the middle of an upgrade", async () => {
    const begun = async () => (await stack.api.get(job.path)).status.lifecycle.savepoints;
    const before = await begun();
    await job.change({ image: "streamjob-worker:3" });
    await waitFor("its savepoint to begin", async () => (await begun()) > before, { intervalMs: 10 });
    await job.change({ image: "streamjob-worker:4", parallelism: 1 });
    expect((await job.ready()).lifecycle.current).toMatchObject({ image: "streamjob-worker:4", workers: 1 });
    await expectOutputToGrow(traffic);
  });

  test("a manual rollback", async () => {
    await stack.kubectl(["annotate", "streamjob", "life", `${Annotation.rollback}=1`]);
    const { lifecycle, history } = await job.rolledBack();
    expect(lifecycle.current.image).not.toBe("streamjob-worker:4");
    expect(history.at(-1)).toMatchObject({ cause: "Rollback", savepoint: expect.stringContaining("s3://") });
    await expectOutputToGrow(traffic);
  });

  test("the operator killed at each step of an upgrade", async () => {
    const kills = killOperatorAt(job, ["Checking", "Pausing", "Capturing", "Upgrade takes over"]);
    await Promise.all([kills, job.change({ image: "streamjob-worker:5", parallelism: 2 })]);
    expect((await job.ready()).history.at(-1)).toMatchObject({ outcome: "Completed", savepoint: expect.any(String) });
    await expectOutputToGrow(traffic);
  });

  test("the operator killed at each step of a rollback", async () => {
    const kills = killOperatorAt(job, ["Failing", "Rollback takes over"]);
    await Promise.all([kills, job.change({ image: CRASHING_IMAGE })]);
    expect((await job.rolledBack()).lifecycle.current.image).toBe("streamjob-worker:5");
    await expectOutputToGrow(traffic);
  });

  test("a rollback and a rewind over input that has expired are refused, and the workers are not touched", async () => {
    await job.change({ image: "streamjob-worker:6" });
    const upgraded = await job.ready();
    await expectOutputToGrow(traffic);
    const expire = traffic.markForExpiry();
    await traffic.readBy(job.name);
    // The job's own recovery must not need that input.
    await stack.kubectl(["annotate", "streamjob", "life", `${Annotation.savepoint}=1`]);
    await job.until("a savepoint", ({ lastSavepoint }) => lastSavepoint.trigger === "request");
    await expire();
    await waitFor("the old pods to go", () => workers(job).length === 2);
    const before = workers(job).map(({ pid }) => pid);
    const refused = async (cause: string) => {
      const ended = ({ history }: any) => history.at(-1).cause === cause && history.at(-1).outcome !== "InProgress";
      const status = await job.until(`the end of the ${cause}`, ended);
      expect([outcomes(status).at(-1), status.phase]).toEqual([`${cause} Refused`, "Running"]);
      expect(status.message).toContain("life-events");
      expect(status.lifecycle.savepoints).toBe(upgraded.lifecycle.savepoints + 1);
    };
    await stack.kubectl(["annotate", "--overwrite", "streamjob", "life", `${Annotation.rollback}=2`]);
    await refused("Rollback");
    await job.change({ restoreFrom: upgraded.history.at(-1).savepoint });
    await refused("Rewind");
    await job.change({ restoreFrom: null });
    await job.ready();
    await waitFor("the refused pods to go", () => workers(job).length === 2);
    expect(workers(job).map(({ pid }) => pid)).toEqual(before);
    await expectOutputToGrow(traffic);
  });

  test("a hung worker and an evicted one are replaced, and only the first uses up an attempt", async () => {
    const { restarts } = await job.ready();
    const [hung, evicted] = workers(job);
    hung.signal("SIGSTOP");
    const eviction = { apiVersion: "policy/v1", kind: "Eviction", metadata: { name: evicted.name } };
    await stack.api.create(`/api/v1/namespaces/default/pods/${evicted.name}/eviction`, eviction);
    try {
      // A worker that starts is silent too, and on a busy machine for longer than this.
      const isSuccessor = (pod) => pod !== hung && pod !== evicted && pod.containers[0].ready;
      await waitFor("the evicted worker's successor", () => workers(job).some(isSuccessor));
      await job.change({ restart: { hungAfter: "8s" } });
      await job.until("the hung worker's end", (status) => status.restarts > restarts);
      await job.change({ restart: { hungAfter: "1m" } });
    } finally {
      hung.signal("SIGCONT");
    }
    expect((await job.ready()).restarts).toBe(restarts + 1);
    await expectOutputToGrow(traffic);
  });

  test("after a drain, the output is that of an undisturbed run", async () => {
    const written = await drain(job, traffic);
    expect(written[1].length).toBeGreaterThan(50);
    expect(written).toEqual(await traffic.undisturbed());
  });
});

test("a job says what is missing, starts once it is there, and fails if keyed: true is false", async () => {
  const traffic = new DoorTraffic(stack.kafka, "unready");
  const spec = specFor(traffic);
  Object.assign(spec.pipelines[0].inputs.events, { keyed: true });
  const job = await new Job(stack, "unready").create({
    ...spec,
    checkpoints: { ...spec.checkpoints, dir: "s3://later" },
  });
  const waitsFor = (text: string) =>
    job.until(text, ({ phase, message }) => phase === "Pending" && message.includes(text));
  await waitsFor("later");
  await stack.s3.client.send(new CreateBucketCommand({ Bucket: "later" }));
  await waitsFor("unready-events");
  await traffic.start();
  // It flows on, or the offsets that the failed version has committed could say that all of it is read.
  onTestFinished(() => traffic.stop());
  const { message } = await job.until("Failed", ({ phase }) => phase === "Failed");
  expect(message).toMatch(/is in two partitions.*upgrade.mode: stateless/);
  await job.change({ upgrade: { mode: "stateless" }, pipelines: [traffic.pipeline("mended")] });
  await job.ready();
  expect(await drain(job, traffic, "mended")).toEqual(await traffic.undisturbed());
  await job.delete();
});

test("savepoints are taken, pruned and restored under another name and namespace, and outlive their job", async () => {
  const traffic = await new DoorTraffic(stack.kafka, "saved").start();
  onTestFinished(() => traffic.stop());
  const job = await new Job(stack, "saved").create({
    ...specFor(traffic),
    savepoints: { schedule: "*/3 * * * * *", keep: 1 },
  });
  await stack.apply({
    apiVersion: "streamjob.dev/v1",
    kind: "Savepoint",
    metadata: { name: "mine" },
    spec: { job: "saved" },
  });
  await stack.kubectl(["wait", "savepoint/mine", "--for=jsonpath={.status.phase}=Completed", "--timeout=60s"]);
  const withTrigger = async (trigger: string) =>
    (await savepointsOf(job)).find(({ status }: any) => status?.trigger === trigger);
  const oldest = await waitFor("a scheduled savepoint", () => withTrigger("schedule"));
  await waitFor(
    "it to expire",
    async () => !(await stack.api.find(`${resources("savepoints")}/${oldest.metadata.name}`)),
  );
  expect(await objectsUnder(`${oldest.status.path}/`)).toEqual([]);

  const { uid } = (await stack.api.get(job.path)).metadata;
  const belongings = async () => [
    (await objectsUnder(`jobs/default/saved/${uid}/`)).length > 0,
    /streamjob\.default\.saved\.\S+\.(journal|inbox)/.test(await stack.kafka.kcat.run(["-L"])),
  ];
  expect(await belongings()).toEqual([true, true]);
  await job.delete({ propagationPolicy: "Foreground" });
  const { path, phase } = (await withTrigger("deletion")).status;
  expect(phase).toBe("Completed");
  expect(await belongings()).toEqual([false, false]);
  expect(await objectsUnder((await withTrigger("request")).status.path)).not.toEqual([]);

  await addNamespace("elsewhere");
  const heir = await new Job(stack, "heir", "elsewhere").create({
    ...specFor(traffic),
    parallelism: 2,
    restoreFrom: path,
  });
  await heir.ready();
  const written = await drain(heir, traffic);
  const expected = await traffic.undisturbed();
  expect(written).toEqual(expected);

  // The same name again starts from nothing.
  const again = await new Job(stack, "saved").create(specFor(traffic, "again"));
  await again.ready();
  expect(await drain(again, traffic, "again")).toEqual(expected);
});
