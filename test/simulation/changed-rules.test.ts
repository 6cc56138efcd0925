import { describe, expect, test } from "vitest";
import { START } from "./clock.js";
import { play, type Scene, sumsJob } from "./directed.js";
import { versionOf } from "./version.js";

// With checkpoints this rare, the next version has to run the journal of the one before.
const RARELY = { checkpoints: { interval: "1h" } };

function ta(outOfOrderness: string, inputs: object = {}) {
  const trades = { topic: "in", startFrom: "earliest" };
  const time = { outOfOrderness, idleTimeout: "20s" };
  const outputs = { bars: { topic: "out" }, late: { topic: "late" } };
  return versionOf([{ name: "main", ta: {}, time, inputs: { trades, ...inputs }, outputs }], RARELY);
}

const [patient, hasty] = [await ta("3s"), await ta("0s")];
const withQuotes = await ta("3s", { quotes: { topic: "quotes" } });

/** A trade for each second, and one for the second before, which is late only for `hasty`. */
async function trade(scene: Scene, from: number, to: number): Promise<void> {
  for (let second = from; second < to; second++) {
    for (const at of [second, Math.max(0, second - 1)])
      scene.send("in", 0, { S: "A", p: 1, s: 1, t: new Date(START + at * 1000).toISOString() });
    await scene.world.sleep(300);
  }
}

async function expectEachTradeOnce(scene: Scene, trades: number): Promise<void> {
  await scene.job.finalSavepoint(true);
  await scene.halt();
  const bars = scene.read();
  expect(bars.map((bar) => (Date.parse(bar.event_ts) - START) / 1000)).toEqual(bars.map((_, index) => index + 1));
  expect(bars.reduce((sum, bar) => sum + bar.payload.count, scene.read("late").length)).toBe(trades);
}

describe.each([
  ["a shorter outOfOrderness", patient, hasty],
  ["a longer outOfOrderness", hasty, patient],
  ["an added input", patient, withQuotes],
])("no window or record is lost or repeated with %s", (_, before, after) => {
  test("in an upgrade from the last state", () =>
    play(1, async (scene, { kafka }) => {
      kafka.create("quotes");
      await scene.start(before);
      await trade(scene, 0, 10);
      await scene.halt();
      await scene.start(after);
      await trade(scene, 10, 20);
      await expectEachTradeOnce(scene, 40);
    }));

  test("in a rollback", () =>
    play(1, async (scene, { kafka }) => {
      kafka.create("quotes");
      await scene.start(before);
      await trade(scene, 0, 10);
      await scene.job.upgrade(after);
      await scene.job.until("the new version runs", () => scene.job.running);
      await trade(scene, 10, 20);
      await scene.start(before, 1, { kind: "rollback", of: 2 });
      await trade(scene, 20, 30);
      await expectEachTradeOnce(scene, 60);
    }));
});

test("onBadRecord: fail does not stop at a record that the version before has rejected", async () => {
  const [lenient, strict] = [await sumsJob({}, RARELY), await sumsJob({ onBadRecord: "fail" }, RARELY)];
  await play(1, async (scene) => {
    await scene.start(lenient);
    scene.send("in", 0, "{broken");
    await scene.count(5);
    await scene.expectSums();
    await scene.halt();
    await scene.start(strict);
    await scene.count(5);
    await scene.expectSums();
    scene.send("in", 0, "{broken");
    expect(await scene.failure()).toMatch(/offset 11/);
  });
});

test("an input that moves to another topic keeps the state", async () => {
  const version = (topic: string) => sumsJob({ input: { topic } }, RARELY);
  const [before, after] = [await version("old"), await version("in")];
  await play(3, async (scene, { kafka }) => {
    kafka.create("old", 2);
    scene.send("old", 1, { key: "k", n: 1 });
    await scene.start(before);
    await scene.job.until("the first is summed", () => scene.read().length === 1);
    await scene.halt();
    scene.send("in", 2, { key: "k", n: 2 });
    await scene.start(after, 2);
    await scene.job.until("the second is summed", () => scene.read().length === 2);
    expect(scene.read().map(({ sum }) => sum)).toEqual([1, 3]);
  });
});
