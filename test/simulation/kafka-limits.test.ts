import { describe, expect, test } from "vitest";
import { play, type Scene, sumsJob } from "./directed.js";

const warningsOf = ({ job }: Scene) => job.pods.flatMap(({ worker }) => worker.warnings.all);

describe("a quota", () => {
  test("on writing slows a backlog down, aborts nothing, and is named for as long as it binds", async () => {
    const RECORDS = 5000;
    const version = await sumsJob();
    await play(
      1,
      async (scene, world) => {
        const commits: number[] = [];
        world.kafka.onCommit = () => commits.push(world.clock.elapsed);
        world.kafka.quotas.producer_byte_rate = 50_000;
        for (let n = 0; n < RECORDS; n++) scene.send("in", 0, { key: `${n % 10}`.padEnd(1000), n });
        await scene.start(version);
        await world.sleep(60_000);
        expect(scene.job.pods[0].worker.failedCommits).toBe(0);
        expect(commits.filter((at) => at > 30_000).length).toBeGreaterThan(15);
        expect(warningsOf(scene)).toMatchObject([
          { condition: "Throttled", reason: "ProduceQuota", message: expect.stringContaining("producer_byte_rate") },
        ]);
        await scene.job.until("the warning has gone", () => warningsOf(scene).length === 0);
        expect(scene.read()).toHaveLength(RECORDS);
        expect(scene.job.pods[0].worker.failedCommits).toBe(0);
      },
      1,
    );
  });

  test("on reading is named, and the lag shows what it holds back", async () => {
    const version = await sumsJob();
    await play(1, async (scene, world) => {
      await scene.start(version);
      world.kafka.quotas.consumer_byte_rate = 10;
      scene.send("in", 0, { key: "k", n: 1, pad: "".padEnd(1000) });
      await world.sleep(12_000);
      expect(warningsOf(scene)).toMatchObject([{ condition: "Throttled", reason: "FetchQuota" }]);
      expect(scene.job.tasks[0].lag).toBe(1);
    });
  });
});

describe("a truncated log stops the job", () => {
  /** Its last three entries are lost, and `refill` other records take their offsets. */
  function truncate({ world }: Scene, topic: string, refill: number): string {
    const log = world.kafka.log({ topic, partition: 0 });
    const end = log.end - 3;
    log.electUncleanly(end);
    for (let n = 0; n < refill; n++) world.kafka.append(topic, { key: null, partition: 0, value: '{"key":"x","n":1}' });
    return `${topic} partition 0 has lost its records from offset ${end} on`;
  }

  test.each([
    ["its checkpoint", "1s", 5],
    ["only its journal", "1h", 5],
    ["only its journal", "1h", 0],
  ])("that was down meanwhile, if %s has the lost input (checkpoints: %s, refill: %i)", async (_, interval, refill) => {
    const version = await sumsJob({}, { checkpoints: { dir: "s3://bucket/state", interval } });
    await play(1, async (scene, world) => {
      await scene.start(version);
      await scene.count(10);
      await scene.expectSums();
      await world.sleep(3000);
      await scene.halt();
      const message = truncate(scene, "in", refill);
      scene.job.deploy();
      expect(await scene.failure()).toContain(message);
    });
  });

  test("that was down while an internal topic lost frames", async () => {
    const version = await sumsJob({ input: { keyed: false } });
    await play(2, async (scene, world) => {
      await scene.start(version);
      await scene.count(20);
      await scene.expectSums();
      await world.sleep(3000);
      await scene.halt();
      const message = truncate(scene, scene.internalTopics(/inbox/)[0], 5);
      scene.job.deploy();
      expect(await scene.failure()).toContain(message);
    });
  });

  test("but a new leader that lost nothing does not", async () => {
    const version = await sumsJob({ input: { keyed: false } });
    await play(2, async (scene, world) => {
      for (let round = 0; round < 3; round++) {
        await scene.start(version);
        await scene.count(10);
        for (const { logs } of world.kafka.topics.values()) for (const log of logs) log.electUncleanly(log.end);
        await scene.count(3);
        await scene.halt();
      }
      await scene.start();
      await scene.expectSums();
    });
  });
});
