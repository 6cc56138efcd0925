import { describe, expect, test } from "vitest";
import { play, type Scene, sumsJob } from "./directed.js";

const warnings = (scene: Scene) => scene.job.pods.flatMap((pod) => pod.report?.warnings ?? []);

/** Partition 0 has 2, 4, 6, 8, and partition 1 has 1, 3, 5, 7. */
async function prepare(scene: Scene, offsets: Record<string, number>): Promise<void> {
  await scene.count(8);
  for (const [at, offset] of Object.entries(offsets)) scene.world.kafka.groupOffsets.set(`old ${at}`, offset);
}

async function expectRead(scene: Scene, numbers: number[]): Promise<void> {
  await scene.job.until("all is read", () => scene.read().length >= numbers.length);
  await scene.world.sleep(1000);
  expect(
    scene
      .read()
      .map(({ n }) => n)
      .sort((a, b) => a - b),
  ).toEqual(numbers);
}

describe.each([true, false])("startFromGroup, with keyed: %s,", async (keyed) => {
  const job = await sumsJob({ input: { keyed, startFromGroup: "old" } });

  test("starts at the group's offsets once, and leaves them alone", () =>
    play(2, async (scene, { kafka }) => {
      await prepare(scene, { "in 0": 3, "in 1": 2 });
      await scene.start(job, 2);
      await expectRead(scene, [5, 7, 8]);
      expect(warnings(scene)).toEqual([]);
      expect(kafka.groupOffsets.get("old in 1")).toBe(2);

      await scene.halt();
      await scene.count(2);
      kafka.groupOffsets.clear();
      await scene.start();
      await expectRead(scene, [5, 7, 8, 9, 10]);
    }));

  test("uses startFrom where the group has no offset, and says so", () =>
    play(2, async (scene) => {
      await prepare(scene, { "in 0": 4 });
      await scene.start(job);
      await expectRead(scene, [1, 3, 5, 7]);
      expect(warnings(scene)).toMatchObject([
        { condition: "GroupOffsetsMissing", message: expect.stringContaining("no offset for in partition 1") },
      ]);
    }));

  test("waits for a group that does not exist", () =>
    play(2, async (scene, world) => {
      await prepare(scene, {});
      scene.job.deploy(job);
      await world.until("the cause shows", () =>
        JSON.stringify(scene.job.pods[0]?.report ?? "").includes("GroupMissing"),
      );
      expect(scene.read()).toEqual([]);
      world.kafka.groupOffsets.set("old in 0", 3).set("old in 1", 4);
      await expectRead(scene, [8]);
    }));

  test("stops at an offset that has expired, until onMissing allows it", () =>
    play(2, async (scene, { kafka }) => {
      await prepare(scene, { "in 0": 1, "in 1": 4 });
      kafka.log({ topic: "in", partition: 0 }).start = 3;
      scene.job.deploy(job);
      expect(await scene.failure()).toMatch(
        /group old is at offset 1 of in partition 0, but Kafka holds 3 to 4.*expired/,
      );
      await scene.halt();
      await scene.start(await sumsJob({ input: { keyed, startFromGroup: "old", onMissing: "skip" } }));
      await expectRead(scene, [8]);
      expect(warnings(scene)).toMatchObject([{ condition: "SkippedInput" }]);
    }));

  test("stops at an offset beyond the end", () =>
    play(2, async (scene) => {
      await prepare(scene, { "in 0": 9, "in 1": 4 });
      scene.job.deploy(job);
      expect(await scene.failure()).toMatch(
        /offset 9 of in partition 0, but Kafka holds 0 to 4. The topic was truncated/,
      );
    }));
});
