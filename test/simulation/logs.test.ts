import { expect, test } from "vitest";
import { play, type Scene } from "./directed.js";
import { versionOf } from "./version.js";

const version = await versionOf([
  { name: "main", ta: {}, inputs: { trades: { topic: "in", startFrom: "earliest", keyed: true } } },
]);
const iso = (time: number) => new Date(time).toISOString();
const trade = (S: string, time: number, p = 1) => ({ T: "t", S, p, s: 1, t: iso(time) });
const lines = (scene: Scene, text: string) =>
  scene.job.pods[0].lines.filter(({ msg, condition }) => !condition && msg.includes(text));

test("a line about a record says which it is and how far behind, and nothing of the record before", () =>
  play(1, async (scene, world) => {
    await scene.start(version);
    const now = Date.now();
    for (const record of [trade("AAPL", now), trade("MSFT", now - 9000), "{", trade("IBM", now, 1e305)])
      scene.send("in", 0, record);
    await world.sleep(1000);
    const place = { pipeline: "main", task: "main/symbols/0", channel: "trades", partition: 0 };
    const watermark = iso(now - 2000);
    expect(lines(scene, "late")).toEqual([
      {
        ...place,
        offset: 1,
        symbol: "MSFT",
        event_ts: iso(now - 9000),
        watermark,
        lag_ms: expect.closeTo(9000, -3),
        msg: expect.any(String),
      },
    ]);
    expect(lines(scene, "rejected")).toEqual([
      { ...place, offset: 2, watermark, msg: expect.any(String) },
      { ...place, offset: 3, watermark, symbol: "IBM", msg: expect.any(String) },
    ]);
  }));

test("a flood of bad records in many partitions gives a few short lines, and hides no other warning", () =>
  play(
    8,
    async (scene, world) => {
      await scene.start(version);
      for (let n = 0; n < 8; n++) scene.send("in", n, trade("X".repeat(100_000), Date.now(), 1e305));
      for (let n = 8; n < 20_000; n++) scene.send("in", n % 8, "not JSON");
      scene.send("in", 0, trade("AAPL", Date.now()));
      scene.send("in", 0, trade("AAPL", Date.now() - 9000));
      await world.sleep(15_000);
      expect(scene.read(scene.job.names.sideOutputTopic("rejected"))).toHaveLength(20_000);
      expect([lines(scene, "rejected").length, lines(scene, "late").length]).toEqual([5, 1]);
      expect(JSON.stringify(lines(scene, "rejected")).length).toBeLessThan(6000);
      scene.send("in", 0, "{");
      await world.sleep(1000);
      expect(lines(scene, "rejected").at(-1).suppressed).toBe(19_995);
    },
    1,
  ));
