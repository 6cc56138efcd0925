import { expect, test } from "vitest";
import { PARTITIONERS } from "../../worker/runtime/ports/partitioners.js";
import { START } from "./clock.js";
import { play, type Scene, sumsJob } from "./directed.js";
import { versionOf } from "./version.js";

const DOORS = 40;

function doorsJob(name = "main", topic = "out") {
  return {
    name,
    doors: { window: "1s", statsWindow: "1s" },
    time: { outOfOrderness: "0s", idleTimeout: "1h" },
    inputs: { events: { topic: "in", startFrom: "earliest" } },
    outputs: { counts: { topic }, late: { topic: "late" } },
  };
}

const doors = await versionOf([doorsJob()]);
const sums = await sumsJob({ input: { keyed: false } });

/** Every door once, at `time`. */
function passAll(scene: Scene, time: number, partitionOf: (door: number) => number): void {
  for (let door = 0; door < DOORS; door++) scene.pass(partitionOf(door), time, door);
}

const byJava = (partitions: number) => (door: number) => PARTITIONERS.murmur2(String(door), partitions);
const framesTo = (scene: Scene, stage: string) =>
  scene.internalTopics(new RegExp(`\\.${stage}\\.\\d+\\.inbox`)).flatMap((topic) => scene.world.kafka.consume(topic));
const plans = (scene: Scene) =>
  scene.objects(/plans/).map((url) => JSON.parse(String(scene.world.s3.objects.get(url))));
const rolesOf = (plan) => plan.pipelines.map(({ groups }) => groups.map(({ role }) => role));

test.each([
  ["murmur2", 1],
  ["murmur2", 3],
  ["crc32", 2],
] as const)("records that %s has placed do not travel between %i workers, and neither does time", (name, workers) =>
  play(6, async (scene, world) => {
    const placed = (door: number) => PARTITIONERS[name](String(door), 6);
    passAll(scene, 0, placed);
    await scene.start(doors, workers);
    for (let second = 1; second <= 5; second++) {
      passAll(scene, second * 1000, placed);
      await world.sleep(1000);
    }
    await scene.job.until("five windows close", () => scene.read().length >= 5 * DOORS);
    expect(scene.read().map(({ count }) => count)).toEqual(new Array(5 * DOORS).fill(1));
    expect(framesTo(scene, "doors")).toEqual([]);
  }),
);

test("among many tasks, those that rest close a window once the last partition has passed it", () =>
  play(24, async (scene, world) => {
    const placed = byJava(24);
    const pass = (time: number, partition: number) => {
      let door = 0;
      while (placed(door) !== partition) door++;
      scene.pass(partition, time, door);
    };
    for (let partition = 0; partition < 24; partition++) pass(0, partition);
    await scene.start(doors, 1);
    await world.sleep(2000);
    for (let second = 1; second <= 8; second++) {
      for (let partition = 0; partition < 24; partition++) if (partition !== second) pass(second * 1000, partition);
      await world.sleep(1000 + 13 * second);
      expect(scene.read().length).toBe(24 * (second - 1));
      pass(second * 1000, second);
      await world.sleep(300);
      expect(scene.read().length).toBe(24 * second);
    }
  }));

test.each([1, 3])("on %i workers a window waits for a misplaced record, and only that one travels", (workers) =>
  play(3, async (scene, world) => {
    await scene.start(doors, workers);
    const placed = byJava(3);
    const behind = (placed(7) + 1) % 3;
    passAll(scene, 0, placed);
    for (let door = 0; door < DOORS; door++) if (placed(door) !== behind) scene.pass(placed(door), 5000, door);
    await world.sleep(5000);
    expect(scene.read()).toEqual([]);

    scene.pass(behind, 500, 7);
    passAll(scene, 5000, placed);
    await scene.job.until("the window closes", () => scene.read().length >= DOORS);
    expect(scene.read().filter(({ count }) => count !== 1)).toMatchObject([{ doorId: "7", count: 2 }]);
    expect([framesTo(scene, "doors").length, scene.read("late")]).toEqual([1, []]);
  }),
);

test("a contract's book is published by the clock of the partition that it was misplaced in", async () => {
  const books = await versionOf([
    {
      name: "main",
      orderBook: { tickSize: "1", clock: "event" },
      inputs: { orders: { topic: "in", startFrom: "earliest" } },
      outputs: { books: { topic: "out" } },
    },
  ]);
  await play(2, async (scene, world) => {
    await scene.start(books, 2);
    const [misplaced, local] = [0, 1].map((partition) => [1, 2, 3, 4, 5, 6].find((id) => byJava(2)(id) === partition));
    const order = (contractId, time) =>
      scene.send("in", 1, {
        contractId,
        side: "BID",
        action: "INSERT",
        price: 1,
        quantity: 1,
        timestamp: START + time,
      });
    order(misplaced, 0);
    await world.sleep(2000);
    expect(scene.read()).toEqual([]);
    order(local, 1500);
    await scene.job.until("the book is published", () => scene.read().length > 0);
    expect(scene.read()).toMatchObject([{ contractId: misplaced, timestamp: START + 1000 }]);
  });
});

test("records that are on their way when the topic grows reach the new tasks", () =>
  play(
    3,
    async (scene, world) => {
      await scene.start(sums, 2);
      const counting = scene.count(12);
      await world.sleep(world.random.integer(300, 1000));
      await scene.halt();
      await counting;
      world.kafka.grow("in", 4);
      await scene.start(sums, 2);
      await scene.count(8);
      await scene.expectSums();
      expect(plans(scene).map(rolesOf)).toEqual([[["chained"]], [["router", "shuffled"]]]);
    },
    40,
  ));

test("tasks are laid out anew after a deployment that ended before it had made its topics", () =>
  play(2, async (scene, world) => {
    scene.job.deploy(sums);
    const [pod] = scene.job.pods;
    const strike = () => {
      scene.job.halt();
      return "lose" as const;
    };
    world.traps.add({ point: /after put .*plans/, after: 1, strike });
    await world.until("the worker has ended", () => pod.dead);
    await world.sleep(1000);
    expect([plans(scene).length, scene.internalTopics()]).toEqual([1, []]);
    world.kafka.grow("in", 3);
    await scene.start(sums);
    await scene.count(8);
    await scene.expectSums();
  }));

test("marks that arrive after the last savepoint leave it the last state", () =>
  play(3, async (scene, world) => {
    await scene.start(doors, 3);
    for (let time = 0; time < 3000; time += 20) world.clock.after(time, () => passAll(scene, 50 * time, byJava(3)));
    await world.sleep(500);
    // The marks come late, as they do while the leader of their topic is slow.
    const { timeTopic } = scene.job.names;
    const open = world.kafka.begin();
    world.kafka.append(timeTopic, { key: null, partition: 0, value: "" }, open);
    await world.sleep(300);
    await scene.job.finalSavepoint();
    world.kafka.end(open, "aborted");
    await world.sleep(1000);
    await scene.halt();
    expect(await scene.job.errand({ kind: "cleanup", keepLastState: true })).toBeUndefined();
  }));

test("after a change to atLeastOnce, a crash closes no window before its records are read again", async () => {
  const settings = { kafka: { delivery: "atLeastOnce" }, checkpoints: { interval: "1h" } };
  const atLeastOnce = await versionOf([doorsJob()], settings);
  await play(2, async (scene, world) => {
    await scene.start(doors);
    await scene.start(atLeastOnce);
    for (let second = 0; second <= 4; second++) {
      for (const _ of [1, 2]) passAll(scene, second * 1000, byJava(2));
      // So that every window has records of both kinds.
      passAll(scene, second * 1000, (door) => 1 - byJava(2)(door));
      await world.sleep(1000);
    }
    await scene.halt();
    await scene.start();
    await world.sleep(3000);
    expect(scene.read().length).toBeGreaterThanOrEqual(4 * DOORS);
    expect(scene.read().filter(({ count }) => count !== 3)).toEqual([]);
  });
});

test("a job keeps to the first format for as long as the version before it can read no other", async () => {
  const more = (...names: string[]) => versionOf([doorsJob(), ...names.map((name) => doorsJob(name, name))]);
  const versions = [await more("second"), await more("second", "third")];
  const atLeastOnce = await versionOf([doorsJob()], { kafka: { delivery: "atLeastOnce" } });
  await play(2, async (scene, world) => {
    await scene.start(atLeastOnce);
    await scene.halt();
    // As the first release would have written it.
    const { readsFormat: _, ...released } = plans(scene)[0];
    world.s3.objects.set(scene.objects(/plans/)[0], Buffer.from(JSON.stringify(released)));
    for (const version of versions) await scene.start(version);

    const [, second, third] = plans(scene);
    const routed = ["router", "shuffled", "shuffled"];
    expect([second.formatVersion, rolesOf(second)]).toEqual([1, [routed, routed]]);
    expect([third.formatVersion, rolesOf(third)]).toEqual([2, [routed, routed, ["chained", "shuffled"]]]);
  });
});
