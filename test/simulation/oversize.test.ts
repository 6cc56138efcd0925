import { expect, test } from "vitest";
import { field, pipeline, record } from "../../worker/sdk/index.js";
import { START } from "./clock.js";
import { HOUR, play, type Scene } from "./directed.js";
import { versionOf } from "./version.js";

const from = { topic: "in", startFrom: "earliest" };
const time = { outOfOrderness: "0s", idleTimeout: "1h" };
const PAST = START - HOUR;
const REJECTED = "streamjob.ns.job.rejected";

const warnings = ({ job }: Scene) => job.pods.flatMap(({ worker }) => worker.warnings.all);

/** A transaction's markers reach its topics one by one. */
async function settle({ job, world }: Scene, what: string, holds: () => boolean) {
  await job.until(what, holds, 20_000);
  await world.sleep(200);
}

function pairing(options = {}, more = {}, settings = {}) {
  const outputs = { trades: { topic: "out", clickhouse: { table: "out" } }, rejected: { topic: "rejected" } };
  const main = { name: "main", pairing: options, time, inputs: { orders: from }, outputs, ...more };
  return versionOf([main], { checkpoints: { interval: "1h" }, ...settings });
}

/** A buy and a sell for each symbol, and a last order that moves time. */
function trade(scene: Scene, symbols: string[]) {
  const orders = [...symbols.flatMap((symbol) => ["BUY", "SELL"].map((side) => ({ symbol, side }))), {}];
  for (const [n, order] of orders.entries())
    scene.send("in", 0, {
      orderId: `${n}`,
      strategy: "s",
      symbol: "Z",
      side: "BUY",
      quantity: 1,
      timestamp: PAST + n,
      ...order,
    });
}

const symbolsOf = (scene: Scene) => scene.read().map(({ buyOrder }) => buyOrder.symbol);

test("a record with a huge key is rejected, and moves no time", async () => {
  const version = await pairing();
  await play(
    1,
    async (scene) => {
      const huge = { orderId: "h", strategy: "s", symbol: "x".repeat(540_000), quantity: 1, timestamp: START };
      for (const side of ["BUY", "SELL"]) scene.send("in", 0, { ...huge, side });
      trade(scene, ["A"]);
      await scene.start(version);
      await settle(scene, "the next trade is written", () => scene.read().length > 0);
      expect(symbolsOf(scene)).toEqual(["A"]);
      const reason = "its key is too large: 540004 bytes, where the limit is 65536";
      expect(scene.read("rejected")).toMatchObject([0, 1].map((offset) => ({ input: "orders", offset, reason })));
    },
    1,
  );
});

test.each([
  { limit: undefined, length: 540_000, told: true },
  { limit: 2000, length: 1500, told: true },
  { limit: 2000, length: 1500, told: false },
])("a result over its topic's limit is set aside, alike in a replay: %o", async ({ limit, length, told }) => {
  const version = await pairing({ sameSymbol: false });
  await play(
    1,
    async (scene, world) => {
      world.kafka.describesConfigs = told;
      if (limit) world.kafka.limits.set("out", limit);
      await scene.start(version);
      await world.sleep(500);
      world.clickhouse.away = true;
      trade(scene, ["A", "x".repeat(length), "B"]);
      await settle(scene, "the next trade is written", () => scene.read().length === 2);
      const reason = expect.stringMatching(/^a result for output trades is too large: \d+ bytes, where the limit is/);
      expect(scene.read("rejected")).toMatchObject([{ input: "orders", partition: 0, offset: 3, reason }]);
      expect(warnings(scene)).toMatchObject([
        { condition: "ResultsTooLarge", message: expect.stringContaining("offset 3") },
      ]);

      world.kafka.limits.set("out", 1e7);
      await scene.halt();
      world.clickhouse.away = false;
      await scene.start(version);
      await scene.job.finalSavepoint();
      expect(symbolsOf(scene)).toEqual(["A", "B"]);
      expect(world.clickhouse.rows("out")).toHaveLength(2);
      expect(warnings(scene)).toEqual([]);
    },
    1,
  );
});

test("a result that fits only under another codec is no sign that the pipeline is not deterministic", async () => {
  const under = (compression: string) => pairing({ sameSymbol: false }, {}, { kafka: { compression } });
  const [before, after] = [await under("none"), await under("zstd")];
  await play(
    1,
    async (scene, world) => {
      world.kafka.limits.set("out", 2000);
      await scene.start(before);
      await world.sleep(500);
      trade(scene, ["x".repeat(1500), "B"]);
      await settle(scene, "the next trade is written", () => scene.read().length === 1);
      await scene.halt();
      world.kafka.compressesBy = 10;
      await scene.start(after);
      expect(warnings(scene)).toEqual([]);
    },
    1,
  );
});

test("a result that is too large stops a job that is to fail, and names its record", async () => {
  const version = await pairing({}, { onBadRecord: "fail" });
  await play(1, async (scene, world) => {
    world.kafka.limits.set("out", 2000);
    trade(scene, ["x".repeat(1500)]);
    scene.job.deploy(version);
    expect(await scene.failure()).toMatch(
      /input orders, partition 0, offset 1: a result for output trades is too large/,
    );
  });
});

test("a record that is set aside is cut to fit its own topic", async () => {
  const version = await pairing();
  await play(1, async (scene, world) => {
    world.kafka.limits.set("rejected", 1000);
    scene.send("in", 0, "\u0001".repeat(50_000));
    await scene.start(version);
    await settle(scene, "it is rejected", () => scene.read("rejected").length > 0);
    expect(scene.read("rejected")).toMatchObject([{ offset: 0, raw: expect.stringMatching(/^.{50,}…$/) }]);
  });
});

const Text = record({ text: field.text() });

test("what a timer emits or a stage sends is set aside too, if it is too large", async () => {
  const Order = record({ emit: field.integer(), send: field.integer(), timestamp: field.time() });
  const graph = pipeline((flow) => {
    const out = flow.output("out", Text);
    const first = flow.stage<string, number>("first", {
      start: () => 0,
      onTimer: (_, scope) => scope.emit(out, { text: "x".repeat(scope.state) }),
    });
    const onward = first.channel<{ text: string }>("onward");
    first.on(flow.input("in", Order, { time: ({ timestamp }) => timestamp }), {
      key: () => "k",
      handle({ emit, send }, scope) {
        scope.state = emit;
        scope.setTimer(scope.now + 1);
        scope.send(onward, { text: "y".repeat(send) });
      },
    });
    flow
      .stage("second", { start: () => 0, single: true })
      .on(onward, { handle: (text, scope) => scope.emit(out, text) });
  })({});
  const version = await versionOf([
    { name: "main", graph, time, inputs: { in: from }, outputs: { out: { topic: "out" } } },
  ]);
  await play(
    1,
    async (scene) => {
      for (const [n, [emit, send]] of [
        [2e6, 17e6],
        [1, 1],
        [0, 0],
      ].entries())
        scene.send("in", 0, { emit, send, timestamp: PAST + 10 * n });
      await scene.start(version);
      await settle(scene, "the next results are written", () => scene.read().length === 2);
      expect(
        scene
          .read()
          .map(({ text }) => text)
          .sort(),
      ).toEqual(["x", "y"]);
      expect(scene.read(REJECTED)).toMatchObject([
        { input: "in", offset: 0, reason: expect.stringMatching(/^a value for channel onward is too large/) },
        { input: "first", offset: -1, reason: expect.stringMatching(/^a result for output out is too large.*key k/) },
      ]);
    },
    1,
  );
});

test("answers to lookups reach the journal in portions, and a URL that is too long is not asked", async () => {
  const graph = pipeline((flow) => {
    const out = flow.output("out", Text);
    const asked = flow.input("in", Text, {}, { url: ({ text }) => `http://127.0.0.1/${text}`, answer: Text });
    flow
      .stage("all", { start: () => 0, single: true })
      .on(asked, { handle: ({ text }, scope) => scope.emit(out, { text }) });
  })({});
  const version = await versionOf([{ name: "main", graph, inputs: { in: from }, outputs: { out: { topic: "out" } } }]);
  await play(
    1,
    async (scene, world) => {
      world.kafka.leastBatch = 1000;
      world.lookups.answer = () => JSON.stringify({ text: "a".repeat(60_000) });
      scene.send("in", 0, { text: "u".repeat(9000) });
      for (let n = 0; n < 300; n++) scene.send("in", 0, { text: `${n}` });
      await scene.start(version);
      await settle(scene, "all are written", () => scene.read().length >= 300);
      expect(scene.read().map(({ text }) => text)).toEqual(Array.from({ length: 300 }, (_, n) => `${n}`));
      expect(scene.read(REJECTED)).toMatchObject([
        { offset: 0, reason: expect.stringMatching(/^the URL of its lookup/) },
      ]);
    },
    1,
  );
});

function sendingOn() {
  const Order = record({ send: field.integer(), timestamp: field.time() });
  const graph = pipeline((flow) => {
    const out = flow.output("out", Text);
    const first = flow.stage("first", { start: () => 0 });
    const onward = first.channel<{ text: string }>("onward");
    first.on(flow.input("in", Order, { time: ({ timestamp }) => timestamp }), {
      key: () => "k",
      handle: ({ send }, scope) => scope.send(onward, { text: "y".repeat(send) }),
    });
    flow
      .stage("second", { start: () => 0, single: true })
      .on(onward, { handle: ({ text }, scope) => scope.emit(out, { text: `${text.length}` }) });
  })({});
  const main = { name: "main", graph, time, inputs: { in: from }, outputs: { out: { topic: "out" } } };
  return versionOf([main], { checkpoints: { interval: "1h" } });
}

test.each([true, false])("topics of 8 MiB bound values, also in a replay. Settings readable: %s", async (readable) => {
  const version = await sendingOn();
  await play(
    1,
    async (scene, world) => {
      Object.assign(world.kafka, { largestLimit: 8 << 20, describesConfigs: readable });
      for (const [n, send] of [9e6, 7e6, 1, 2].entries()) scene.send("in", 0, { send, timestamp: PAST + 10 * n });
      await scene.start(version);
      await settle(scene, "the others are written", () => scene.read().length === 2);
      // A replay goes by the limit in the journal, or its digest would differ.
      for (const [topic, limit] of world.kafka.limits) if (limit === 8 << 20) world.kafka.limits.set(topic, 16 << 20);
      scene.job.pods[0].kill();
      scene.send("in", 0, { send: 0, timestamp: PAST + 100 });
      await settle(scene, "the next is written", () => scene.read().length === 3);
      expect(scene.read().map(({ text }) => text)).toEqual(["7000000", "1", "2"]);
      expect(scene.read(REJECTED)).toMatchObject([{ offset: 0, reason: expect.stringMatching(/limit is 7340032/) }]);
      expect(
        warnings(scene)
          .map(({ reason }) => reason)
          .join(),
      ).not.toMatch(/determin/i);
    },
    1,
  );
});

test("internal topics that take less than 8 MiB stop the job before it reads", async () => {
  const version = await sendingOn();
  const run = play(
    1,
    async (scene, world) => {
      world.kafka.largestLimit = 2 << 20;
      scene.send("in", 0, { send: 1, timestamp: PAST });
      await scene.start(version);
      await settle(scene, "it is written", () => scene.read().length === 1);
    },
    1,
  );
  await expect(run).rejects.toThrow(/takes messages of 2097152 bytes. Raise its max.message.bytes to 8388608/);
});
