import { describe, expect, test } from "vitest";
import { play, type Scene, sumsJob } from "./directed.js";
import { KINDS } from "./kinds.js";
import type { Pod } from "./simulated-operator.js";
import { runSeed } from "./story.js";
import { STREAM_KINDS } from "./stream-kinds.js";

const SEEDS_PER_TEST = 100;
const first = Number(process.env.SIMULATION_FIRST ?? 0);
const count = Number(process.env.SIMULATION_STANDBY_SEEDS ?? 200);
const ALL_KINDS = [...KINDS, ...STREAM_KINDS];

describe("with hot standbys, faults of leaders and followers change no result", () => {
  for (let from = first; from < first + count; from += SEEDS_PER_TEST) {
    const to = Math.min(from + SEEDS_PER_TEST, first + count);
    test(`seeds ${from} to ${to - 1}`, async () => {
      let warmTakeovers = 0;
      for (let seed = from; seed < to; seed++) {
        const diary = await runSeed(seed, {}, seed % 3 === 0, ALL_KINDS, true).catch((error) => {
          error.message = `Seed ${seed} failed: ${error.message}`;
          throw error;
        });
        warmTakeovers += diary.filter((line) => line.endsWith("takes over, and is warm")).length;
      }
      expect(warmTakeovers).toBeGreaterThanOrEqual(Math.floor((to - from) / 10));
    }, 300_000);
  }
});

const sums = await sumsJob({ output: { clickhouse: { table: "out" } } });

async function warmStandby(scene: Scene): Promise<Pod> {
  const follower = () => scene.job.current.followers[0];
  await scene.job.until("the standby is warm", () => follower()?.report?.following?.state === "warm");
  return follower();
}

async function startWithStandby(scene: Scene, version = sums): Promise<Pod> {
  scene.job.hasStandbys = true;
  await scene.start(version);
  await scene.count(10);
  return warmStandby(scene);
}

/** What the pod asks of any server from now on. */
function callsOf(pod: Pod): string[] {
  const [calls, call] = [[] as string[], pod.call.bind(pod)];
  pod.call = (server, name, effect) => {
    calls.push(name);
    return call(server, name, effect);
  };
  return calls;
}

test.each(["memory", "disk"])("a standby writes nothing, and takes over without a restore, in %s", async (backend) => {
  const version = await sumsJob({ output: { clickhouse: { table: "out" }, redis: {} } }, { state: { backend } });
  await play(2, async (scene) => {
    const follower = await startWithStandby(scene, version);
    const calls = callsOf(follower);
    // The checkpoints that it began from are long gone after this.
    await scene.count(80);
    expect(calls.filter((name) => !/^(get|list|bounds|fetch)/.test(name))).toEqual([]);
    scene.job.pods[0].kill();
    await scene.count(30);
    expect([scene.job.pods[0] === follower, calls.filter((name) => /^get .*segment/.test(name))]).toEqual([true, []]);
    // Its own checkpoints must stand by themselves.
    await scene.halt();
    await scene.start();
    await scene.count(8);
    await scene.expectSums();
  });
});

test("a standby gives a sink what the leader had committed and not yet written", () =>
  play(2, async (scene, world) => {
    const follower = await startWithStandby(scene);
    world.clickhouse.away = true;
    await scene.count(20);
    scene.job.pods[0].kill();
    await world.sleep(1000);
    world.clickhouse.away = false;
    await scene.expectSums();
    await scene.job.until("the table has all", () => world.clickhouse.rows("out").length === 30, 30_000);
    expect([scene.job.pods[0] === follower, follower.whyRestored]).toEqual([true, []]);
  }));

test("a leader that was only frozen commits nothing when it wakes", () =>
  play(2, async (scene, world) => {
    await startWithStandby(scene);
    const [leader] = scene.job.pods;
    leader.freeze();
    scene.job.replace(leader);
    await scene.count(10);
    leader.wake();
    await scene.count(10);
    await world.until("it has ended", () => leader.exited);
    await scene.expectSums();
  }));

test.each([true, false])(
  "a standby that the trimming has passed loads a newer checkpoint (before it is needed: %s)",
  (inTime) =>
    play(2, async (scene, world) => {
      const follower = await startWithStandby(scene);
      follower.freeze();
      for (let minutes = 0; minutes < 3; minutes++) {
        await scene.count(40);
        await world.sleep(60_000);
      }
      follower.wake();
      if (inTime) {
        await scene.job.until("it begins anew", () => follower.lines.some(({ msg }) => msg.includes("loads a newer")));
        await warmStandby(scene);
      }
      scene.job.pods[0].kill();
      await scene.count(10);
      await scene.expectSums();
      if (inTime) expect(follower.whyRestored).toEqual([]);
    }),
);
