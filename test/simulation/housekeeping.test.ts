import { describe, expect, test } from "vitest";
import { HOUR, play, type Scene, sumsJob } from "./directed.js";
import { SimulatedOperator } from "./simulated-operator.js";

const [keyed, repartitioned] = [await sumsJob(), await sumsJob({ input: { keyed: false } })];

const logsOf = (scene: Scene, pattern: RegExp) =>
  scene.internalTopics(pattern).flatMap((topic) => scene.world.kafka.topics.get(topic)!.logs);

/** Long enough for housekeeping and a trim, with new checkpoints on both sides of it. */
async function runOn(scene: Scene): Promise<void> {
  await scene.count(50);
  await scene.world.sleep(61_000);
  await scene.count(15);
  await scene.expectSums();
}

test("trimming leaves what the oldest kept checkpoint needs, and little else", () =>
  play(2, async (scene, { s3 }) => {
    await scene.start(repartitioned, 2);
    await runOn(scene);
    await scene.halt();
    for (const log of logsOf(scene, /journal$|inbox$/)) expect(log.start).toBeGreaterThanOrEqual(log.end / 3);
    const manifests = scene.objects(/manifest$/);
    expect(manifests).toHaveLength(2 * 3);
    for (const [index, url] of manifests.entries()) if (index % 3 > 0) s3.objects.delete(url);
    await scene.start();
    await scene.count(5);
    await scene.expectSums();
  }));

test("what a rollback needs is kept for a day, and then goes", () =>
  play(
    2,
    async (scene) => {
      await scene.start(keyed);
      await scene.count(30);
      await scene.job.upgrade(keyed);
      await runOn(scene);
      expect(scene.objects(/\/0000000001-.*manifest$/)).toHaveLength(2);
      await scene.halt();
      await scene.world.sleep(25 * HOUR);
      await scene.start();
      await runOn(scene);
      await scene.halt();
      await scene.world.sleep(25 * HOUR);
      const [pod] = scene.job.pods;
      scene.job.current.retired = false;
      scene.job.replace(pod);
      await runOn(scene);
      expect(scene.objects(/\/000000000[12]-.*manifest$/)).toEqual([]);
      const refusal = await scene.job.upgrade(keyed, 1, false, { kind: "rollback", of: 2 });
      expect(refusal).toMatch(/checkpoints from before the upgrade are no longer kept. Set restoreFrom/);
    },
    1,
  ));

test("the topics and checkpoints of an earlier layout go once nothing can need them", () =>
  play(2, async (scene) => {
    const earlier = () => [...scene.internalTopics(/\.1\.journal$/), ...scene.objects(/sums\.1\//)];
    await scene.start(keyed);
    await scene.count(30);
    await scene.job.upgrade(repartitioned);
    await runOn(scene);
    expect(earlier().length).toBeGreaterThan(1);
    await scene.halt();
    await scene.world.sleep(25 * HOUR);
    await scene.start();
    await runOn(scene);
    expect(earlier()).toEqual([]);
    await scene.halt();
    await scene.start();
    await scene.count(5);
    await scene.expectSums();
  }));

test("a job whose id reads as a small number keeps its topics", () =>
  play(
    2,
    async (scene, world) => {
      scene.job = new SimulatedOperator(world, "job", "uid-1300");
      await scene.start(repartitioned, 2);
      const topics = scene.internalTopics();
      expect(topics).toContain("streamjob.ns.job.00e28947.progress");
      await runOn(scene);
      expect(scene.internalTopics()).toEqual(topics);
    },
    1,
  ));

test("uploads are in proportion to what changed, and the store to the state", () =>
  play(
    1,
    async (scene, world) => {
      const { s3 } = world;
      const change = async (keys: number, from = 0) => {
        const before = s3.uploadedBytes;
        for (let n = 0; n < keys; n++) scene.send("in", 0, { key: `k${from + n}`, n, pad: `${n}`.padEnd(1000, "x") });
        await world.sleep(3000);
        return s3.uploadedBytes - before;
      };
      await scene.start(keyed);
      expect(await change(2000)).toBeGreaterThan(2_000_000);
      expect(await change(0)).toBe(0);
      let uploaded = 0;
      for (let round = 0; round < 30; round++) uploaded += await change(10, 10 * round);
      expect(uploaded).toBeLessThan(4 * 300_000);
      await scene.halt();
      await scene.start();
      expect(await change(10)).toBeLessThan(200_000);
      for (let round = 0; round < 12; round++) await change(2000);
      const stored = scene.objects().reduce((sum, url) => sum + s3.objects.get(url)!.length, 0);
      expect(stored).toBeLessThan(8 * 2_000_000);
    },
    1,
  ));

describe("errands", () => {
  test("cleanup deletes the job's own, and leaves savepoints, outputs and other jobs", () =>
    play(2, async (scene, world) => {
      const other = new SimulatedOperator(world, "job2").deploy(repartitioned);
      await scene.start(repartitioned, 2);
      await scene.count(10);
      await scene.job.finalSavepoint();
      other.halt();
      await scene.halt();
      const all = () => [...world.s3.list(""), ...world.kafka.topics.keys()];
      const own = [...scene.objects(), ...scene.internalTopics()];
      const rest = all().filter((name) => !own.includes(name));
      expect(rest.join()).toMatch(/savepoint\.json.*job2-uid.*out/);
      world.traps.add({ point: /after delete/, after: 1, strike: () => "lose" });
      expect(await scene.job.errand({ kind: "cleanup" })).toBeUndefined();
      expect(all().filter((name) => !name.endsWith(".tombstone"))).toEqual(rest);
    }));

  test("discard deletes the savepoints that it is given, and nothing that is none", () =>
    play(1, async (scene, { s3 }) => {
      await scene.start(keyed);
      const [gone, kept] = [(await scene.job.savepoint())!, (await scene.job.savepoint())!];
      expect(await scene.job.errand({ kind: "discard", paths: [gone] })).toBeUndefined();
      expect(s3.list(`${gone}/`)).toEqual([]);
      for (const path of [`${kept}/..`, kept.replace(/[^/]*$/, ""), kept.replace("/job/", "/other/")]) {
        expect(String(await scene.job.errand({ kind: "discard", paths: [path] }))).toMatch(/is no savepoint under/);
      }
      expect(s3.list(`${kept}/`).length).toBeGreaterThan(2);
    }));
});
