import { expect, test } from "vitest";
import { START } from "./clock.js";
import { play, type Scene } from "./directed.js";
import { versionOf } from "./version.js";

function doors(time = {}, keyed = true, window = "1s") {
  return versionOf([
    {
      name: "main",
      doors: { window, statsWindow: window },
      time: { outOfOrderness: "0s", idleTimeout: "3s", ...time },
      inputs: { events: { topic: "in", startFrom: "earliest", keyed } },
      outputs: { totals: { topic: "out" }, late: { topic: "late" }, rejected: { topic: "rejected" } },
    },
  ]);
}

const [keyed, repartitioned] = [await doors(), await doors({}, false)];
const LAYOUTS = [
  ["keyed, one worker", keyed, 1],
  ["keyed, two workers", keyed, 2],
  ["repartitioned, three workers", repartitioned, 3],
] as const;

/** Each closed window as `second: count`. */
const totals = (scene: Scene) => scene.read().map(({ period, count }) => `${(period.start - START) / 1000}: ${count}`);

/** One event a second in each partition, as the wall clock goes. */
async function flow(scene: Scene, partitions: number[], from: number, to: number): Promise<void> {
  for (let second = from; second < to; second++) {
    for (const partition of partitions) scene.pass(partition, second * 1000);
    await scene.world.sleep(1000);
  }
}

test.each(LAYOUTS)("a partition that never had a record holds time only until it is idle: %s", (_, version, workers) =>
  play(2, async (scene) => {
    await scene.start(version, workers);
    await flow(scene, [0], 0, 2);
    expect(totals(scene)).toEqual([]);
    expect(scene.job.tasks.map((task) => task.heldBy)).toContain("in partition 1, which has had no record yet");
    await flow(scene, [0], 2, 6);
    expect(totals(scene)).toEqual(["0: 1", "1: 1", "2: 1", "3: 1", "4: 1"]);
  }),
);

test.each(LAYOUTS)(
  "an idle partition follows the others, and holds time again when it wakes: %s",
  (_, version, workers) =>
    play(2, async (scene) => {
      await scene.start(version, workers);
      await flow(scene, [0, 1], 0, 2);
      await flow(scene, [0], 2, 7);
      expect(totals(scene)).toEqual(["0: 2", "1: 2", "2: 1", "3: 1", "4: 1", "5: 1"]);
      scene.pass(1, 3000);
      scene.pass(1, 6500);
      await scene.world.sleep(300);
      await flow(scene, [0], 7, 9);
      expect(scene.read("late").map(({ partition, offset }) => [partition, offset])).toEqual([[1, 2]]);
      expect(totals(scene)).toHaveLength(6);
      await flow(scene, [0], 9, 11);
      expect(totals(scene).slice(6)).toEqual(["6: 2", "7: 1", "8: 1", "9: 1"]);
    }),
);

test.each(LAYOUTS)(
  "a partition that was idle holds time with the backlog that a restart finds: %s",
  (_, version, workers) =>
    play(2, async (scene, world) => {
      await scene.start(version, workers);
      await flow(scene, [0], 0, 6);
      await scene.halt();
      await flow(scene, [0, 1], 6, 30);
      world.kafka.slowBy = 2000;
      await scene.start();
      await scene.job.until("the backlog is read", () => totals(scene).length >= 29);
      expect(scene.read("late")).toEqual([]);
      expect(totals(scene).slice(6)).toEqual(Array.from({ length: 23 }, (_, index) => `${index + 6}: 2`));
    }),
);

test.each(["frozen", "cut off"])(
  "an idle partition holds time with the backlog it gets while its worker is %s",
  (fault) =>
    play(
      2,
      async (scene, world) => {
        await scene.start(keyed, 2);
        await flow(scene, [0], 0, 6);
        const pod = scene.job.pods[1];
        if (fault === "frozen") pod.freeze();
        else world.kafka.away = true;
        await flow(scene, [0, 1], 6, 10);
        pod.wake();
        world.kafka.away = false;
        await scene.job.until("the backlog is read", () => totals(scene).length >= 9);
        expect(totals(scene).slice(6)).toEqual(["6: 2", "7: 2", "8: 2"]);
      },
      20,
    ),
);

test("records behind an open transaction hold time, however long they wait", () =>
  play(2, async (scene, { kafka }) => {
    await scene.start(keyed, 2);
    const transaction = kafka.begin();
    const value = JSON.stringify({ doorId: 1, eventType: "IN", timestamp: START });
    kafka.append("in", { key: null, partition: 1, value }, transaction);
    await flow(scene, [0], 0, 8);
    expect(totals(scene)).toEqual([]);
    kafka.end(transaction, "committed");
    await scene.job.until("a window closes", () => totals(scene).length > 0);
    expect(totals(scene)[0]).toBe("0: 2");
  }));

test("a record beyond the manifest's maxFuture is rejected and moves no time, and one within it counts", async () => {
  const version = await doors({ maxFuture: "5m" });
  await play(1, async (scene, world) => {
    await scene.start(version);
    for (const time of [0, 360_000, 240_000, 241_000]) scene.pass(0, time);
    await world.sleep(2000);
    expect(scene.read("rejected")).toMatchObject([
      { offset: 1, reason: expect.stringContaining("is later than now + maxFuture") },
    ]);
    await world.sleep(240_000);
    expect(totals(scene)).toEqual(["0: 1", "240: 1"]);
  });
});

test.each([true, false])("followClock: %s", async (followClock) => {
  const version = await doors({ followClock }, true, "10s");
  await play(2, async (scene, world) => {
    await scene.start(version, 2);
    // An hour ago: time goes on from the last record, and does not jump to the wall clock.
    scene.pass(0, 4000 - 3_600_000);
    await world.sleep(9000);
    expect(scene.read()).toEqual([]);
    await world.sleep(3000);
    expect(scene.read()).toHaveLength(followClock ? 1 : 0);
    scene.pass(1, 15_000 - 3_600_000);
    scene.pass(0, 5000 - 3_600_000);
    await world.sleep(1000);
    expect(scene.read("late").map(({ partition }) => partition)).toEqual(followClock ? [0] : []);
  });
});

test.each(LAYOUTS)(
  "a drain closes the open windows and no more, and the job can go on: %s",
  async (_, version, workers) =>
    play(2, async (scene, world) => {
      await scene.start(version, workers);
      await flow(scene, [0, 1], 0, 1);
      await flow(scene, [0], 1, 2);
      await scene.job.finalSavepoint(true);
      await scene.halt();
      expect(totals(scene)).toEqual(["0: 2", "1: 1"]);
      scene.pass(1, 1500);
      await scene.start();
      await flow(scene, [0, 1], 2, 4);
      await world.sleep(500);
      expect(totals(scene)).toEqual(["0: 2", "1: 1", "2: 2"]);
      expect(scene.read("late")).toHaveLength(1);
    }),
);

test.each([1, 3])("a heartbeat has the last event time of the whole pipeline, with %i workers", async (workers) => {
  const inputs = { trades: { topic: "in", startFrom: "earliest", keyed: true } };
  const version = await versionOf([{ name: "main", ta: {}, inputs, outputs: { status: { topic: "out" } } }]);
  await play(2, async (scene, world) => {
    await scene.start(version, workers);
    for (const partition of [0, 1])
      scene.send("in", partition, { S: `S${partition}`, p: 1, s: 1, t: new Date(START + partition).toISOString() });
    await world.sleep(3500);
    const { payload } = scene.read().at(-1);
    expect(payload.last_event_ts).toBe(new Date(START + 1).toISOString());
    expect(payload.watermark_lag_ms).toBeGreaterThan(0);
  });
});

test.each([1, 2])("followClock goes on from the last record of any partition, with %i workers", async (workers) => {
  const version = await doors({ followClock: true }, true, "10s");
  await play(2, async (scene, world) => {
    await scene.start(version, workers);
    scene.pass(1, 4000);
    // Event time falls a minute behind the wall clock, while partition 1 is idle.
    for (let second = 0; second < 60; second++) {
      scene.pass(0, 4000 + second);
      await world.sleep(1000);
    }
    await world.sleep(7000);
    expect(totals(scene)).toEqual([]);
    await world.sleep(4000);
    expect(totals(scene)).toEqual(["4: 61"]);
  });
});
