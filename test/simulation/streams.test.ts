import { describe, expect, test } from "vitest";
import { field, pipeline, record } from "../../worker/sdk/index.js";
import { START } from "./clock.js";
import { HOUR, play, type Scene } from "./directed.js";
import { runSeed } from "./story.js";
import { STREAM_KINDS } from "./stream-kinds.js";
import { versionOf } from "./version.js";

const SEEDS_PER_TEST = 50;
const first = Number(process.env.SIMULATION_FIRST ?? 0);
const count = Number(process.env.SIMULATION_STREAM_SEEDS ?? 200);

describe("faults, rescaling, savepoints and backends change no result of a stream", () => {
  for (let from = first; from < first + count; from += SEEDS_PER_TEST) {
    const to = Math.min(from + SEEDS_PER_TEST, first + count);
    test(`seeds ${from} to ${to - 1}`, async () => {
      for (let seed = from; seed < to; seed++) {
        await runSeed(seed, {}, seed % 3 === 0, STREAM_KINDS).catch((error) => {
          error.message = `Seed ${seed} failed: ${error.message}`;
          throw error;
        });
      }
    }, 300_000);
  }
});

const Entry = record({ key: field.text(), time: field.time() });
const Count = record({ key: field.text(), count: field.integer() });
const counting = (of) => ({ count: of.count() });
const byKey = { key: ({ key }) => key };

function jobOf(describe, outputs: string[], inputs = ["in"]) {
  const graph = pipeline((flow) => describe(flow.stream("in", Entry, { time: "time" }), flow))({});
  const topics = (names: string[], rest = {}) => Object.fromEntries(names.map((topic) => [topic, { topic, ...rest }]));
  const time = { outOfOrderness: "0s", idleTimeout: "1h" };
  return versionOf([
    { name: "main", graph, time, inputs: topics(inputs, { startFrom: "earliest" }), outputs: topics(outputs) },
  ]);
}

/** One record in each of the two partitions. */
function sendAt(scene: Scene, time: number, key = "a"): void {
  for (const partition of [0, 1]) scene.send("in", partition, { key, time: START - HOUR + time });
}

test.each([true, false])("an upgrade that adds steps keeps the others' state (savepoint: %s)", async (savepoint) => {
  const windows = (stream) => stream.keyBy("key").tumbling("1s").aggregate("windows", counting).to("out", Count, byKey);
  const before = await jobOf(windows, ["out"]);
  const after = await jobOf(
    (stream) => {
      windows(stream.keyBy("time").distinct("fresh", { within: "1s" }));
      stream.all().sessions("2s").aggregate("sessions", counting).to("more", Count, byKey);
    },
    ["out", "more"],
  );
  await play(2, async (scene, world) => {
    await scene.start(before, 2);
    sendAt(scene, 0);
    await world.sleep(2000);
    expect(await scene.job.upgrade(after, 3, savepoint)).toBeUndefined();
    await scene.job.until("the job runs", () => scene.job.running);
    sendAt(scene, 500);
    scene.job.pods[0].kill();
    sendAt(scene, 9000);
    await scene.job.until("both close", () => scene.read().length > 0 && scene.read("more").length > 0);
    expect([scene.read(), scene.read("more")]).toEqual([[{ key: "a", count: 3 }], [{ key: "", count: 2 }]]);
    expect(await scene.job.upgrade(before)).toMatch(/its stage fresh is gone/);
  });
});

test("a tombstone removes a table's row for good, and a result that is gone is written as one", async () => {
  const version = await jobOf(
    (stream, flow) =>
      stream
        .keyBy("key")
        .leftJoin("known", flow.table("rows", record({ key: field.text() }), { key: "key" }))
        .keyBy(({ left }) => left.key)
        .aggregate("last", (of) => ({ count: of.count(), row: of.last("right") }))
        .filter(({ row }) => row !== null)
        .to("out", Count, byKey),
    ["out"],
    ["in", "rows"],
  );
  await play(2, async (scene, world) => {
    world.kafka.create("rows", 1);
    scene.send("rows", 0, { key: "a" });
    await scene.start(version, 2);
    sendAt(scene, 0);
    sendAt(scene, 10, "b");
    await scene.job.until("it is joined", () => world.kafka.consume("out").length === 2);
    world.kafka.append("rows", { key: "a", partition: 0, value: null });
    await world.sleep(2000);
    await scene.start(version, 3);
    sendAt(scene, 20);
    sendAt(scene, 30, "b");
    await scene.job.until("it is taken back", () => world.kafka.consume("out").length === 3);
    const tombstones = world.kafka.topics
      .get("out")!
      .logs.flatMap(({ entries }) => entries.filter(({ isTombstone }) => isTombstone));
    expect(tombstones.map(({ key }) => key)).toEqual(["a"]);
  });
});
