import { describe, expect, test } from "vitest";
import { unseal } from "../../worker/runtime/checkpoint/sealed.js";
import { play, type Scene, sumsJob } from "./directed.js";

const WAY_OUT = /restoreFrom.*upgrade\.mode: stateless/;
const direct = await sumsJob();
const repartitioned = await sumsJob({ input: { keyed: false } });
const rarelyStored = await sumsJob({ input: { keyed: false } }, { checkpoints: { interval: "1h" } });

async function runAndHalt(scene: Scene, version = direct): Promise<void> {
  await scene.start(version);
  await scene.count(45);
  await scene.expectSums();
  await scene.halt();
}

describe("the job stops, and names the cause and the way out", () => {
  test("when no snapshot is usable", () =>
    play(1, async (scene, { s3 }) => {
      await runAndHalt(scene);
      for (const url of scene.objects(/manifest$/)) s3.objects.set(url, s3.objects.get(url)!.subarray(0, 50));
      scene.job.deploy();
      const message = await scene.failure();
      expect(message).toMatch(/main\/sums\/0 has no usable checkpoint: s3:.*does not match its checksum/);
      expect(message).toMatch(WAY_OUT);
    }));

  test.each([
    ["that it has yet to read", 3],
    ["that its journal names", 0],
  ])("when input has expired %s", (_, unread) =>
    play(1, async (scene, { kafka }) => {
      await runAndHalt(scene, unread ? direct : rarelyStored);
      await scene.count(unread);
      kafka.log({ topic: "in", partition: 0 }).start = 45 + unread;
      scene.job.deploy();
      const message = await scene.failure();
      expect(message).toMatch(/offset \d+ of in partition 0 is needed, but Kafka holds 4\d to 4\d/);
      expect(message).toMatch(WAY_OUT);
      expect(scene.read()).toHaveLength(45);
    }),
  );

  test.each(["runs", "is down"])("when its input is deleted and made again while it %s", (state) =>
    play(1, async (scene, { kafka }) => {
      await runAndHalt(scene);
      if (state === "runs") await scene.start();
      kafka.delete("in");
      kafka.create("in");
      for (let n = 0; n < 100; n++) scene.send("in", 0, { key: "new", n });
      if (state !== "runs") scene.job.deploy();
      const message = await scene.failure();
      expect(message).toMatch(/the input topic in was deleted and made again/);
      expect(message).toMatch(WAY_OUT);
      expect(scene.read()).toHaveLength(45);
    }),
  );

  describe.each(["journal", "inbox"])("when its %s is deleted", (use) => {
    const remake = (scene: Scene) => {
      for (const topic of scene.internalTopics(new RegExp(`${use}$`))) {
        scene.world.kafka.delete(topic);
        scene.world.kafka.create(topic, 2);
      }
    };
    const expectStop = async (scene: Scene) => {
      const message = await scene.failure();
      expect(message).toMatch(new RegExp(`\\.${use}.*made again`));
      expect(message).toMatch(WAY_OUT);
      expect(new Set(scene.read().map(({ n }) => n)).size).toBe(scene.read().length);
    };

    test("while it is down", () =>
      play(2, async (scene) => {
        await runAndHalt(scene, rarelyStored);
        remake(scene);
        scene.job.deploy();
        await expectStop(scene);
      }));

    test("while it runs, and again at the next start", () =>
      play(2, async (scene) => {
        await scene.start(rarelyStored);
        await scene.count(20);
        remake(scene);
        await scene.count(20);
        await expectStop(scene);
        scene.job.deploy();
        await expectStop(scene);
      }));
  });

  test.each(["exactlyOnce", "atLeastOnce"])("when its checkpoints are lost, %s", (delivery) =>
    play(2, async (scene, { s3 }) => {
      await runAndHalt(scene, await sumsJob({ input: { keyed: false } }, { kafka: { delivery } }));
      for (const url of scene.objects(/checkpoints/)) s3.objects.delete(url);
      scene.job.deploy();
      const message = await scene.failure();
      expect(message).toMatch(/has no usable checkpoint: they are gone from s3:/);
      expect(message).toMatch(WAY_OUT);
    }),
  );

  test("when all its state is lost, and the way out works", () =>
    play(1, async (scene, { s3 }) => {
      await runAndHalt(scene);
      s3.objects.clear();
      scene.job.deploy();
      const message = await scene.failure();
      expect(message).toMatch(/the job has run before, but its state is not in s3:/);
      expect(message).toMatch(WAY_OUT);
      await scene.start(direct, 1, { kind: "empty" });
      await scene.job.until("all is written anew", () => scene.read().length === 90);
    }));

  test("when a savepoint lacks a part", () =>
    play(2, async (scene, { s3 }) => {
      await scene.start(direct);
      const path = await scene.job.finalSavepoint();
      for (const url of s3.list(`${path}/main/sums/1/`)) s3.objects.delete(url);
      const refusal = await scene.job.upgrade(direct, 1, false, { kind: "savepoint", path });
      expect(refusal).toMatch(/is not whole: it lacks task main\/sums\/1. Use another/);
    }));
});

test("a savepoint is the way out of a lost journal", () =>
  play(2, async (scene, { kafka }) => {
    await scene.start(repartitioned, 2);
    await scene.count(20);
    const path = await scene.job.finalSavepoint();
    await scene.halt();
    for (const topic of scene.internalTopics()) kafka.delete(topic);
    scene.job.deploy();
    await scene.failure();
    await scene.start(repartitioned, 3, { kind: "savepoint", path });
    await scene.count(10);
    await scene.expectSums();
  }));

test("a manifest that a replaced worker stores late is never taken for its successor's", () =>
  play(
    1,
    async (scene, world) => {
      const { job } = scene;
      world.traps.add({ point: /before put .*manifest/, after: 1, strike: (pod) => pod.freeze() });
      job.deploy(direct);
      const [stale] = job.pods;
      await job.until("it is frozen", () => stale.held);
      job.replace(stale);
      await job.until("its successor runs", () => job.running);
      await scene.count(15);
      await job.until(
        "the journal is trimmed",
        () => world.kafka.log({ topic: scene.internalTopics()[0], partition: 0 }).start,
      );
      job.pods[0].freeze();
      stale.wake();
      await world.sleep(500);
      await scene.halt();
      world.s3.objects.set(scene.objects(/manifest$/).at(-1)!, Buffer.alloc(0));
      await scene.start();
      await scene.expectSums();
    },
    8,
  ));

test("a damaged first checkpoint gives way to the whole journal", () =>
  play(2, async (scene, { s3 }) => {
    await runAndHalt(scene, rarelyStored);
    for (const url of scene.objects(/manifest$/)) s3.objects.set(url, Buffer.alloc(0));
    await scene.start();
    await scene.count(10);
    await scene.expectSums();
  }));

test("a worker that is replaced before it has taken over leaves its successor's checkpoints alone", () =>
  play(1, async (scene, world) => {
    const { job } = scene;
    world.traps.add({ point: /before takeId/, after: 1, strike: (pod) => pod.freeze() });
    job.deploy(direct);
    const [stale] = job.pods;
    await job.until("it is frozen", () => stale.held);
    job.replace(stale);
    await job.until("its successor has a checkpoint", () => scene.objects(/manifest$/).length > 0);
    stale.wake();
    await job.until("it ends", () => stale.dead);
    expect(stale.lines.map(({ msg }) => msg)).not.toContain("took over; recovering");
    await scene.count(10);
    await scene.expectSums();
  }));

test("the journal is kept for a rollback whose only checkpoint is damaged, also by a worker that never read it", () =>
  play(1, async (scene, world) => {
    await runAndHalt(scene, await sumsJob({}, { checkpoints: { interval: "1h" } }));
    for (const url of scene.objects(/manifest$/)) world.s3.objects.set(url, Buffer.alloc(0));
    world.traps.add({ point: /after put .*manifest/, after: 1, strike: (pod) => pod.kill() });
    await scene.start(direct);
    await scene.count(30);
    await scene.start(direct, 1, { kind: "rollback", of: 2 });
    await scene.count(5);
    await scene.expectSums();
  }));

test("segments whose manifest a replaced worker has yet to store are spared, and a rollback can use them", () =>
  play(1, async (scene, world) => {
    const { job } = scene;
    const stale = await freezeBeforeManifest(scene);
    await scene.start(direct);
    await scene.count(40);
    const whole = lastOfFirstDeployment(scene);
    stale.wake();
    await job.until("the manifest is stored", () => lastOfFirstDeployment(scene) !== whole);
    await scene.start(direct, 1, { kind: "rollback", of: 2 });
    await scene.count(5);
    await scene.expectSums();
    expect(world.diary.join()).not.toContain("passing over");
  }));

test("segments whose manifest never came go once no recovery could choose it", () =>
  play(1, async (scene, world) => {
    const stale = await freezeBeforeManifest(scene);
    const leftover = scene.objects(/segment$/).at(-1)!;
    stale.kill();
    await scene.job.until("its successor runs", () => scene.job.running);
    await scene.count(50);
    expect(world.s3.objects.has(leftover)).toBe(false);
    await scene.expectSums();
  }));

test("a checkpoint that lacks a segment does not take the place of the one to roll back to", () =>
  play(1, async (scene, world) => {
    await runAndHalt(scene);
    const { segments } = unseal(world.s3.objects.get(lastOfFirstDeployment(scene)), "") as any;
    const [lost] = scene.objects(new RegExp(segments.at(-1).name));
    world.traps.add({ point: /after put .*manifest/, after: 1, strike: (pod) => pod.freeze() });
    scene.job.deploy(direct);
    const [first] = scene.job.pods;
    await scene.job.until("it has a checkpoint of its own", () => first.held);
    world.s3.objects.delete(lost);
    first.kill();
    await scene.count(50);
    await scene.start(direct, 1, { kind: "rollback", of: 2 });
    await scene.count(5);
    await scene.expectSums();
  }));

async function freezeBeforeManifest(scene: Scene) {
  await scene.start(direct);
  await scene.count(25);
  const [pod] = scene.job.pods;
  scene.world.traps.add({ point: /before put .*manifest/, after: 1, strike: () => pod.freeze() });
  await scene.count(20);
  await scene.job.until("it is frozen", () => pod.held);
  return pod;
}

function lastOfFirstDeployment(scene: Scene): string {
  return scene.objects(/0001-\d+-\w+.manifest$/).at(-1)!;
}
