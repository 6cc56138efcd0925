import { afterAll, beforeAll, beforeEach, expect, onTestFailed, test } from "vitest";
import { Label } from "../../api/kubernetes/names.js";
import { streamjob } from "../gitops/run-cli.js";
import { Job } from "../operator/jobs.js";
import { borrowStack } from "../stack/shared.js";
import type { Stack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import { DoorTraffic } from "./door-traffic.js";

let stack: Stack;
let traffic: DoorTraffic;
let job: Job;
beforeAll(async () => {
  stack = await borrowStack({ operator: { values: { replicas: 2 } } });
  traffic = await new DoorTraffic(stack.kafka, "warm").start();
  job = await new Job(stack, "warm").create({
    image: "streamjob-worker:1",
    standbys: 1,
    kafka: { brokers: ["kafka:9092"] },
    checkpoints: {
      dir: "s3://streamjob/jobs",
      interval: "2s",
      s3: { endpoint: "http://minio:9000", secretName: "s3" },
    },
    // Only a standby can take over within a test.
    restart: { delay: "1h" },
    pipelines: [traffic.pipeline()],
  });
});
afterAll(async () => {
  await traffic?.stop();
  await stack?.stop();
});
beforeEach(() => onTestFailed(() => console.log(stack.agent.logs().slice(-10_000))));

const cli = (...args: string[]) => streamjob([...args, job.name], { env: { KUBECONFIG: stack.kubeconfig } });
const podNames = async (selector: string): Promise<string[]> => {
  const labelSelector = `${Label.job}=${job.name},${selector}`;
  const { items } = await stack.api.get(`/api/v1/namespaces/default/pods?${new URLSearchParams({ labelSelector })}`);
  return items.map(({ metadata }) => metadata.name);
};

test("a standby takes over from a killed worker, loses its label, and gets a standby", async () => {
  await job.until("a warm standby", ({ standbys }) => standbys?.warm === 1);
  const [[worker], standbys] = await Promise.all([podNames(`!${Label.standby}`), podNames(`${Label.standby}=true`)]);
  stack.agent
    .running({ [Label.job]: job.name })
    .find(({ name }) => name === worker)!
    .signal("SIGKILL");
  await job.until("the next standby", (status) => status.restarts === 1 && status.standbys.warm === 1);
  await waitFor("the killed pod to go", async () => !(await podNames(Label.role)).includes(worker));
  expect(await podNames(`${Label.role}=worker,!${Label.standby}`)).toEqual(standbys);
  // One answer that takes the standby 150 ms makes it count as not warm for a round.
  await expect.poll(async () => (await cli("status")).stdout).toMatch(/Standbys: +1\/1 warm, at most \d+ ms behind/);
});

test("a version that counts otherwise is refused, and the status command shows the field", async () => {
  const pipeline = traffic.pipeline();
  const inputs = { events: { ...pipeline.inputs.events, values: { eventType: { OUT: "IN" } } } };
  await job.change({ standbys: 0, upgrade: { verify: { duration: "5s" } }, pipelines: [{ ...pipeline, inputs }] });
  const status = await job.rolledBack();
  expect(status.verification.phase).toBe("Refused");
  expect(status.verification.changed).toBeGreaterThan(0);
  expect(JSON.stringify(status)).not.toContain("inCount");
  await waitFor("the refused pod to go", async () => (await podNames(Label.standby)).length === 0);
  expect((await cli("status")).stdout).toMatch(/doors\.counts .* changed +inCount +\d+ +\d+/);
});

test("a harmless version can be promoted while it is compared", async () => {
  const upgrade = { verify: { duration: "1h", onDifference: "hold" } };
  await job.change({ image: "streamjob-worker:2", upgrade, pipelines: [traffic.pipeline()] });
  await job.until(
    "results are compared",
    ({ verification }) => verification.phase === "Comparing" && verification.compared > 0,
  );
  expect(await cli("promote")).toMatchObject({ status: 0, stdout: expect.stringContaining("streamjob-worker:2") });
  const { verification, history } = await job.ready();
  expect(verification).toMatchObject({ phase: "Promoted", added: 0, missing: 0, changed: 0 });
  expect(history.at(-1)).toMatchObject({ outcome: "Completed" });
  expect(await cli("promote")).toMatchObject({ status: 1, stderr: expect.stringContaining("no new version") });
});

test("the output is that of an undisturbed run", async () => {
  await traffic.stop();
  await traffic.readBy(job.name);
  await job.change({ suspend: true, drain: true });
  await job.until("Suspended", ({ phase }) => phase === "Suspended");
  expect(await traffic.allWritten()).toEqual(await traffic.undisturbed());
});
