import { describe, expect, test } from "vitest";
import { hash } from "../../cli/generators/random.js";
import { field, pipeline, record } from "../../worker/sdk/index.js";
import { HOUR, play, type Scene, sumsJob } from "./directed.js";
import { versionOf } from "./version.js";

const KEYS = 12;
const Entry = record({ key: field.text(), n: field.integer() });

/** Writes each record as it takes effect. */
function echo(options: object, keyed: boolean, settings = {}, time = {}) {
  const graph = pipeline((flow) => {
    const entries = flow.input("in", Entry, options);
    const out = flow.output("out", Entry, { key: ({ key }) => key });
    flow.stage("echo", { start: () => ({}) }).on(entries, {
      key: ({ key }) => key,
      handle: (entry, scope) => scope.emit(out, entry),
    });
  })({});
  const inputs = { in: { topic: "in", startFrom: "earliest", keyed } };
  return versionOf([{ name: "main", graph, time, inputs, outputs: { out: { topic: "out" } } }], settings);
}

const keyed = await echo({ grain: "none" }, true);
const INPUTS = [
  ["keyed", keyed],
  ["not keyed", await echo({ grain: "none" }, false)],
  ["a table", await echo({ table: true }, false)],
  ["timed, and taken as it arrives", await echo({ time: ({ n }) => n, grain: "none" }, true)],
  ["timed, and sorted", await echo({ time: ({ n }) => n }, true)],
] as const;

class Producer {
  private sent = 0;

  constructor(private readonly scene: Scene) {}

  /** A few records of each key, by a hash modulo the count that the producer knows. */
  async send(partitions: number, rounds = 3, stamp = (_key: number) => Date.now()): Promise<void> {
    const { world } = this.scene;
    for (let left = rounds * KEYS; left > 0; left--) {
      const key = ++this.sent % KEYS;
      const value = JSON.stringify({ key: `k${key}`, n: this.sent });
      const partition = Math.floor(hash(1, key) * 1e6) % partitions;
      world.kafka.append("in", { key: null, partition, value, timestamp: stamp(key) });
      await world.sleep(1);
    }
  }

  grow(partitions: number): Promise<void> {
    this.scene.world.kafka.grow("in", partitions);
    return this.send(partitions);
  }

  /** `repeats` allows for records that are written again. */
  async expectOrder(repeats = false): Promise<void> {
    const { scene } = this;
    await scene.world.sleep(15_000);
    await scene.job.finalSavepoint(true);
    await scene.world.sleep(200);
    for (let key = 0; key < KEYS; key++) {
      const written = scene.read().flatMap((entry) => (entry.key === `k${key}` ? entry.n : []));
      const sent = Array.from({ length: this.sent }, (_, index) => index + 1).filter((n) => n % KEYS === key);
      expect(repeats ? [...new Set(written)] : written).toEqual(sent);
    }
  }
}

describe.each(INPUTS)("a key's records take effect in the order that they were sent: %s", (_, version) => {
  test.each([[[4]], [[3]], [[3, 4]], [[4, 8]]])("2 partitions grow to %j while the job is stopped", (counts) =>
    play(
      2,
      async (scene) => {
        const producer = new Producer(scene);
        await scene.start(version, 2);
        await scene.halt();
        await producer.send(2, 20);
        for (const count of counts) await producer.grow(count);
        await scene.start(version, 3);
        await producer.expectOrder();
      },
      2,
    ),
  );

  test("it grows twice while the job runs, the producer learns of it later, and workers die", () =>
    play(2, async (scene, world) => {
      const producer = new Producer(scene);
      await scene.start(version, 3);
      for (const count of [3, 5]) {
        const known = world.kafka.info("in").partitions;
        world.kafka.grow("in", count);
        await producer.send(known);
        await world.sleep(3000);
        await producer.send(known);
        await producer.send(count);
        await world.sleep(world.random.integer(0, 300));
        for (const pod of scene.job.pods) pod.kill();
      }
      await producer.expectOrder();
    }));
});

test("the order holds at least once too", async () => {
  const version = await echo({ grain: "none" }, true, { kafka: { delivery: "atLeastOnce" } });
  await play(2, async (scene) => {
    const producer = new Producer(scene);
    await scene.start(version, 2);
    await producer.send(2);
    await producer.grow(3);
    await producer.expectOrder(true);
  });
});

test.each([
  ["are all the same", () => 0],
  ["are an hour ahead for one key", (key: number) => Date.now() + (key === 5 ? HOUR : 0)],
])("old partitions go first where Kafka's timestamps %s", (_, stamp) =>
  play(2, async (scene, { kafka }) => {
    const producer = new Producer(scene);
    await scene.start(keyed, 2);
    await scene.halt();
    await producer.send(2, 3, stamp);
    kafka.grow("in", 4);
    await producer.send(4, 3, stamp);
    await scene.start();
    await producer.expectOrder();
  }),
);

test("a record that maxJump holds is not overtaken from its key's new partition", async () => {
  const version = await echo({ time: ({ n }) => n, grain: "none" }, true, {}, { maxJump: "10ms" });
  await play(2, async (scene, world) => {
    await scene.start(version, 2);
    await scene.halt();
    world.kafka.grow("in", 3);
    const sent = [1, 2, 100, 101, 102];
    for (const n of sent) {
      scene.send("in", n <= 100 ? 0 : 2, { key: "k", n });
      await world.sleep(1);
    }
    await scene.start();
    await world.sleep(15_000);
    expect(scene.read().map(({ n }) => n)).toEqual(sent);
  });
});

test("another producer's fast clock holds no key back in its old partition, wherever the batches end", () =>
  play(
    2,
    async (scene, world) => {
      await scene.start(keyed, 2);
      await scene.halt();
      world.kafka.grow("in", 3);
      const sent = Array.from({ length: 80 }, (_, index) => index + 1);
      for (const n of sent) {
        const value = JSON.stringify({ key: "other", n });
        world.kafka.append("in", { key: null, partition: 0, value, timestamp: Date.now() + 30_000 });
        scene.send("in", n <= 78 ? 0 : 2, { key: "k", n });
        await world.sleep(1);
      }
      await scene.start();
      await world.sleep(15_000);
      expect(scene.read().flatMap(({ key, n }) => (key === "k" ? n : []))).toEqual(sent);
    },
    12,
  ));

test("the order holds in a rewind to before the topic grew", () =>
  play(2, async (scene, { kafka }) => {
    const producer = new Producer(scene);
    await scene.start(keyed, 2);
    const path = await scene.job.savepoint();
    await scene.halt();
    await producer.send(2);
    await producer.grow(3);
    await scene.start(keyed, 2, { kind: "savepoint", path });
    expect(kafka.info("in").partitions).toBe(3);
    await producer.expectOrder();
  }));

test("the routers share a worker until every producer knows of the new partitions, and are then spread again", async () => {
  const version = await sumsJob({}, { kafka: { commitInterval: "1s" } });
  await play(
    2,
    async (scene, world) => {
      const routers = () =>
        scene.job.pods.map((pod) => pod.report?.tasks.filter(({ group }) => group === "sums-router").length);
      await scene.start(version, 2);
      await scene.count(8);
      world.kafka.grow("in", 4);
      await scene.count(8);
      await world.sleep(590_000);
      expect(routers()).toEqual([4, 0]);
      await world.sleep(30_000);
      expect(routers()).toEqual([2, 2]);
      await scene.count(8);
      await scene.expectSums();
    },
    1,
  );
});
