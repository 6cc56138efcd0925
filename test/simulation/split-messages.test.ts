import { describe, expect, test } from "vitest";
import { field, kafka, pipeline, record } from "../../worker/sdk/index.js";
import { START } from "./clock.js";
import { play, type Scene, sumsJob } from "./directed.js";
import { type Version, versionOf } from "./version.js";

const RARELY = { checkpoints: { interval: "1h" } };
const entries = (from: number, count: number) =>
  Array.from({ length: count }, (_, at) => ({ key: `k${(from + at) % 3}`, n: from + at }));
const conditions = (scene: Scene) =>
  scene.job.pods.flatMap((pod) => pod.report?.warnings ?? []).map(({ condition }) => condition);

function withTransform(version: Version, transform: (record: any) => unknown): Version {
  const pipelines = version.pipelines.map((setup) => ({
    ...setup,
    fits: new Map([...setup.fits].map(([name, fit]) => [name, { ...fit, transform }])),
  }));
  return { ...version, pipelines };
}

/** The numbers from 1 to `count` are each in their key's sum once. */
async function expectSums(scene: Scene, count: number): Promise<void> {
  await scene.job.until("all is summed", () => scene.read().length >= count);
  await scene.world.sleep(500);
  const totals: Record<string, number> = {};
  for (const { key, n, sum } of scene.read()) {
    totals[key] = (totals[key] ?? 0) + n;
    if (sum !== totals[key]) expect({ n, sum }).toEqual({ n, sum: totals[key] });
  }
  expect(
    scene
      .read()
      .map(({ n }) => n)
      .sort((a, b) => a - b),
  ).toEqual(entries(1, count).map(({ n }) => n));
}

describe.each([true, false])("messages with any number of records, with keyed: %s,", async (keyed) => {
  const job = async (input = {}, more = {}, settings = {}) =>
    withTransform(
      await sumsJob({ input: { keyed, recordsAt: "data", ...input }, tasks: 2, ...more }, { ...RARELY, ...settings }),
      (entry) => (entry.n === 0 ? null : entry),
    );
  const version = await job();

  test("count once through kills, replays and an upgrade", () =>
    play(
      1,
      async (scene, world) => {
        await scene.start(version, 2);
        let sent = 0;
        for (const [round, size] of [3, 0, 6000, 1, 0, 40, 5000, 2].entries()) {
          scene.send("in", 0, { data: [...entries(sent + 1, size), { n: 0 }] });
          sent += size;
          await world.sleep(30 * round);
          if (round % 2 === 0) scene.job.pods.at(-1)?.kill();
        }
        await expectSums(scene, sent);
        await scene.halt();
        expect(await scene.job.upgrade(version, 1, false)).toBeUndefined();
        scene.send("in", 0, { data: entries(sent + 1, 3) });
        await expectSums(scene, sent + 3);
        expect(conditions(scene)).toEqual([]);
      },
      2,
    ));

  const [failing, skipping] = await Promise.all(
    [{}, { skip: [{ partition: 0, offset: 2 }] }].map((input) => job(input, { onBadRecord: "fail" })),
  );

  test("stop the job before any record of the message that has a bad one", () =>
    play(1, async (scene) => {
      for (const data of [entries(1, 1), entries(2, 2), [...entries(100, 2), { n: "x" }], entries(4, 2)])
        scene.send("in", 0, { data });
      scene.job.deploy(failing);
      expect(await scene.failure()).toContain("partition 0, offset 2");
      await scene.halt();
      expect(await scene.job.upgrade(skipping, 1, false)).toBeUndefined();
      await expectSums(scene, 5);
    }));

  const atLeastOnce = await job({}, {}, { kafka: { delivery: "atLeastOnce" } });

  test("are not taken for repeats under atLeastOnce", () =>
    play(1, async (scene) => {
      await scene.start(atLeastOnce);
      scene.send("in", 0, { data: entries(1, 9) });
      await expectSums(scene, 9);
    }));
});

test("a message may release more windows than one turn closes, also in a replay", async () => {
  const inputs = { events: { topic: "in", startFrom: "earliest", recordsAt: "." } };
  const version = await versionOf([{ name: "main", doors: {}, inputs, outputs: { counts: { topic: "out" } } }], RARELY);
  const events = (second: number) =>
    Array.from({ length: 2500 }, (_, doorId) => ({
      doorId,
      eventType: "IN",
      timestamp: START + (second - 1000) * 1000,
    }));
  await play(
    1,
    async (scene) => {
      await scene.start(version);
      scene.send("in", 0, [0, 20, 40].flatMap(events));
      await scene.job.until("two windows have closed", () => scene.read().length >= 5000);
      scene.job.pods[0].kill();
      scene.send("in", 0, events(60));
      await scene.job.until("the third has", () => scene.read().length >= 7500);
      expect(scene.read().map(({ count }) => count)).toEqual(new Array(7500).fill(1));
      expect(conditions(scene)).toEqual([]);
    },
    1,
  );
});

test("each record of a list has its message's key and offset", async () => {
  const Item = record({ n: field.integer(), from: kafka.key(), at: kafka.offset() });
  const graph = pipeline((flow) => {
    const out = flow.output("out", record({ text: field.text() }));
    flow.stage<string, any>("all", { start: () => ({}) }).on(flow.input("in", Item, { grain: "none" }), {
      key: () => "",
      handle: ({ n, from, at }, scope) => scope.emit(out, { text: `${n} ${from} ${at}` }),
    });
  })({});
  const inputs = { in: { topic: "in", startFrom: "earliest", recordsAt: ".", columns: ["n"] } };
  const version = withTransform(
    await versionOf([{ name: "main", graph, inputs, outputs: { out: { topic: "out" } } }]),
    ({ n }) => ({ n: -n }),
  );
  await play(
    1,
    async (scene, world) => {
      world.kafka.append("in", { key: "a", partition: 0, value: "[[1],[2]]" });
      world.kafka.append("in", { key: "b", partition: 0, value: "[[3]]" });
      await scene.start(version);
      await scene.job.until("all are written", () => scene.read().length >= 3);
      expect(scene.read().map(({ text }) => text)).toEqual(["-1 a 0", "-2 a 0", "-3 b 1"]);
    },
    1,
  );
});
