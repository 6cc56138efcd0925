import { expect, test } from "vitest";
import { field, pipeline, record, tumbling, windowed } from "../../worker/sdk/index.js";
import { sessions } from "./churn.js";
import { START } from "./clock.js";
import { HOUR, play, type Scene } from "./directed.js";
import { versionOf } from "./version.js";

const PAST = START - HOUR;
const time = { outOfOrderness: "0s", idleTimeout: "1h" };
const from = { topic: "in", startFrom: "earliest" };

const sessionsJob = (settings = {}) =>
  versionOf(
    [
      {
        name: "main",
        graph: sessions({ ttl: 1000 }),
        time,
        inputs: { visits: from },
        outputs: { sessions: { topic: "out", redis: {} } },
      },
    ],
    settings,
  );

const visit = (scene: Scene, session: string, at: number, last?: boolean) =>
  scene.send("in", 0, { session, timestamp: PAST + at, last });

test.each(["memory", "disk"])("keys that are cleared or expire leave nothing behind, in %s", async (backend) => {
  const version = await sessionsJob({ state: { backend } });
  await play(1, async (scene, world) => {
    await scene.start(version);
    for (let n = 0; n < 200; n++) visit(scene, `s${n}`, n, n % 2 === 0);
    visit(scene, "alive", 5000);
    visit(scene, "waiting", 5001);
    await scene.job.until("Redis has them all", () => world.redis.values.size === 201);
    await world.sleep(500);
    for (const restart of [false, true]) {
      if (restart) await scene.start();
      expect(scene.job.keys).toEqual(["alive"]);
      expect(world.redis.renewed).toEqual(["main:sessions:alive"]);
    }
  });
});

test.each([
  ["the same deployment", (scene: Scene) => scene.job.pods[0].kill()],
  ["the next", (scene: Scene) => scene.job.deploy()],
])("the last record of a key that is cleared reaches Redis after a crash, in %s", async (_, crash) => {
  const version = await sessionsJob();
  await play(1, async (scene, world) => {
    await scene.start(version);
    visit(scene, "a", 0);
    visit(scene, "b", 1);
    await scene.job.until("Redis has it", () => world.redis.values.size === 1);
    world.redis.away = true;
    visit(scene, "a", 2, true);
    visit(scene, "b", 3);
    await scene.job.until("it is committed", () => scene.read().length === 3);
    crash(scene);
    await world.sleep(7000);
    world.redis.away = false;
    await world.sleep(10_000);
    expect(JSON.parse(world.redis.values.get("main:sessions:a")!.json).visits).toBe(2);
    expect(world.redis.renewed).toEqual(["main:sessions:b"]);
  });
});

test("a key that was held only for Redis goes when an upgrade takes Redis away", async () => {
  const Reading = record({ sensor: field.text() });
  const latest = pipeline((flow) => {
    const out = flow.output("out", Reading, { key: ({ sensor }) => sensor });
    flow.stage("latest", { start: () => 0 }).on(flow.input("in", Reading), {
      key: ({ sensor }) => sensor,
      handle: (reading, scope) => scope.emit(out, reading),
    });
  });
  const job = (out: object) => versionOf([{ name: "main", graph: latest({}), inputs: { in: from }, outputs: { out } }]);
  const [before, after] = [await job({ redis: {} }), await job({ topic: "out" })];
  await play(1, async (scene, world) => {
    await scene.start(before);
    scene.send("in", 0, { sensor: "a" });
    await scene.job.until("Redis has it", () => world.redis.renewed.length === 1);
    expect(await scene.job.upgrade(after)).toBeUndefined();
    await scene.job.until("the job runs", () => scene.job.running);
    expect(scene.job.keys).toEqual([]);
  });
});

test("a window's result stays in Redis until the key's next window ends", async () => {
  const Pass = record({ doorId: field.text(), timestamp: field.time() });
  const counts = pipeline((flow) => {
    const out = flow.output("counts", Pass, { key: ({ doorId }) => doorId });
    windowed(flow, "counts", {
      input: flow.input("events", Pass, { time: ({ timestamp }) => timestamp }),
      key: ({ doorId }) => doorId,
      window: tumbling(1000, () => ({})),
      add() {},
      close: (_, { end }, scope) => scope.emit(out, { doorId: scope.key, timestamp: end }),
    });
  });
  const outputs = { counts: { redis: {} } };
  const version = await versionOf([{ name: "main", graph: counts({}), time, inputs: { events: from }, outputs }]);
  await play(1, async (scene, world) => {
    const pass = async (doorId: string, at: number) => {
      scene.send("in", 0, { doorId, timestamp: PAST + at });
      await world.sleep(2000);
      return world.redis.renewed;
    };
    await scene.start(version);
    await pass("1", 0);
    expect(await pass("2", 1500)).toEqual(["main:counts:1"]);
    expect(await pass("2", 2500)).toEqual(["main:counts:2"]);
  });
});

test("the ticker of a contract whose window has run empty stays in Redis", async () => {
  const ticker = { window: "1s", slide: "1s" };
  const version = await versionOf([
    { name: "main", ticker, time, inputs: { trades: from }, outputs: { tickers: { redis: {} } } },
  ]);
  await play(1, async (scene, world) => {
    await scene.start(version);
    scene.send("in", 0, { contractId: 1, price: 5, volume: 1, timestamp: PAST });
    scene.send("in", 0, { contractId: 2, price: 5, volume: 1, timestamp: PAST + 60_000 });
    await world.sleep(2000);
    expect(JSON.parse(world.redis.values.get("ticker:1")!.json)).toMatchObject({ count: 0, lastPrice: "5" });
    expect(world.redis.renewed).toEqual(["ticker:1"]);
  });
});
