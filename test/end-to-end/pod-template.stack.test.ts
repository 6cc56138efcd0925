import { afterAll, beforeAll, expect, onTestFailed, test } from "vitest";
import { Job } from "../operator/jobs.js";
import { borrowStack } from "../stack/shared.js";
import type { Stack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import { ON_THE_STACK, workersOf } from "./support.js";

let stack: Stack;
beforeAll(async () => {
  stack = await borrowStack();
});
afterAll(() => stack?.stop());

const running = (name: string, script: string) => ({
  name,
  image: "streamjob-worker:any",
  command: ["node", "-e", script],
  env: [{ name: "FILE", value: "/shared/note" }],
  volumeMounts: [{ name: "shared", mountPath: "/shared" }],
});

test("a job runs at the restricted level with its own Secret keys, envFrom, an init container and a sidecar", async () => {
  onTestFailed(() => console.log(stack.agent.logs()));
  const base = "/api/v1/namespaces/strict";
  const labels = { "pod-security.kubernetes.io/enforce": "restricted" };
  await stack.api.create("/api/v1/namespaces", { metadata: { name: "strict", labels } });
  await waitFor("its service account", () => stack.api.find(`${base}/serviceaccounts/default`));
  const { accessKeyId, secretAccessKey } = stack.s3.credentials;
  const stringData = { id: accessKeyId, their_key: secretAccessKey };
  await stack.api.create(`${base}/secrets`, { metadata: { name: "theirs" }, stringData });
  const data = { LOG_LEVEL: "debug", STREAMJOB_ASSIGNMENT: "{}", STREAMJOB_OPERATOR_KEY: "other" };
  await stack.api.create(`${base}/configmaps`, { metadata: { name: "settings" }, data });
  await stack.kafka.createTopic("events");

  const secretKeys = { AWS_ACCESS_KEY_ID: "id", AWS_SECRET_ACCESS_KEY: "their_key" };
  const job = await new Job(stack, "job", "strict").create({
    kafka: ON_THE_STACK.kafka,
    checkpoints: {
      ...ON_THE_STACK.checkpoints,
      s3: { ...ON_THE_STACK.checkpoints.s3, secretName: "theirs", secretKeys },
    },
    podTemplate: {
      envFrom: [{ configMapRef: { name: "settings" } }],
      volumes: [{ name: "shared", emptyDir: {} }],
      initContainers: [running("init", "fs.writeFileSync(process.env.FILE, 'from init')")],
      sidecars: [
        running("side", "console.log(fs.readFileSync(process.env.FILE, 'utf8')); setInterval(() => {}, 1000)"),
      ],
    },
    restart: { delay: "100ms" },
    pipelines: [
      { name: "p", doors: {}, inputs: { events: { topic: "events" } }, outputs: { counts: { topic: "counts" } } },
    ],
  });
  await job.ready();
  const [pod] = workersOf(stack, "job");
  const [, sidecar] = pod.initContainers;
  await waitFor("the sidecar's words", () => pod.log().includes("from init"));

  sidecar.processes[0].signal("SIGKILL");
  await waitFor("the sidecar's restart", () => sidecar.processes[1]?.running);
  await job.ready();
  expect(workersOf(stack, "job")).toEqual([pod]);

  pod.signal("SIGKILL");
  await pod.finished;
  expect(sidecar.processes.filter((process) => process.running)).toEqual([]);
  await waitFor("another worker", () => workersOf(stack, "job").some((other) => other.log().includes("took over")));
  await job.ready();
  // That takes a savepoint, and a pod that cleans up and ends.
  await job.delete();
});
