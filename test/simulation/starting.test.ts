import { describe, expect, test } from "vitest";
import { Fatal } from "../../worker/runtime/ports/errors.js";
import { START } from "./clock.js";
import { play, sumsJob } from "./directed.js";
import { versionOf } from "./version.js";

const plain = await sumsJob();

test("a missing topic shows in the status, and the job starts by itself once it is there", () =>
  play(0, async (scene, world) => {
    scene.job.deploy(plain);
    await world.sleep(30_000);
    expect(scene.job.waitingFor).toEqual([{ reason: "TopicMissing", message: "the input topic in does not exist" }]);
    expect(world.kafka.topics.has("in")).toBe(false);
    world.kafka.create("in", 2);
    await scene.count(5);
    await scene.expectSums();
    expect(scene.job.waitingFor).toEqual([]);
    expect(scene.job.everyPod).toHaveLength(1);
  }));

describe("startFrom", () => {
  test.each(["exactlyOnce", "atLeastOnce"])("latest survives a crash as soon as the job runs, %s", async (delivery) => {
    const latest = await sumsJob({ input: { startFrom: "latest" } }, { kafka: { delivery } });
    await play(2, async (scene, world) => {
      scene.send("in", 0, { key: "old", n: 1000 });
      world.traps.add({ point: /before put .*manifest/, after: 1, strike: () => "lose" });
      await scene.start(latest);
      await scene.halt();
      await scene.count(8);
      await scene.start();
      await scene.expectSums();
    });
  });

  test("latest leaves out nothing of a partition that is added", async () => {
    const latest = await sumsJob({ input: { startFrom: "latest" } });
    await play(1, async (scene, { kafka }) => {
      await scene.start(latest);
      await scene.count(8);
      await scene.expectSums();
      await scene.halt();
      kafka.grow("in", 3);
      await scene.count(4);
      await scene.start();
      await scene.expectSums();
    });
  });

  test("a time begins at the first record from then on", async () => {
    const timed = await sumsJob({ input: { startFrom: new Date(START + 1000).toISOString() } });
    await play(2, async (scene, world) => {
      for (const partition of [0, 1]) scene.send("in", partition, { key: `k${partition}`, n: 1000 });
      await world.sleep(1000);
      await scene.count(8);
      await scene.start(timed);
      await scene.expectSums();
    });
  });
});

test.each([5, 60])("an idle job finds a new partition after a partitionDiscovery of %i s", async (seconds) => {
  const version = await sumsJob({ time: { idleTimeout: "1h" } }, { kafka: { partitionDiscovery: `${seconds}s` } });
  await play(1, async (scene, world) => {
    await scene.start(version);
    await world.sleep(1000);
    world.kafka.grow("in", 2);
    scene.send("in", 1, { key: "new", n: 7 });
    await world.sleep(1000 * (seconds - 3));
    expect(scene.read()).toEqual([]);
    await world.sleep(10_000);
    expect(scene.read()).toMatchObject([{ key: "new", sum: 7 }]);
  });
});

describe("keyed", () => {
  const ta = (keyed: boolean) => {
    const inputs = { trades: { topic: "in", keyed }, quotes: { topic: "quotes", keyed } };
    return versionOf([{ name: "main", ta: {}, inputs }]);
  };

  test("refuses unequal partition counts, which repartitioning takes", async () => {
    const [keyed, unkeyed] = [await ta(true), await ta(false)];
    await play(2, async (scene, { kafka }) => {
      kafka.create("quotes", 3);
      scene.job.deploy(keyed);
      expect(await scene.failure()).toMatch(/needs equal partition counts, but in has 2, quotes has 3.*remove keyed/);
      await scene.start(unkeyed, 2);
    });
  });

  test("reports key samples that expose a false promise, also after a restart", () =>
    play(2, async (scene, world) => {
      for (let n = 0; n < 400; n++) scene.send("in", n % 2, { key: `k${n >> 1}`, n });
      const shared = () => scene.job.tasks[0].keySample!.filter((key) => scene.job.tasks[1].keySample!.includes(key));
      for (const workers of [2, 1]) {
        await scene.start(plain, workers);
        await world.sleep(2000);
        expect(shared()).toHaveLength(32);
      }
    }));

  test("reports samples that share no key where the promise holds", () =>
    play(2, async (scene) => {
      await scene.start(plain);
      await scene.count(8);
      await scene.expectSums();
      expect(scene.job.tasks.map((task) => task.keySample!.sort())).toEqual([
        ["k0", "k2"],
        ["k1", "k3"],
      ]);
    }));
});

test("onBadRecord: fail commits what came before, and stops at the same record again", async () => {
  const strict = await sumsJob({ onBadRecord: "fail" });
  await play(1, async (scene, world) => {
    await scene.count(7);
    scene.send("in", 0, "{broken");
    scene.send("in", 0, { key: "after", n: 8 });
    for (let attempt = 0; attempt < 2; attempt++) {
      scene.job.deploy(strict);
      expect(await scene.failure()).toMatch(/pipeline main stopped at input in, partition 0, offset 7/);
      await world.sleep(200);
      expect(scene.read().map(({ n }) => n)).toEqual([1, 2, 3, 4, 5, 6, 7]);
    }
    await scene.start(plain);
    await scene.job.until("the rest is read", () => scene.read().length === 8);
  });
});

test("a store that fails its probe is refused before a plan is written", async () => {
  const version = await sumsJob();
  await play(1, async (scene, { s3 }) => {
    const open = s3.open.bind(s3);
    s3.open = (...args) => ({ ...open(...args), probe: () => Promise.reject(new Fatal("it ignores If-None-Match")) });
    scene.job.deploy(version);
    expect(await scene.failure()).toBe("it ignores If-None-Match");
    expect(scene.objects(/plans/)).toEqual([]);
  });
});

test("a worker that was frozen before it claimed its slot gives way to its replacement", async () => {
  const version = await sumsJob();
  await play(1, async (scene, world) => {
    const [frozen] = scene.job.deploy(version).pods;
    frozen.freeze();
    scene.job.replace(frozen);
    const [replacement] = scene.job.pods;
    await scene.count(5);
    await scene.job.finalSavepoint();
    await scene.count(5);
    frozen.wake();
    await world.until("one of them ends", () => frozen.dead || replacement.dead);
    expect([frozen.dead, replacement.dead, scene.read().length]).toEqual([true, false, 5]);
  });
});
