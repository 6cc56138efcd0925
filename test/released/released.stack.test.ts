// One cluster goes from the released operator to today's, while records flow. The tests build on each other.
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeEach, expect, onTestFailed, test } from "vitest";
import { Annotation } from "../../api/kubernetes/names.js";
import { lasting, topicDifferences } from "../end-to-end/compare.js";
import { Feeder } from "../end-to-end/feeder.js";
import { committed, drain, ON_THE_STACK, workersOf } from "../end-to-end/support.js";
import { byKey, SUBJECTS, type Subjects, Workload } from "../end-to-end/workload.js";
import { addCrashingImage, CRASHING_IMAGE } from "../lifecycle/faults.js";
import { Job } from "../operator/jobs.js";
import { installOperator, type Stack, startStack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import { addReleasedImages, RELEASED_TAG, RELEASED_WORKER } from "./release.js";
import { withRelease } from "./with-release.js";

const TODAYS_WORKER = "streamjob-worker:today";
const PARTITIONS = 2;
const VALUES = { replicas: 1, leaseSeconds: 6, worker: { image: { tag: RELEASED_TAG } } };

let stack: Stack;
const fed: FedJob[] = [];
let pinned: FedJob;
let unpinned: FedJob;

/** A job whose input flows until it is drained. */
class FedJob extends Job {
  private readonly feeder = new Feeder(stack.kafka.brokers);
  private readonly workload: Workload;
  private flowing = true;
  private flow?: Promise<void>;

  constructor(name: string, subjects: Subjects) {
    super(stack, name);
    this.workload = new Workload(subjects);
    fed.push(this);
  }

  async start(spec: object): Promise<this> {
    const { name, feeder, workload } = this;
    const topics = workload.kinds.map((kind) => `${name}-${kind}`);
    await feeder.createTopics(topics, PARTITIONS);
    const send = async () => {
      for (let elapsedMs = 20_000; this.flowing; elapsedMs += 1000) {
        await feeder.send(byKey(name, workload.until(elapsedMs), PARTITIONS));
        await sleep(500);
      }
    };
    this.flow = send();
    // Both kinds of task, and no idle partition, so that no record is late however slow the machine is.
    const keyed = (pipeline: string) => ["books", "ticker"].includes(pipeline);
    const pipelines = workload.pipelines(name, { keyed, time: { idleTimeout: "1h" } });
    const checkpoints = { ...ON_THE_STACK.checkpoints, interval: "5s" };
    await this.create({ ...ON_THE_STACK, checkpoints, restart: { delay: "100ms" }, pipelines, ...spec });
    await this.ready();
    return this;
  }

  /** The images of the running workers, once they have committed all input so far. */
  async images(): Promise<unknown[]> {
    await this.feeder.readBy(this.name);
    const { number } = (await stack.api.get(this.path)).status.lifecycle.current;
    const current = workersOf(stack, this.name).filter(({ name }) => name.startsWith(`${this.name}-${number}-`));
    return current.map(({ manifest }) => manifest.spec!.containers[0].image);
  }

  /** All that a restart of any kind would change. */
  async identity() {
    const { lifecycle, history, restarts } = await this.ready();
    const workers = workersOf(stack, this.name).map(({ manifest, pid }) => [manifest.metadata!.uid, pid]);
    const everMade = stack.agent.pods.filter(({ name }) => name.startsWith(`${this.name}-`)).map(({ name }) => name);
    return { deployment: lifecycle.current.number, history, restarts, workers, everMade };
  }

  async stopInput(): Promise<void> {
    this.flowing = false;
    await this.flow;
  }

  async expectExactOutput(): Promise<void> {
    await this.stopInput();
    await this.feeder.readBy(this.name);
    await drain(this);
    const expected = this.workload.fileRun();
    expect(await lasting(() => topicDifferences(stack, this.name, this.workload.subjects, expected))).toEqual([]);
    for (const aside of ["late", "rejected"]) expect(await committed(stack, `${this.name}.${aside}`)).toEqual([]);
  }

  close(): Promise<void> {
    return this.stopInput().finally(() => this.feeder.close());
  }
}

const outcomes = ({ history }: any) => history.map((entry: any) => `${entry.cause} ${entry.outcome}`);
const operatorImages = () =>
  stack.agent
    .running({ "app.kubernetes.io/name": "streamjob-operator" })
    .map(({ manifest }) => manifest.spec!.containers[0].image);

withRelease(async (release) => {
  stack = await startStack({ crds: join(release, "crds"), operator: false });
  await addReleasedImages(stack);
  addCrashingImage(stack);
  await installOperator(stack, { ...VALUES, image: { tag: RELEASED_TAG } }, join(release, "charts/streamjob"));
  [pinned, unpinned] = await Promise.all([
    new FedJob("pinned", SUBJECTS).start({ image: RELEASED_WORKER }),
    new FedJob("unpinned", { doors: SUBJECTS.doors }).start({}),
  ]);
});
afterAll(() => Promise.all(fed.map((job) => job.close())).finally(() => stack?.stop()));
beforeEach(() => onTestFailed(() => console.log(stack.agent.logs().slice(-20_000))));

test("today's CRDs and operator, installed over the released ones, restart no job", async () => {
  const jobs = [pinned, unpinned];
  const identities = () => Promise.all(jobs.map((job) => job.identity()));
  expect(operatorImages()).toEqual([`streamjob-operator:${RELEASED_TAG}`]);
  const before = await identities();

  await stack.kubectl(["apply", "--server-side", "--force-conflicts", "-f", "crds"]);
  await installOperator(stack, { ...VALUES, image: { tag: "today" } });
  await expect.poll(operatorImages).toEqual(["streamjob-operator:today"]);
  // A savepoint shows that the new operator has judged the job, and that the old workers obey it.
  const savepoint = { apiVersion: "streamjob.dev/v1", kind: "Savepoint" };
  await stack.apply(...jobs.map(({ name }) => ({ ...savepoint, metadata: { name }, spec: { job: name } })));
  await stack.kubectl(["wait", "savepoints", "--all", "--for=jsonpath={.status.phase}=Completed", "--timeout=90s"]);

  expect(await identities()).toEqual(before);
  for (const job of jobs) expect(await job.images()).toEqual([RELEASED_WORKER]);
});

test("a new default image upgrades the job that names none, and no other", async () => {
  const before = await pinned.identity();
  await installOperator(stack, { ...VALUES, image: { tag: "today" }, worker: { image: { tag: "today" } } });
  await unpinned.until("the new image", ({ lifecycle }) => lifecycle.current.image === TODAYS_WORKER);
  expect(outcomes(await unpinned.ready())).toEqual(["Start Completed", "Upgrade Completed"]);
  expect(await unpinned.images()).toEqual([TODAYS_WORKER]);
  await unpinned.expectExactOutput();
  expect(await pinned.identity()).toEqual(before);
});

test("a new job on the released image starts, loses a worker, is drained, is cleaned up and is resumed", async () => {
  const job = await new FedJob("fresh", { doors: SUBJECTS.doors }).start({ image: RELEASED_WORKER });
  expect(await job.images()).toEqual([RELEASED_WORKER]);
  workersOf(stack, job.name)[0].signal("SIGKILL");
  await job.until("a restart", ({ restarts }) => restarts === 1);
  await job.expectExactOutput();
  const hasJournal = async () => /streamjob\.default\.fresh\.\S+\.journal/.test(await stack.kafka.kcat.run(["-L"]));
  expect(await hasJournal()).toBe(true);
  const { spec } = await stack.api.get(job.path);
  await job.delete();
  await waitFor("its journal to go", async () => !(await hasJournal()));

  await job.create({ ...spec, suspend: false, onRecreate: "resume" });
  expect((await job.until("Failed", ({ phase }) => phase === "Failed")).message).toContain("onRecreate");
  await job.change({ image: TODAYS_WORKER });
  await job.ready();
  await job.expectExactOutput();
});

test("today's worker crashes after writing output, and the job falls back to the released image", async () => {
  await pinned.change({ image: CRASHING_IMAGE });
  expect(outcomes(await pinned.rolledBack()).slice(-2)).toEqual(["Upgrade RolledBack", "Rollback Completed"]);
  expect(await pinned.images()).toEqual([RELEASED_WORKER]);
});

test("a job on the released image is rescaled", async () => {
  await pinned.change({ image: RELEASED_WORKER, parallelism: 2 });
  expect(outcomes(await pinned.ready()).at(-1)).toBe("Rescale Completed");
  expect(await pinned.images()).toEqual([RELEASED_WORKER, RELEASED_WORKER]);
});

test("it is upgraded to today's image, and rolled back by hand", async () => {
  await pinned.change({ image: TODAYS_WORKER });
  expect(outcomes(await pinned.ready()).at(-1)).toBe("Upgrade Completed");
  expect(await pinned.images()).toEqual([TODAYS_WORKER, TODAYS_WORKER]);
  await stack.kubectl(["annotate", "streamjob", pinned.name, `${Annotation.rollback}=1`]);
  expect(outcomes(await pinned.rolledBack()).at(-1)).toBe("Rollback Completed");
  expect(await pinned.images()).toEqual([RELEASED_WORKER, RELEASED_WORKER]);
});

test("after all that, every pipeline's output is that of an undisturbed run", () => pinned.expectExactOutput());
