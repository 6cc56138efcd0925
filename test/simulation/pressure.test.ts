import { expect, test } from "vitest";
import { START } from "./clock.js";
import { HOUR, play, type Scene, sumsJob } from "./directed.js";
import { versionOf } from "./version.js";

const readBy = (scene: Scene, id: string) => scene.job.tasks.find((task) => task.id === `main/${id}`)!.recordsIn;

// With maxJump, records are not folded. Otherwise what counts is each door and window.
test.each([
  ["records", "10h", 1],
  ["partials", undefined, 5000],
])(
  "a task that is far ahead with its %s waits for the slowest, and goes on when that does",
  async (_, maxJump, doors) => {
    const RECORDS = 50_000;
    const version = await versionOf([
      {
        name: "main",
        doors: { window: "10s" },
        time: { idleTimeout: "1h", maxJump },
        inputs: { events: { topic: "in", startFrom: "earliest" } },
        outputs: { totals: { topic: "out" } },
      },
    ]);
    await play(
      2,
      async (scene, world) => {
        for (let n = 0; n < 2; n++) scene.pass(1, 4000 - HOUR);
        for (let n = 0; n < RECORDS; n++) scene.pass(0, 4000 - HOUR + 4 * n, n % doors);
        await scene.start({ ...version, waitingBytes: 12 * 2 ** 20 }, 2);
        await world.sleep(30_000);
        expect(readBy(scene, "doors/0")).toBeGreaterThan(RECORDS * 0.4);
        expect(readBy(scene, "doors/0")).toBeLessThan(RECORDS * 0.8);
        for (let n = 0; n < 2; n++) scene.pass(1, 1_000_000 - HOUR);
        await scene.job.until("all windows but the last are closed", () => scene.read().length === 19);
        expect(readBy(scene, "doors/0")).toBe(RECORDS);
      },
      1,
    );
  },
);

test.each([
  ["kafka", "BrokerUnreachable"],
  ["redis", "RedisFailing"],
  ["clickhouse", "ClickHouseFailing"],
])("an output that takes nothing stops the reading: %s", async (server, reason) => {
  const RECORDS = 20_000;
  const version = await sumsJob({ output: { redis: {}, clickhouse: { table: "out" } } });
  await play(
    1,
    async (scene, world) => {
      await scene.start(version);
      // Kafka can still be read: only the commit hangs.
      const hang = { point: /before describe/, after: 1, strike: () => world.traps.add(hang) && "lose" };
      if (server === "kafka") world.traps.add(hang);
      else world[server].away = true;
      for (let n = 0; n < RECORDS; n++) scene.send("in", 0, { key: `${n % 10}`.padEnd(1000), n });
      await world.sleep(20_000);
      expect(readBy(scene, "sums/0")).toBeLessThan(RECORDS / 2);
      expect(scene.job.waitingFor.map((each) => each.reason)).toContain(reason);
      expect(scene.job.pods[0].report!.busyRatio).toBeGreaterThan(0.9);
      world.traps.clear();
      world[server].away = false;
      await scene.job.until("all is read", () => readBy(scene, "sums/0") === RECORDS);
      await scene.job.finalSavepoint();
      expect(scene.read()).toHaveLength(RECORDS);
      expect(world.clickhouse.rows("out")).toHaveLength(RECORDS);
    },
    1,
  );
});

test("with S3 away the output goes on, and the checkpoints grow old", async () => {
  const version = await sumsJob({ input: { keyed: false } });
  await play(2, async (scene, world) => {
    const ages = () => scene.job.tasks.map((task) => START + world.clock.elapsed - task.checkpointAt!);
    await scene.start(version, 2);
    await scene.count(20);
    expect(Math.max(...ages())).toBeLessThan(2000);
    world.s3.away = true;
    await scene.count(700);
    await scene.expectSums();
    expect(Math.max(...ages())).toBeGreaterThan(70_000);
    expect(scene.job.waitingFor.map(({ reason }) => reason)).toContain("StoreUnreachable");
    world.s3.away = false;
    await scene.job.until("the checkpoints are fresh", () => Math.max(...ages()) < 2000, 20_000);
  });
});

test("a pause lapses when the operator is away", async () => {
  const version = await sumsJob();
  await play(1, async (scene, world) => {
    await scene.start(version);
    scene.job.command({ pause: true });
    await world.sleep(100);
    await scene.count(250);
    expect(scene.read()).toEqual([]);
    await scene.expectSums();
  });
});

test("commits that Kafka keeps refusing are said, are tried at leisure, and lose nothing", async () => {
  const version = await sumsJob();
  await play(1, async (scene, world) => {
    await scene.start(version);
    await scene.count(5);
    await scene.expectSums();
    world.kafka.forbidden.add("out");
    await scene.count(20);
    const [{ worker }] = scene.job.pods;
    for (let look = 0; look < 600; look++) {
      const waitingFor = [{ reason: "NotAuthorized", message: "a commit failed: cannot write to out" }];
      expect(worker.status()).toMatchObject({ phase: "starting", waitingFor });
      await world.sleep(100);
    }
    expect(worker.failedCommits).toBeLessThan(20);
    world.kafka.forbidden.clear();
    await scene.expectSums();
    await world.sleep(5000);
    expect(worker.status()).toMatchObject({ phase: "running", waitingFor: [] });
  });
});
