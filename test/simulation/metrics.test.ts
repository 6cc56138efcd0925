import { expect, test } from "vitest";
import { PrometheusReporter } from "../../worker/process/prometheus-reporter.js";
import { Exposition } from "../monitoring/exposition.js";
import { START } from "./clock.js";
import { play, type Scene, sumsJob } from "./directed.js";
import { versionOf } from "./version.js";

const LATENCY = "end_to_end_latency_seconds";

const metricsOf = new WeakMap<object, PrometheusReporter>();

async function scrape({ job }: Scene): Promise<Exposition> {
  const pages = job.pods.map(({ worker, assignment, version }) => {
    if (!metricsOf.has(worker)) metricsOf.set(worker, new PrometheusReporter(worker, { assignment, ...version }));
    return metricsOf.get(worker)!.scrape();
  });
  return new Exposition((await Promise.all(pages)).map(({ body }) => body).join("\n"));
}

function doors(time = {}, keyed = true, window = "10s") {
  const inputs = { events: { topic: "in", startFrom: "earliest", keyed } };
  return versionOf([{ name: "main", doors: { window }, time, inputs, outputs: { totals: { topic: "out" } } }]);
}

/** Ten events a second in each partition, stamped with the wall clock. */
async function flow(scene: Scene, partitions: number[], seconds: number): Promise<void> {
  for (let left = seconds * 10; left > 0; left--) {
    for (const partition of partitions) scene.pass(partition, Date.now() - START);
    await scene.world.sleep(100);
  }
}

test("counters start at zero, and count each record once through failed commits", async () => {
  const version = await sumsJob();
  for (const point of [/before commit/, /after commit/]) {
    await play(2, async (scene, world) => {
      await scene.start(version);
      const first = await scrape(scene);
      for (const name of ["in", "out", "late", "rejected"])
        expect(first.values(`records_${name}_total`)).toEqual([0, 0]);
      world.traps.add({ point, after: 5, strike: () => "lose" });
      scene.send("in", 0, "{");
      for (let round = 0, last = 0; round < 40; round++) {
        await scene.count(1);
        const read = (await scrape(scene)).sum("records_in_total");
        expect(read).toBeGreaterThanOrEqual(last);
        last = read;
      }
      await scene.expectSums();
      const page = await scrape(scene);
      expect(page.sum("transaction_failures_total")).toBe(1);
      const labels = { job_namespace: "ns", streamjob: "job", pipeline: "main" };
      expect(page.sum("records_in_total", { ...labels, input: "in" })).toBe(41);
      expect(page.values("records_out_total", { task: "main/sums/1", output: "out" })).toEqual([20]);
      expect(page.values("records_rejected_total")).toEqual([1, 0]);
      expect(page.text).not.toMatch(/"k\d"|[{,]job=/);
    });
  }
});

test("a new worker counts neither its replay, nor the backlog that it finds as latency", async () => {
  const version = await sumsJob({}, { checkpoints: { interval: "1h" } });
  await play(1, async (scene, world) => {
    await scene.start(version);
    await scene.count(10);
    await scene.expectSums();
    await scene.halt();
    await scene.count(20);
    await scene.start();
    await scene.expectSums();
    await scene.count(5);
    await world.sleep(1000);
    const page = await scrape(scene);
    expect(page.sum("records_out_total")).toBe(25);
    expect(page.sum(`${LATENCY}_bucket`, { le: "0.5" })).toBe(page.sum(`${LATENCY}_count`));
    expect(page.sum(`${LATENCY}_count`)).toBeGreaterThanOrEqual(5);
  });
});

test("latency runs through every stage, and leaves out the wait for a window's end", async () => {
  const version = await doors({}, false, "1s");
  await play(2, async (scene, world) => {
    await scene.start(version, 2);
    await flow(scene, [0, 1], 10);
    const totals = async () => {
      const page = await scrape(scene);
      return ["sum", "count"].map((part) => page.sum(`${LATENCY}_${part}`, { task: "main/building/0" }));
    };
    const [seconds, count] = await totals();
    expect(count).toBeGreaterThan(5);
    const page = await scrape(scene);
    const ofDoors =
      page.sum(`${LATENCY}_sum`, { task: "main/doors/0" }) / page.sum(`${LATENCY}_count`, { task: "main/doors/0" });
    expect(seconds / count).toBeGreaterThan(ofDoors);
    expect(seconds / count).toBeLessThan(1);
    world.kafka.slowBy = 500;
    await flow(scene, [0, 1], 20);
    const [slowSeconds, slowCount] = await totals();
    expect((slowSeconds - seconds) / (slowCount - count)).toBeGreaterThan(2);
  });
});

test("the time for which a worker stood still counts as latency", async () => {
  const version = await sumsJob();
  await play(1, async (scene, world) => {
    await scene.start(version);
    // What the first fetch finds is a backlog, and is not timed.
    await world.sleep(1000);
    await scene.count(5);
    await scene.expectSums();
    scene.job.pods[0].freeze();
    await scene.count(1);
    await world.sleep(3000);
    scene.job.pods[0].wake();
    await scene.expectSums();
    const page = await scrape(scene);
    expect(["2", "5"].map((le) => page.sum(`${LATENCY}_bucket`, { le }))).toEqual([5, 6]);
  });
});

test("watermark lag is outOfOrderness whatever the window, and grows only while a partition holds time", async () => {
  const version = await doors({ outOfOrderness: "2s", idleTimeout: "20s" });
  await play(2, async (scene) => {
    await scene.start(version);
    const [first, second] = [{ task: "main/doors/0" }, { task: "main/doors/1" }];
    const beyond = (page, task) => page.sum("watermark_lag_seconds", task) - page.sum("out_of_orderness_seconds", task);
    await flow(scene, [0], 5);
    expect(beyond(await scrape(scene), second), "without a record yet").toBeGreaterThan(5);
    for (let round = 0; round < 4; round++) {
      await flow(scene, [0, 1], 3);
      expect(beyond(await scrape(scene), second)).toBeCloseTo(0.15, 0);
    }
    await flow(scene, [0], 10);
    const stalled = await scrape(scene);
    expect([beyond(stalled, first), beyond(stalled, second)].map(Math.round)).toEqual([0, 10]);
    expect(stalled.values("holding_time")).toEqual([1, 1]);
    await flow(scene, [0], 12);
    expect((await scrape(scene)).values("holding_time")).toEqual([1, 0]);
  });
});

test("checkpoint age stays low on a job without input, and grows while S3 is away, also through a recovery", async () => {
  const version = await sumsJob();
  await play(1, async (scene, world) => {
    await scene.start(version);
    await world.sleep(60_000);
    expect((await scrape(scene)).sum("checkpoint_age_seconds")).toBeLessThan(2);
    world.s3.away = true;
    await scene.count(100);
    world.traps.add({ point: /before commit/, after: 1, strike: () => "lose" });
    await scene.count(100);
    const page = await scrape(scene);
    expect(scene.job.running).toBe(false);
    expect(page.sum("checkpoint_age_seconds")).toBeGreaterThan(19);
    expect(page.values("waiting", { reason: "StoreUnreachable" })).toEqual([1]);
  });
});

test("a store that fails shows as failures, backpressure and lag, and the counts outlast a recovery", async () => {
  const version = await sumsJob({ output: { redis: {} } });
  await play(1, async (scene, world) => {
    await scene.start(version);
    expect((await scrape(scene)).values("sink_failures_total", { sink: "redis" })).toEqual([0]);
    world.redis.away = true;
    await scene.count(400);
    const during = await scrape(scene);
    expect(during.sum("sink_failures_total")).toBeGreaterThan(1);
    expect(during.sum("backpressure_seconds_total")).toBeGreaterThan(15);
    expect(during.sum("consumer_lag_records")).toBeGreaterThan(100);
    expect(during.sum("busy_ratio")).toBeGreaterThan(0.9);
    world.redis.away = false;
    world.traps.add({ point: /before commit/, after: 1, strike: () => "lose" });
    await scene.expectSums();
    const after = await scrape(scene);
    expect([after.sum("transaction_failures_total"), after.sum("consumer_lag_records")]).toEqual([1, 0]);
    for (const name of ["sink_failures_total", "backpressure_seconds_total"])
      expect(after.sum(name)).toBeGreaterThanOrEqual(during.sum(name));
  });
});

test("an order book counts duplicates and delayed orders from zero, and its silence holds nothing back", async () => {
  const inputs = { orders: { topic: "in", startFrom: "earliest" } };
  const version = await versionOf([{ name: "main", orderBook: { tickSize: 1, dedup: true }, inputs }]);
  await play(1, async (scene, world) => {
    await scene.start(version);
    const counts = (page) => ["duplicates_total", "delayed_orders_total", "holding_time"].map((name) => page.sum(name));
    expect(counts(await scrape(scene))).toEqual([0, 0, 0]);
    const order = { contractId: 1, side: "BID", action: "INSERT", price: 1, quantity: 1 };
    for (const id of [1, 1, 1]) scene.send("in", 0, { ...order, id, timestamp: Date.now() });
    scene.send("in", 0, { ...order, id: 2, timestamp: Date.now() - 6000 });
    await world.sleep(3000);
    const page = await scrape(scene);
    expect(counts(page)).toEqual([2, 1, 0]);
    expect(page.sum(`${LATENCY}_bucket`, { le: "0.2" }), "timed from the interval's end").toBe(1);
  });
});
