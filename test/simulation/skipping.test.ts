import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { field, pipeline, record } from "../../worker/sdk/index.js";
import { START } from "./clock.js";
import { play, type Scene, sumsJob } from "./directed.js";
import { versionOf } from "./version.js";

const RARELY = { checkpoints: { interval: "1h" } };
const SINKS = { clickhouse: { url: "http://clickhouse:8123" } };

const warnings = (scene: Scene) => scene.job.pods.flatMap((pod) => pod.report?.warnings ?? []);
const skipped = (scene: Scene) =>
  scene.job.pods.flatMap((pod) => [...pod.worker.metrics.skipped.values()].map((t) => [t.labels.reason, t.total]));

/** The YAML that an error ends with. */
const adviceOf = (message: string) => parse(message.match(/inputs\.\w+ of pipeline main: (.*)$/)![1]);

/** As the operator does for a job that has failed. */
async function apply(scene: Scene, version, workers = 1): Promise<void> {
  await scene.halt();
  expect(await scene.job.upgrade(version, workers, false)).toBeUndefined();
  await scene.job.until("it runs", () => scene.job.running);
}

describe.each([true, false])("onMissing: skip, with keyed: %s,", async (keyed) => {
  const job = (input = {}) =>
    sumsJob({ input: { keyed, ...input }, output: { clickhouse: {} }, tasks: 3 }, { ...RARELY, ...SINKS });
  const [strict, lenient] = [await job(), await job({ onMissing: "skip" })];
  const lastSum = async (scene: Scene, n: number) => {
    await scene.job.until(`${n} is summed`, () => scene.read().some((each) => each.n === n));
    return scene.read().find((each) => each.n === n).sum;
  };

  test("goes on past unread records that expired, with the state, also in a replay", () =>
    play(2, async (scene, { kafka }) => {
      await scene.start(strict);
      await scene.count(8);
      await scene.expectSums();
      await scene.job.finalSavepoint();
      await scene.halt();
      await scene.count(8);
      kafka.log({ topic: "in", partition: 1 }).start = 6;
      scene.job.deploy();
      const message = await scene.failure();
      expect(message).toMatch(/offset 4 of in partition 1 is needed, but Kafka holds 6 to 8/);
      expect(adviceOf(message)).toEqual({ onMissing: "skip" });

      await apply(scene, lenient);
      expect(await lastSum(scene, 13)).toBe(1 + 5 + 13);
      expect(skipped(scene)).toEqual([["expired", 2]]);
      expect(warnings(scene)).toMatchObject([{ condition: "SkippedInput", reason: "InputExpired", sticky: true }]);
      expect(warnings(scene)[0].message).toContain("in partition 1, offsets 4 to 5");
      scene.job.pods[0].kill();
      await scene.count(4);
      expect(await lastSum(scene, 17)).toBe(1 + 5 + 13 + 17);
      expect(await lastSum(scene, 20)).toBe(4 + 8 + 12 + 16 + 20);
      expect(warnings(scene).map(({ condition }) => condition)).not.toContain("Nondeterministic");
    }));

  test("goes on past records that expired in a new partition before the job came to it", () =>
    play(
      2,
      async (scene, { kafka }) => {
        await scene.start(strict);
        await scene.count(8);
        await scene.expectSums();
        await scene.halt();
        kafka.grow("in", 4);
        await scene.count(8);
        kafka.log({ topic: "in", partition: 2 }).start = 1;
        const gap = /offset 0 of in partition 2 is needed, but Kafka holds 1 to 2/;
        expect(await scene.job.upgrade(strict, 1, false)).toMatch(gap);
        scene.job.deploy();
        expect(await scene.failure()).toMatch(gap);

        await apply(scene, lenient);
        expect(await lastSum(scene, 14)).toBe(2 + 6 + 14);
        expect(skipped(scene)).toEqual([["expired", 1]]);
      },
      1,
    ));

  test("commits no lower offset than before, though the last record that it had read is compacted away", () =>
    play(2, async (scene, { kafka }) => {
      const append = (n: number) =>
        kafka.append("in", { key: "k", partition: 1, value: JSON.stringify({ key: "k", n }) });
      await scene.start(strict);
      await scene.world.sleep(1000);
      append(1);
      await scene.job.until("it is summed", () => scene.read().length === 1);
      await scene.halt();
      append(2);
      kafka.log({ topic: "in", partition: 1 }).compact(() => "k");
      const committed: number[] = [];
      kafka.onCommit = (_, { group }) => {
        for (const { partition, offset } of group?.offsets ?? []) if (partition === 1) committed.push(offset);
      };
      await scene.start(lenient);
      await scene.job.until("the next is summed", () => scene.read().length === 2);
      expect(committed).toEqual([1, 2]);
    }));

  test("commits no lower offset than before, though it had only passed over a gap", () =>
    play(2, async (scene, { kafka }) => {
      await scene.start(strict);
      await scene.halt();
      await scene.count(4);
      kafka.log({ topic: "in", partition: 1 }).start = 2;
      const committed: number[] = [];
      kafka.onCommit = (_, { group }) => {
        for (const { partition, offset } of group?.offsets ?? []) if (partition === 1) committed.push(offset);
      };
      await scene.start(lenient);
      await scene.job.until("the gap is passed", () => committed.includes(2));
      await scene.halt();
      await scene.start();
      expect(committed).toEqual([0, 2, 2]);
    }));

  test.each([
    ["expired", (log) => Object.assign(log, { start: 4 }), 9, 4],
    ["compacted", (log) => log.compact(({ key }) => key), 9, 4],
  ])("goes on without what the journal names and is %s, and writes nothing twice", (reason, lose, left, size) =>
    play(2, async (scene, { kafka, clickhouse }) => {
      await scene.start(strict);
      await scene.world.sleep(1000);
      await scene.count(12);
      await scene.expectSums();
      await scene.halt();
      lose(kafka.log({ topic: "in", partition: 1 }));
      scene.job.deploy();
      expect(adviceOf(await scene.failure())).toEqual({ onMissing: "skip" });

      await apply(scene, lenient);
      await scene.count(4);
      // Behind a router, the records had reached the state by another way.
      expect(await lastSum(scene, 13)).toBe(keyed ? left + 13 : 1 + 5 + 9 + 13);
      expect(await lastSum(scene, 16)).toBe(4 + 8 + 12 + 16);
      expect(skipped(scene)).toEqual([[reason, size]]);
      expect(warnings(scene).map(({ condition }) => condition)).toEqual(["SkippedInput"]);
      await scene.world.sleep(2000);
      expect(scene.read()).toHaveLength(16);
      expect(clickhouse.rows("main_out").sort()).toEqual(
        kafka
          .consume("out")
          .map(({ value }) => value)
          .sort(),
      );
    }),
  );
});

const Entry = record({ key: field.text(), n: field.integer(), at: field.time() });
const Sum = record({ n: field.integer(), sum: field.integer() });

/** Sums by key, and throws at 13 and 14 after it has changed the state. */
const superstitious = pipeline<{ sorted: boolean }>((flow, { sorted }) => {
  const entries = flow.input("in", Entry, { time: ({ at }) => at, grain: sorted ? 1 : "none" });
  const out = flow.output("out", Sum);
  flow.stage<string, { sum: number }>("sums", { start: () => ({ sum: 0 }) }).on(entries, {
    key: ({ key }) => key,
    handle({ n }, scope) {
      scope.state.sum += n;
      if (n === 13 || n === 14) throw new Error(`${n} is unlucky`);
      scope.emit(out, { n, sum: scope.state.sum });
    },
  });
});

describe.each([
  ["as it is read", false, true],
  ["in a shuffled stage", false, false],
  ["after waiting in the sorter", true, true],
  ["after waiting in a shuffled stage's sorter", true, false],
])("a record that throws %s", async (_, sorted, keyed) => {
  const job = (input = {}) => {
    const inputs = { in: { topic: "in", startFrom: "earliest", keyed, ...input } };
    const outputs = { out: { topic: "out" }, rejected: { topic: "rejected" } };
    const time = { outOfOrderness: "3s", idleTimeout: "1s" };
    return versionOf([{ name: "main", graph: superstitious({ sorted }), inputs, outputs, time }]);
  };
  const one = { skip: [{ partition: 1, offset: 2 }] };
  const both = { skip: [...one.skip, { partition: 1, offset: 3 }] };
  const versions = [await job(), await job(one), await job(both)];

  test("is named with the line that skips it, and the state is kept", () =>
    play(2, async (scene, world) => {
      const send = (n: number) => scene.send("in", 1, { key: "k", n, at: START + n * 1000 });
      const failure = async () => {
        await world.until("the job fails", () => scene.job.failure);
        return scene.job.failure!.message;
      };
      await scene.start(versions[0]);
      for (const n of [11, 12]) send(n);
      await world.sleep(1000);
      for (const n of [13, 14]) send(n);
      // Those that wait are in a checkpoint by now.
      await world.sleep(world.random.pick([300, 3000]));
      for (const n of [15, 30]) send(n);
      expect(await failure()).toMatch(/failed at input in, partition 1, offset 2: 13 is unlucky/);
      expect(adviceOf(await failure())).toEqual(one);
      await scene.halt();
      scene.job.deploy(versions[1]);
      expect(adviceOf(await failure())).toEqual(both);

      await apply(scene, versions[2]);
      await scene.job.until("15 is summed", () => scene.read().some(({ n }) => n === 15));
      expect(warnings(scene)).toMatchObject([{ condition: "SkippedInput", reason: "RecordSkipped", sticky: true }]);
      // The journal, not the spec, tells a replay what was skipped.
      await apply(scene, versions[0], 2);
      send(40);
      await scene.job.until("30 is summed", () => scene.read().some(({ n }) => n === 30));
      expect(
        scene
          .read()
          .slice(0, 4)
          .map(({ sum }) => sum),
      ).toEqual([11, 23, 38, 68]);
      const rejected = scene
        .read("rejected")
        .map(({ partition, offset, raw }) => [partition, offset, JSON.parse(raw).n]);
      expect(rejected).toEqual([
        [1, 2, 13],
        [1, 3, 14],
      ]);
    }));
});

test("skip takes back no record that was handled, and gets past a bad one under onBadRecord: fail", async () => {
  const job = (input = {}) => sumsJob({ input, onBadRecord: "fail" }, RARELY);
  const skip = [0, 4].map((offset) => ({ partition: 0, offset }));
  const [plain, skipping] = [await job(), await job({ skip })];
  await play(1, async (scene) => {
    await scene.start(plain);
    await scene.count(4);
    await scene.expectSums();
    await scene.halt();
    scene.send("in", 0, "{");
    await scene.start(skipping);
    await scene.count(4);
    await scene.expectSums();
    expect(skipped(scene)).toEqual([["listed", 1]]);
    scene.send("in", 0, "{");
    expect(adviceOf(await scene.failure())).toEqual({ skip: [...skip, { partition: 0, offset: 9 }] });
  });
});

test("the YAML fits the status, however long the error and the list", async () => {
  const wordy = pipeline((flow) => {
    flow.stage("check", { single: true, start: () => 0 }).on(flow.input("in", record({})), {
      handle() {
        throw new Error("x".repeat(5000));
      },
    });
  });
  const skip = Array.from({ length: 200 }, (_, offset) => ({ partition: 7, offset }));
  const inputs = { in: { topic: "in", startFrom: "earliest", skip } };
  const version = await versionOf([{ name: "main", graph: wordy({}), inputs }]);
  await play(1, async (scene, world) => {
    scene.send("in", 0, {});
    scene.job.deploy(version);
    await world.until("the job fails", () => scene.job.failure);
    expect(scene.job.failure!.message.slice(0, 1000)).toMatch(
      /inputs.in.skip of pipeline main: {partition: 0, offset: 0}$/,
    );
  });
});
