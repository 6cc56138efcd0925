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
  expect((await cli("status")).stdout).toMatch(/Standbys: +1\/1 warm, at most \d+ ms behind/);
});

test("the output is that of an undisturbed run", async () => {
  await traffic.stop();
  await traffic.readBy(job.name);
  await job.change({ suspend: true, drain: true });
  await job.until("Suspended", ({ phase }) => phase === "Suspended");
  expect(await traffic.allWritten()).toEqual(await traffic.undisturbed());
});
