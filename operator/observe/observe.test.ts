import { generateKeyPairSync, randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test, vi } from "vitest";
import { Label } from "../../api/kubernetes/names.js";
import { CommandVerifier, publicKeyText } from "../../api/protocol/command-signature.js";
import { WORKER_PORT } from "../../api/protocol/worker-protocol.js";
import { isInUse } from "./caches.js";
import { callWorker } from "./call-worker.js";
import { LoadHistory } from "./load-history.js";
import { viewPod } from "./pod-view.js";
import { WorkerLinks } from "./worker-links.js";

const metadata: any = { name: "p", uid: "pod", labels: { [Label.deployment]: "2", [Label.slot]: "0" } };
const container = (state: object) => ({ containerStatuses: [{ name: "worker", image: "i", state }] });
const view = (status: any) => viewPod({ metadata, status }, 0);
const REPORT = { deployment: 2, slot: 0, phase: "running", waitingFor: [], tasks: [], busyRatio: 0.5, paused: false };

test.each([
  [container({ terminated: { exitCode: 3, message: "the topic is gone\n" } }), false, "the topic is gone"],
  [container({ terminated: { exitCode: 137, reason: "OOMKilled" } }), false, "out of memory"],
  [container({ terminated: { exitCode: 134 } }), false, "exit code 134"],
  [{ phase: "Failed", reason: "Evicted", message: "the node was low on memory" }, true, "low on memory"],
  [
    { ...container({ terminated: { exitCode: 0 } }), conditions: [{ type: "DisruptionTarget", status: "True" }] },
    true,
    "0",
  ],
])("the end of a pod, %#", (status, evicted, message) => {
  expect(view(status).end).toMatchObject({ evicted, message: expect.stringContaining(message) });
});

test.each([
  'Usage of EmptyDir volume "streamjob-state" exceeds the limit "1Gi". ',
  "Pod ephemeral local storage usage exceeds the total limit of containers 1Gi. ",
  'Container worker exceeded its local ephemeral storage limit "1Gi". ',
])("an eviction for the pod's own limit is its failure: %s", (message) => {
  const ended = container({ terminated: { exitCode: 0, message: "stopped" } });
  const { end } = view({ ...ended, phase: "Failed", reason: "Evicted", message });
  expect(end).toEqual({ evicted: false, message: expect.stringContaining(message.trim()) });
});

test("a sidecar's trouble is not the worker's, and a worker has ended before its sidecars have", () => {
  const conditions = (containers: string) => [
    { type: "Ready", status: "False" },
    { type: "ContainersReady", status: containers },
  ];
  const worker = (ready: boolean) => [{ name: "worker", ready, state: { running: {} } }];
  const crashing = [{ name: "proxy", state: { waiting: { reason: "CrashLoopBackOff", message: "back-off" } } }];
  const status = { phase: "Running", initContainerStatuses: crashing, conditions: conditions("False") };
  expect(view({ ...status, containerStatuses: worker(true) })).toMatchObject({ ready: true, waitReason: undefined });
  expect(view({ ...status, containerStatuses: worker(false) }).ready).toBe(false);
  const onLostNode = { phase: "Running", conditions: conditions("True"), containerStatuses: worker(true) };
  expect(view(onLostNode).ready).toBe(false);
  const ended = view({ ...status, ...container({ terminated: { exitCode: 0 } }) });
  expect(ended).toMatchObject({ started: false, end: { exitCode: 0 } });
});

test("an init container that fails or cannot start is named, and a sidecar that was stopped is not", () => {
  const init = (name: string, state: object) => ({ name, image: `${name}:1`, state });
  const sidecar = init("proxy", { terminated: { exitCode: 143 } });
  const initializing = container({ waiting: { reason: "PodInitializing" } });
  const failed = init("vault", { terminated: { exitCode: 3, message: "permission denied" } });
  expect(view({ ...initializing, phase: "Failed", initContainerStatuses: [sidecar, failed] }).end).toEqual({
    evicted: false,
    message: "its init container vault ended with exit code 3: permission denied",
  });
  const crashed = container({ terminated: { exitCode: 1, message: "boom" } });
  expect(view({ ...crashed, phase: "Failed", initContainerStatuses: [sidecar] }).end?.message).toBe("boom");
  const pulling = init("vault", { waiting: { reason: "ErrImagePull" } });
  expect(view({ ...initializing, initContainerStatuses: [pulling] }).waitReason?.message).toContain("vault:1");
  expect(view({ phase: "Failed" }).end?.message).not.toContain("undefined");
});

test("the kubelet's two ways to say that an image cannot be pulled read the same", () => {
  const waitReason = (reason: string) => view(container({ waiting: { reason, message: reason } })).waitReason;
  expect(waitReason("ErrImagePull")).toEqual({ reason: "ImageUnavailable", message: "the image i cannot be pulled" });
  expect(waitReason("ImagePullBackOff")).toEqual(waitReason("ErrImagePull"));
});

test("a worker gets each command once, and nonsense from it counts as silence", async () => {
  // Otherwise a stall of this process would count as silence too.
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const key = generateKeyPairSync("ed25519").privateKey;
  const verifier = new CommandVerifier(publicKeyText(key), { uid: "job", deployment: 2, slot: 0 });
  const commands: object[] = [];
  const report = { ...REPORT, memoryWarning: "memory is running out" };
  let answer = JSON.stringify(report);
  const podIP = `127.${randomInt(200, 250)}.${randomInt(250)}.${randomInt(1, 250)}`;
  const fakeWorker = createServer(async (request, response) => {
    if (request.method === "PUT") commands.push(verifier.verify(await text(request)));
    response.end(answer);
  }).listen(WORKER_PORT, podIP);
  onTestFinished(() => fakeWorker.close().closeAllConnections());
  await once(fakeWorker, "listening");

  const links = new WorkerLinks(key, "job", callWorker);
  const observe = async () => (await links.observe([view({ phase: "Running", podIP })]))[0];
  const pod = await observe();
  expect(pod).toMatchObject({ report, silentFor: 0 });
  for (const command of [{ start: true }, { start: true }, { pause: true }]) await links.command(pod, command);
  expect(commands).toEqual([{ start: true }, { pause: true }]);
  for (answer of ["<html>", "{}", JSON.stringify({ ...REPORT, slot: 1 }), " ".repeat(5 << 20) + answer]) {
    expect((await observe()).silentFor).toBeGreaterThan(0);
  }
});

test("the load history covers any span in bounded memory, and starts anew after an outage", () => {
  const job: any = { spec: { autoscaling: {} }, status: { lifecycle: { current: { number: 2, workers: 1 } } } };
  const history = new LoadHistory();
  const update = (time: number, report = {}) =>
    history.update(job, [{ deployment: 2, report: { ...REPORT, ...report } } as any], time);
  for (let time = 5000; time < 86_400_000; time += 5000) update(time, time === 50_000 ? { busyRatio: 1 } : {});
  const samples = update(86_400_000);
  expect([samples[0].time, samples.length <= 720, samples.some(({ busy }) => busy === 1)]).toEqual([5000, true, true]);
  expect(update(86_405_000, { waitingFor: [{}] })).toEqual([]);
});

test("a savepoint is in use if a job names it or may roll back to it", () => {
  const status = { lifecycle: { previous: { origin: { path: "s3://b/two" } } } };
  const jobs: any = [{ spec: { restoreFrom: "s3a://b/one/" } }, { spec: {}, status }];
  expect(["one", "two", "three"].map((name) => isInUse(jobs, `s3://b/${name}`))).toEqual([true, true, false]);
});
