import { describe, expect, test } from "vitest";
import { START } from "./clock.js";
import { play as playSeeds, type Scene, sumsJob } from "./directed.js";
import type { SimulatedOperator } from "./simulated-operator.js";
import { versionOf } from "./version.js";

const sums = (onRecreate?: string, settings = {}, rest = {}) =>
  sumsJob({ input: { keyed: false }, output: { clickhouse: { table: "sums" } }, ...rest }, { onRecreate, ...settings });
const [fresh, resume, refuse] = [await sums(), await sums("resume"), await sums("refuse")];
const atLeastOnce = await sums("resume", { kafka: { delivery: "atLeastOnce" } });
const stateless = await sums("resume", { upgrade: { mode: "stateless" } });
const renamed = await sums("resume", {}, { name: "other" });
const books = await versionOf(
  [
    {
      name: "books",
      orderBook: { tickSize: "1" },
      inputs: { orders: { topic: "in", startFrom: "earliest" } },
      outputs: { books: { redis: {} } },
    },
  ],
  { onRecreate: "resume" },
);

const play: typeof playSeeds = (partitions, script, seeds = 1) => playSeeds(partitions, script, seeds);
const CLEAN_UP = { kind: "cleanup", keepLastState: true } as const;
const warnings = (scene: Scene) => scene.job.pods.flatMap((pod) => pod.report?.warnings ?? []);

async function run(scene: Scene, version = resume, workers = 2): Promise<void> {
  await scene.start(version, workers);
  await scene.count(15);
}

/** As the operator does it, up to the clean-up. */
async function stopAtSavepoint(scene: Scene): Promise<string> {
  const path = await scene.job.finalSavepoint();
  for (const pod of scene.job.pods) pod.worker.stop();
  scene.job.current.retired = true;
  await scene.world.until("the workers end", () => scene.job.pods.every((pod) => pod.dead));
  return path;
}

async function deleteJob(scene: Scene): Promise<string> {
  const path = await stopAtSavepoint(scene);
  expect(await scene.job.errand(CLEAN_UP)).toBeUndefined();
  expect([...scene.world.kafka.topics.keys()].filter((topic) => /\.[0-9a-f]{8}\./.test(topic))).toEqual([]);
  expect(scene.world.s3.list("").filter((url) => !url.includes("/savepoints/"))).toEqual([]);
  return path;
}

/** Workers of the first release keep no log of incarnations. */
function forgetIncarnations({ world: { s3 } }: Scene): void {
  for (const url of s3.list("")) if (url.includes("/.incarnations/")) s3.objects.delete(url);
}

/** Their clean-up asks nothing, and a real store deletes a few keys at a time. */
async function cleanUpAsFirstReleased({ world }: Scene, { names }: SimulatedOperator): Promise<void> {
  const topics = [...world.kafka.topics.keys()].filter((topic) => topic.startsWith(names.internalTopics));
  world.clock.after(world.random.integer(0, 300), () => topics.forEach(world.kafka.delete, world.kafka));
  for (const url of world.s3.list("").filter((each) => each.includes(`/${names.folder}/`))) {
    world.s3.objects.delete(url);
    await world.sleep(world.random.integer(0, 10));
  }
  await world.sleep(300);
}

async function expectResumed(scene: Scene, version = resume): Promise<void> {
  await run(scene, version, 1);
  await scene.expectSums();
  expect(scene.world.clickhouse.rows("sums")).toHaveLength(scene.read().length);
  expect(warnings(scene)).toEqual([]);
}

/** Returns why the new job waits. */
async function expectHeldBack(scene: Scene, version: typeof resume, reason: string): Promise<string> {
  const written = scene.read().length;
  scene.job.deploy(version);
  await scene.job.until(reason, () => scene.job.waitingFor.some((each) => each.reason === reason));
  await scene.world.sleep(40_000);
  expect([scene.job.running, scene.job.failure, scene.read().length]).toEqual([false, undefined, written]);
  return scene.job.waitingFor[0].message;
}

describe("resume", () => {
  test("starts the first job of a name empty", () => play(2, (scene) => expectResumed(scene)));

  test.for([resume, atLeastOnce])("goes on from the savepoint of a deletion, twice in a row", (version) =>
    play(2, async (scene) => {
      for (let round = 0; round < 2; round++) {
        await run(scene, version);
        await deleteJob(scene);
        await scene.count(3);
        scene.recreate();
      }
      await expectResumed(scene, version);
    }),
  );

  test("goes on from the checkpoints of a job that vanished, and not from its older savepoint", () =>
    play(2, async (scene) => {
      for (let round = 0; round < 2; round++) {
        await run(scene);
        await scene.job.savepoint();
        await scene.count(7);
        await scene.halt();
        scene.recreate();
      }
      await expectResumed(scene);
      await deleteJob(scene);
      scene.recreate();
      await expectResumed(scene);
    }));

  test("fences the workers of a job that still runs, and its clean-up spares the successor", () =>
    play(2, async (scene) => {
      await run(scene);
      const predecessor = scene.recreate();
      await Promise.all([scene.count(20), scene.start(resume)]);
      predecessor.deploy(fresh, 2, { kind: "empty" });
      await scene.count(20);
      expect(predecessor.everyPod.some((pod) => pod.report?.phase === "running")).toBe(false);
      predecessor.halt();
      expect(String(await predecessor.errand({ kind: "cleanup" }))).toMatch(/stay for a later job of this name/);
      await scene.halt();
      await expectResumed(scene);
    }));

  test("is not taken for the predecessor of a lost job whose worker was slow to start", () =>
    play(2, async (scene, world) => {
      scene.job.deploy(resume, 1);
      const [slow] = scene.job.pods;
      slow.freeze();
      scene.recreate().current.retired = true;
      await run(scene);
      slow.wake();
      await world.until("the lost job's worker ends", () => slow.dead);
      await scene.count(10);
      await scene.expectSums();
    }));

  test.for(["with", "without"])("races a clean-up %s a savepoint", (savepoint) =>
    play(
      2,
      async (scene, world) => {
        await run(scene);
        await (savepoint === "with" ? stopAtSavepoint(scene) : scene.halt());
        const predecessor = scene.recreate();
        const cleanUp = world.sleep(world.random.integer(0, 400)).then(() => predecessor.errand(CLEAN_UP));
        await world.sleep(200);
        await expectResumed(scene);
        expect((await cleanUp) === undefined).toBe(savepoint === "with");
      },
      6,
    ),
  );

  test("follows a job that was deleted at any point of its own start", () =>
    play(
      2,
      async (scene, world) => {
        await run(scene);
        await (world.random.next() < 0.5 ? deleteJob(scene) : scene.halt());
        scene.recreate();
        scene.job.deploy(resume, 2);
        await world.sleep(world.random.integer(0, 1000));
        const interrupted = scene.recreate();
        interrupted.current.retired = true;
        const chance = world.random.next();
        if (chance < 0.6) interrupted.halt();
        if (chance > 0.3) await interrupted.errand(CLEAN_UP);
        await expectResumed(scene);
      },
      40,
    ));

  test("follows a job of the first release, during its clean-up too", () =>
    play(
      2,
      async (scene, world) => {
        await run(scene, fresh);
        await stopAtSavepoint(scene);
        forgetIncarnations(scene);
        const predecessor = scene.recreate();
        const cleanUp = world
          .sleep(world.random.integer(0, 800))
          .then(() => cleanUpAsFirstReleased(scene, predecessor));
        await world.sleep(400);
        await expectResumed(scene);
        await cleanUp;
      },
      40,
    ));

  test("fails if such a clean-up deletes the only state under it", () =>
    play(2, async (scene) => {
      await run(scene, fresh);
      await scene.halt();
      forgetIncarnations(scene);
      const predecessor = scene.recreate();
      await run(scene);
      await scene.halt();
      await cleanUpAsFirstReleased(scene, predecessor);
      const written = scene.read().length;
      scene.job.replace(scene.job.pods[0], Object.assign(scene.job.current, { retired: false }));
      expect(await scene.failure()).toMatch(/the state that the job resumed is no longer in/);
      expect(scene.read()).toHaveLength(written);
    }));

  test.for(["today's", "the first"])("waits if %s release deleted what came after the last savepoint", (release) =>
    play(2, async (scene) => {
      await run(scene, fresh);
      const path = await scene.job.savepoint();
      await scene.count(5);
      await scene.halt();
      if (release === "today's") expect(await scene.job.errand({ kind: "cleanup" })).toBeUndefined();
      else await cleanUpAsFirstReleased(scene, scene.job).then(() => forgetIncarnations(scene));
      scene.recreate();
      expect(await expectHeldBack(scene, resume, "LastStateLost")).toContain(`restoreFrom: ${path}`);
    }),
  );

  test("waits if the last savepoint was deleted", () =>
    play(2, async (scene) => {
      await run(scene);
      await scene.job.errand({ kind: "discard", paths: [await deleteJob(scene)] });
      scene.recreate();
      expect(await expectHeldBack(scene, resume, "LastStateLost")).toContain("it left no whole savepoint");
    }));

  test("a spec that cannot take the state fails, and leaves it to one that can", () =>
    play(2, async (scene) => {
      await run(scene);
      await scene.halt();
      scene.recreate();
      scene.job.deploy(renamed);
      expect(await scene.failure()).toMatch(/pipeline main was removed or renamed/);
      await expectResumed(scene);
    }));

  test("says how to start empty if Kafka was lost too, where turning stateless changes nothing", () =>
    play(2, async (scene, { kafka }) => {
      await run(scene);
      await scene.halt();
      for (const topic of [...kafka.topics.keys()]) kafka.delete(topic);
      kafka.create("in", 2);
      scene.recreate();
      scene.job.deploy(resume);
      const message = await scene.failure();
      scene.job.deploy(stateless, 1, { kind: "empty" });
      expect(await scene.failure()).toBe(message);
      expect(message).toMatch(/made again.*set onRecreate: fresh/);
      await scene.start(fresh);
      expect(warnings(scene)).toMatchObject([{ condition: "StartedEmpty" }]);
    }));

  test("the resumed job can be upgraded, rolled back and started empty", () =>
    play(2, async (scene) => {
      await run(scene);
      await scene.halt();
      scene.recreate();
      await run(scene);
      expect(await scene.job.upgrade(fresh)).toBeUndefined();
      await scene.count(5);
      expect(await scene.job.upgrade(fresh, 2, false, { kind: "rollback", of: 2 })).toBeUndefined();
      await scene.count(5);
      await scene.expectSums();
      expect(await scene.job.upgrade(fresh, 2, true, { kind: "empty" })).toBeUndefined();
      await scene.job.until("all is written again", () => scene.read().length === 80);
    }));

  test("the resumed job outlives the deletion of all savepoints", () =>
    play(2, async (scene) => {
      await run(scene);
      await scene.halt();
      scene.recreate();
      await run(scene);
      await scene.halt();
      forgetIncarnations(scene);
      await expectResumed(scene);
    }));

  test("the resumed job does not start empty once its whole store is lost", () =>
    play(2, async (scene, { s3 }) => {
      await run(scene);
      await scene.halt();
      scene.recreate();
      await run(scene);
      await scene.halt();
      s3.objects.clear();
      scene.job.deploy(fresh);
      expect(await scene.failure()).toMatch(/the job has run before/);
    }));

  test.for([deleteJob, (scene: Scene) => scene.halt()])("Redis gets the whole book from the new job", (end) =>
    play(1, async (scene, { redis }) => {
      for (const price of [1, 2]) {
        await scene.start(books);
        const timestamp = START + price * 10_000;
        for (const at of [timestamp, timestamp + 5000])
          scene.send("in", 0, { contractId: 7, side: "BID", action: "INSERT", price, quantity: 1, timestamp: at });
        const levels = () => Object.keys(JSON.parse(redis.values.get("orderbook:1:7")?.json ?? "{}").bids ?? {}).length;
        await scene.job.until(`${price} levels`, () => levels() === price);
        await end(scene);
        scene.recreate();
      }
    }),
  );
});

test("fresh starts empty, and names the savepoint that it passed over", () =>
  play(2, async (scene) => {
    await run(scene, fresh, 1);
    expect(warnings(scene)).toEqual([]);
    const path = await deleteJob(scene);
    scene.recreate();
    await scene.start(fresh);
    await scene.job.until("all is written again", () => scene.read().length === 30);
    expect(warnings(scene)).toMatchObject([
      { condition: "StartedEmpty", sticky: true, message: expect.stringContaining(path) },
    ]);
  }));

test("refuse waits and touches nothing, until it is changed", () =>
  play(2, async (scene) => {
    await run(scene, refuse);
    await scene.expectSums();
    const predecessor = scene.recreate();
    expect(await expectHeldBack(scene, refuse, "EarlierStateFound")).toContain(predecessor.names.folder);
    expect(predecessor.running).toBe(true);
    await expectResumed(scene);
    predecessor.halt();
  }));

test.for([resume, refuse])("restoreFrom counts first, with a warning if there was newer state", (version) =>
  play(2, async (scene) => {
    await run(scene);
    await scene.expectSums();
    const old = await deleteJob(scene);
    scene.recreate();
    await scene.start(version, 1, { kind: "savepoint", path: old });
    await scene.count(5);
    await scene.expectSums();
    expect(warnings(scene)).toEqual([]);
    const newer = await deleteJob(scene);
    scene.recreate();
    await scene.start(version, 1, { kind: "savepoint", path: old });
    await scene.job.until("the last five are written again", () => scene.read().length === 25);
    expect(warnings(scene)).toMatchObject([
      { condition: "RestoredOlderState", message: expect.stringContaining(newer) },
    ]);
  }),
);
