import { describe, expect, test } from "vitest";
import { field, pipeline, record } from "../../worker/sdk/index.js";
import { play, type Scene, sumsJob } from "./directed.js";
import { versionOf } from "./version.js";

const direct = await sumsJob();
const repartitioned = await sumsJob({ input: { keyed: false } });
const migrated = await sumsJob({ options: { version: 2 } });
const skipping = await sumsJob({ input: { onMissing: "skip" } });
const ROLLBACK = { kind: "rollback", of: 2 } as const;

const log = (scene: Scene, partition: number) => scene.world.kafka.log({ topic: "in", partition });
const LOSSES = {
  expired(scene: Scene, partition = 1) {
    log(scene, partition).start = log(scene, partition).end;
  },
  compacted: (scene: Scene) => log(scene, 1).compact(({ key }) => key),
};

/** Two versions in turn, each with checkpoints of all that it has read. Returns a savepoint from between them. */
async function runTwo(scene: Scene, first = direct, second = first): Promise<string> {
  await scene.start(first, 2);
  await scene.count(12);
  await scene.expectSums();
  const path = await scene.job.finalSavepoint();
  await scene.start(second);
  await scene.count(24);
  await scene.world.sleep(3000);
  return path;
}

/** The pods that ran go on, nothing was decided in the store, and no number is lost. */
async function expectRefusal(scene: Scene, version, origin?): Promise<string> {
  const [pods, before] = [[...scene.job.pods], scene.objects(/plans|slots|fenced|topics/)];
  const refusal = await scene.job.upgrade(version, 2, true, origin);
  await scene.count(8);
  await scene.expectSums();
  expect(pods.filter((pod) => pod.dead)).toEqual([]);
  expect(scene.objects(/plans|slots|fenced|topics/)).toEqual(before);
  return refusal!;
}

async function expectToGoOn(scene: Scene, version?): Promise<void> {
  expect(await scene.job.upgrade(version ?? scene.job.current.version, 2, false)).toBeUndefined();
  await scene.job.until("it runs", () => scene.job.running);
  await scene.count(8);
  await scene.expectSums();
}

const warnings = (scene: Scene) => scene.job.pods.flatMap((pod) => pod.report?.warnings ?? []);

describe("standby refuses", () => {
  test.each([
    ["expired", "direct", direct, /cannot roll back.*offset 6 of in partition 1 is needed.*expired/],
    ["expired", "repartitioned", repartitioned, /cannot roll back.*offset 6 of in partition 1 is needed/],
    ["expired", "that may skip", skipping, /cannot roll back/],
    ["compacted", "direct", direct, /cannot roll back.*12 records of in partition 1 .* has 2 there/],
  ])("a rollback whose input is %s, of a job %s", (loss, _, version, cause) =>
    play(2, async (scene) => {
      await runTwo(scene, version);
      LOSSES[loss](scene);
      expect(await expectRefusal(scene, version, ROLLBACK)).toMatch(cause);
      await expectToGoOn(scene);
    }),
  );

  test("a rollback after the input gained partitions", () =>
    play(2, async (scene, { kafka }) => {
      await runTwo(scene);
      kafka.grow("in", 4);
      await scene.count(4);
      await scene.job.until("it is laid out anew", () => scene.job.current.number === 3 && scene.job.running);
      expect(await expectRefusal(scene, direct, ROLLBACK)).toMatch(/cannot roll back: .* anew/);
    }));

  test("a rewind whose input has expired, which onMissing: skip lets through", () =>
    play(2, async (scene) => {
      const origin = { kind: "savepoint", path: await runTwo(scene) } as const;
      LOSSES.expired(scene);
      expect(await expectRefusal(scene, direct, origin)).toMatch(/offset 6 of in partition 1 .*: onMissing: skip$/);
      expect(await scene.job.upgrade(skipping, 2, true, origin)).toBeUndefined();
    }));

  test("a rewind to a savepoint with a damaged segment", () =>
    play(2, async (scene, { s3 }) => {
      const path = await runTwo(scene);
      s3.objects.set(s3.list(path).find((url) => url.endsWith(".segment"))!, Buffer.alloc(9));
      expect(await expectRefusal(scene, direct, { kind: "savepoint", path })).toMatch(/the savepoint is damaged/);
    }));

  const throwing = (version: number) =>
    pipeline((flow) => {
      flow.stateVersion(version);
      const fail = () => {
        throw new Error("boom");
      };
      const entries = flow.input("in", record({ key: field.text(), n: field.integer() }), { grain: "none" });
      const stage = flow.stage<string, any>("sums", { start: () => ({}), migrate: fail });
      stage.on(entries, { key: ({ key }) => key, handle: fail });
    })({});
  const broken = (version: number) =>
    versionOf([{ name: "main", graph: throwing(version), inputs: { in: { topic: "in", keyed: true } } }]);

  test.each([
    ["an upgrade whose migration throws", 2, undefined, /failed at loading the state: .*boom/],
    ["a rollback whose code throws at the journal", 1, ROLLBACK, /failed at running the journal.*offset 6: boom/],
  ])("%s", async (_, stateVersion, origin, cause) => {
    const version = await broken(stateVersion);
    await play(2, async (scene) => {
      await runTwo(scene);
      expect(await expectRefusal(scene, version, origin)).toMatch(cause);
    });
  });

  test("an upgrade of a stopped job whose journal was made again", () =>
    play(2, async (scene, { kafka }) => {
      await runTwo(scene);
      await scene.halt();
      for (const topic of scene.internalTopics(/journal$/)) kafka.delete(topic);
      const refusal = scene.job.upgrade(direct, 2, false);
      // In case the upgrade's time is up before the second look.
      await scene.world.until("it says why it waits", () =>
        scene.job.everyPod.at(-1)!.report?.waitingFor[0]?.message.includes("journal was deleted"),
      );
      expect(await refusal).toMatch(/journal was deleted/);
    }));
});

test.each([
  [
    "an ACL",
    { topic: "other" },
    "NotAuthorized",
    ({ kafka }, lacking) => kafka.forbidden[lacking ? "add" : "delete"]("other"),
  ],
  [
    "a sink",
    { clickhouse: {} },
    "ClickHouseUnreachable",
    ({ clickhouse }, away) => Object.assign(clickhouse, { away }),
  ],
])("standby waits for %s that only the new version needs", async (_, output, reason, setLacking) => {
  const version = await sumsJob({ output }, { clickhouse: { url: "http://clickhouse:8123" } });
  await play(2, async (scene, world) => {
    await scene.start(direct);
    setLacking(world, true);
    const upgraded = scene.job.upgrade(version);
    await scene.count(40);
    await scene.expectSums();
    expect(scene.job.everyPod.at(-1)!.report).toMatchObject({ phase: "starting", waitingFor: [{ reason }] });
    setLacking(world, false);
    expect(await upgraded).toBeUndefined();
  });
});

describe("standby lets through", () => {
  test("a rollback that can work", () =>
    play(2, async (scene) => {
      await runTwo(scene, direct, migrated);
      expect(await scene.job.upgrade(direct, 3, true, ROLLBACK)).toBeUndefined();
      await scene.count(8);
      await scene.expectSums();
      expect(scene.read().at(-1).by).toBe(1);
    }));

  test("an upgrade of a running job that has just read what has expired", async () => {
    const slow = await sumsJob({}, { checkpoints: { interval: "10s" } });
    await play(2, async (scene) => {
      await scene.start(slow);
      await scene.count(12);
      await scene.expectSums();
      LOSSES.expired(scene);
      await expectToGoOn(scene);
    });
  });
});

describe("a job that failed in a switch that no standby checked goes on from its newest state", () => {
  async function fail(scene: Scene, origin?): Promise<void> {
    scene.job.deploy(direct, 2, origin);
    await scene.failure();
    // The other worker may get through.
    await scene.world.sleep(scene.world.random.pick([0, 3000]));
    await scene.halt();
  }

  test.each(["expired", "compacted"])("after a rollback whose input is %s", (loss) =>
    play(2, async (scene) => {
      await runTwo(scene);
      LOSSES[loss](scene);
      await fail(scene, ROLLBACK);
      await expectToGoOn(scene);
      expect(warnings(scene)[0]).toMatchObject({ condition: "StateKept", reason: "RollbackGivenUp" });
      await scene.halt();
      await expectToGoOn(scene);
      expect(warnings(scene)).toEqual([]);
    }),
  );

  test("with the later version, if only that can take the state", () =>
    play(2, async (scene) => {
      await runTwo(scene, direct, migrated);
      LOSSES.expired(scene);
      await fail(scene, ROLLBACK);
      expect(await scene.job.upgrade(direct, 2, false)).toMatch(/from 2 to 1.*apply the spec that ran before it/);
      await expectToGoOn(scene, migrated);
    }));

  test.each([false, true])("after two rewinds whose input has expired (and a rollback before: %s)", (rollback) =>
    play(2, async (scene) => {
      const origin = { kind: "savepoint", path: await runTwo(scene) };
      for (const partition of [0, 1]) LOSSES.expired(scene, partition);
      if (rollback) await fail(scene, ROLLBACK);
      await fail(scene, origin);
      await fail(scene, origin);
      await expectToGoOn(scene);
      expect(warnings(scene)[0]).toMatchObject({ reason: "RewindGivenUp" });
    }),
  );
});
