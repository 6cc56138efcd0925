import { expect, test } from "vitest";
import { Annotation } from "../../api/kubernetes/names.js";
import { WorkerExit } from "../../api/protocol/worker-protocol.js";
import { Simulation } from "../../test/operator/simulation.js";
import { viewPod } from "../observe/pod-view.js";

test("a job starts, and then nothing is written while nothing changes", () => {
  const sim = Simulation.running({ parallelism: 3 });
  expect(sim.status).toMatchObject({ workers: "3/3", replicas: 3, lag: 0, checkpointAge: "<20s" });
  expect(sim.condition("Ready")).toMatchObject({ status: "True", observedGeneration: 1 });
  expect(sim.applied).toEqual([{ kind: "empty", since: 1 }]);
  const { writes } = sim;
  expect(sim.run(900).writes).toBe(writes);
});

test("a moving lag is written sparingly, and a stale checkpoint shows", () => {
  const sim = Simulation.running();
  const { writes } = sim;
  for (let second = 1; second <= 300; second++) {
    sim.task = { lag: second };
    sim.run(1);
  }
  expect(sim.writes - writes).toBe(5);
  sim.task = { lag: 1e6, checkpointAt: sim.now };
  expect(sim.run(11).status).toMatchObject({ lag: 1e6, checkpointAge: "<20s" });
  expect(sim.run(10).status.checkpointAge).toBe(">20s");
  expect(sim.run(300).status.checkpointAge).toBe(">5m");
});

test("the tasks' figures are written on request, and not of their own accord", () => {
  const sim = Simulation.running();
  const { writes } = sim;
  sim.task = { recordsIn: 7, watermark: 5, heldBy: "events/2" };
  expect(sim.run(120).writes).toBe(writes);
  expect(sim.annotate(Annotation.report).run(5).status.tasks).toMatchObject([{ worker: 0, ...sim.task }]);
  expect(sim.writes).toBe(writes + 1);
});

test("a worker's memory warning shows in the status for as long as it lasts, and the job stays ready", () => {
  const sim = Simulation.running();
  sim.memoryWarning = "memory is running out";
  expect(sim.run(5).status.message).toContain(sim.memoryWarning);
  expect(sim.condition("MemoryLow")).toMatchObject({ status: "True", message: sim.memoryWarning });
  expect(sim.condition("Ready").status).toBe("True");
  sim.memoryWarning = undefined;
  expect(sim.run(5).condition("MemoryLow")).toBeUndefined();
});

test("a job says what it waits for, and a corrected spec starts from its own origin", () => {
  const sim = new Simulation({ image: "missing:1", restoreFrom: "s3://b/typo" }).run(600);
  expect(sim.status).toMatchObject({ phase: "Pending", message: "the image cannot be pulled" });
  sim.change({ image: undefined, restoreFrom: undefined }).until("Running");
  expect(sim.images).toEqual(["good:default"]);
  expect(sim.applied).toEqual([{ kind: "empty", since: 2 }]);
});

test("a crashed worker is replaced after the delay, in its slot, while the others run on", () => {
  const sim = Simulation.running({ parallelism: 2 });
  const [first, second] = sim.workers;
  sim.end(second, WorkerExit.crashed, "Kafka went away");
  expect(sim.run(4).workers).toEqual([first]);
  expect(sim.status.message).toBe("worker 1 failed: Kafka went away");
  sim.until("Running", 3).run(1);
  expect(sim.pods).toMatchObject([{ uid: first.uid }, { deployment: 1, slot: 1 }]);
  expect(sim.status.restarts).toBe(1);
});

test("attempts run out, workers that fail together use one, and the annotation tries again", () => {
  const sim = new Simulation({ image: "crashing:1", parallelism: 3, restart: { attempts: 2 } })
    .until("Failed")
    .run(600);
  expect(sim.created).toHaveLength(9);
  expect(sim.status.message).toContain("boom (attempt 3 of 3)");
  expect(sim.workers).toEqual([]);
  sim.annotate(Annotation.restart).until("Running");
  expect(sim.applied).toHaveLength(1);
});

test("the count starts again after a healthy period", () => {
  const sim = Simulation.running({ restart: { attempts: 1, resetAfter: "1m" } });
  for (let round = 0; round < 3; round++) {
    sim.end(sim.workers[0], WorkerExit.crashed);
    expect(sim.run(70).status.phase).toBe("Running");
  }
});

test("evictions, deletions and new partitions use up no attempt", () => {
  const sim = Simulation.running({ restart: { attempts: 0 } });
  sim.end(sim.workers[0], 137, "the node was low on memory", true);
  sim.run(3).workers[0].deleting = true;
  sim.end(sim.run(3).workers[0], WorkerExit.replan);
  expect(sim.run(3).status).toMatchObject({ phase: "Running", restarts: 0 });
  expect(sim.pods).toMatchObject([{ deployment: 2 }]);
  expect(sim.applied).toHaveLength(1);
});

test("an eviction for the pod's own disk limit uses up an attempt, with an event", () => {
  const sim = Simulation.running({ restart: { attempts: 1 } });
  const status = {
    phase: "Failed",
    reason: "Evicted",
    message: 'Usage of EmptyDir volume "v" exceeds the limit "1Gi". ',
  };
  const { end } = viewPod({ metadata: sim.job.metadata, status }, sim.now);
  const evict = () => Object.assign(sim.workers[0], { end, report: undefined, ready: false });
  evict();
  expect(sim.run(1).events.at(-1)).toMatchObject({
    reason: "WorkerRestarted",
    message: expect.stringContaining("1Gi"),
  });
  sim.until("Running");
  evict();
  expect(sim.run(1).status.phase).toBe("Failed");
});

test("a fatal exit fails the job at once and keeps the pod, and a new image goes on from the last state", () => {
  const sim = new Simulation({ image: "fatal:1" }).until("Failed").run(60);
  expect(sim.status.message).toContain("the input has expired");
  expect(sim.pods).toHaveLength(1);
  sim.change({ image: "good:2" }).until("Running", 5);
  expect(sim.status.message).toContain("from the last state, without a savepoint");
  expect(sim.applied).toHaveLength(1);
});

test("a hung worker is replaced", () => {
  const sim = Simulation.running();
  const [hung] = sim.workers;
  hung.frozen = true;
  expect(sim.run(59).workers).toEqual([hung]);
  expect(sim.run(10).status).toMatchObject({ phase: "Running", restarts: 1 });
  expect(sim.pods).not.toContain(hung);
});

test("one key in two tasks fails the job", () => {
  const sim = Simulation.running({ parallelism: 2 });
  sim.task = { keySample: ["7"] };
  expect(sim.until("Failed").status.message).toContain('the key "7" is in two partitions');
});

test("more workers than tasks is said", () => {
  const sim = Simulation.running({ parallelism: 10 });
  expect(sim.status.message).toContain("parallelism 10 exceeds the job's task count of 8");
  expect(sim.condition("Ready").status).toBe("True");
});

test.each([
  [{ kafka: {} }, "spec.kafka.brokers"],
  [{ savepoints: { schedule: "61 * * * *" } }, "spec.savepoints.schedule"],
  [{ podTemplate: { serviceAccountName: "operator" } }, "serviceAccountName"],
  [{ podTemplate: { priorityClassName: "system-node-critical" } }, "priorityClassName"],
  [{ podTemplate: { labels: { "streamjob.dev/job": "other" } } }, "labels"],
  [{ podTemplate: { annotations: { "container.apparmor.security.beta.kubernetes.io/worker": "x" } } }, "annotations"],
  [{ podTemplate: { volumes: [{ name: "v", secret: { secretName: "key" } }] } }, "the operator's own"],
  [{ podTemplate: { env: [{ name: "K", valueFrom: { secretKeyRef: { name: "key", key: "k" } } }] } }, "operator's own"],
  [{ redis: { url: "redis://r", caSecretName: "key" } }, "the operator's own"],
  [{ podTemplate: { envFrom: [{ secretRef: { name: "key" } }] } }, "the operator's own"],
  [{ podTemplate: { sidecars: [{ name: "s", image: "i", envFrom: [{ secretRef: { name: "key" } }] }] } }, "own"],
  [
    {
      podTemplate: {
        initContainers: [
          { name: "s", image: "i", env: [{ name: "K", valueFrom: { secretKeyRef: { name: "key", key: "k" } } }] },
        ],
      },
    },
    "own",
  ],
  [{ podTemplate: { initContainers: [{ name: "worker", image: "i" }] } }, "another container named worker"],
  [{ podTemplate: { sidecars: [{ name: "s", image: "i", ports: [{ containerPort: 9464 }] }] } }, "are the worker's"],
  [
    { kafka: { brokers: ["k:1"], sasl: { mechanism: "oauthbearer", oauth: { tokenUrl: "http://i" } } } },
    "oauth.secretName",
  ],
  [{ redis: { url: "redis://r", secretKeys: { password: "p" } } }, "spec.redis.secretName"],
])("the spec %j gets no pod, and does not disturb a running job", (spec, message) => {
  const fresh = new Simulation(spec);
  fresh.policy.namespace = "ns";
  expect(fresh.until("Failed").status.message).toContain(message);
  expect(fresh.created).toEqual([]);
  const sim = Simulation.running();
  sim.policy.namespace = "ns";
  expect(sim.change(spec).run(10).condition("RolledBack")).toMatchObject({ status: "True", reason: "InvalidSpec" });
  expect(sim.created).toHaveLength(1);
});

const autoscaled = (extra = {}) => Simulation.running({ autoscaling: { max: 20, ...extra } });
const needing = (work: number) => (workers: number) => ({
  busy: Math.min(1, work / workers),
  lag: work > workers ? 1e6 : 0,
});

test("autoscaling follows the load up and down, within the task count", () => {
  const sim = autoscaled({ min: 2, scaleUpAfter: "20s", scaleDownAfter: "1m" });
  const settlesAt = (work: number) => {
    sim.demand = needing(work);
    return sim.run(400).workers.length;
  };
  expect([3, 50, 1.5, 0].map(settlesAt)).toEqual([5, 8, 3, 2]);
  expect(sim.job.spec.parallelism).toBeUndefined();
});

test("autoscaling does not flap on a load that swings, nor answer a short burst", () => {
  const sim = autoscaled();
  sim.demand = (workers) => needing(Math.floor(sim.now / 120_000) % 2 ? 1.6 : 0.3)(workers);
  expect(sim.run(1500).events.filter(({ reason }) => reason === "Autoscaled")).toHaveLength(1);
  sim.demand = needing(1);
  sim.run(120).demand = needing(50);
  sim.run(20).demand = needing(1);
  expect(sim.run(120).workers).toHaveLength(2);
});
