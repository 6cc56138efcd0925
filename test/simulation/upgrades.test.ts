import { describe, expect, test } from "vitest";
import { START } from "./clock.js";
import { play, type Scene, sumsJob } from "./directed.js";
import { versionOf } from "./version.js";

function books(name: string, options = {}) {
  return {
    name,
    orderBook: { tickSize: "1", ...options },
    inputs: { orders: { topic: "in", startFrom: "earliest", keyed: true } },
    outputs: { books: { topic: name } },
  };
}

const first = await versionOf([books("a"), books("b")]);

/** Adds 1 at the price of 13, and waits until it is published. */
async function order(scene: Scene): Promise<void> {
  const insert = { contractId: 1, side: "BID", action: "INSERT", price: 13, quantity: 1, timestamp: START };
  scene.send("in", 0, insert);
  await scene.world.sleep(2000);
}

const bids = (scene: Scene, topic: string) => scene.read(topic).map((book) => book.bids);

describe("standby", () => {
  const CHANGES = [
    [
      "a changed tick size",
      [books("a"), books("b", { tickSize: "2" })],
      /pipeline b cannot take its state: .*tickSize/i,
    ],
    ["a removed pipeline", [books("a")], /pipeline b was removed or renamed/],
  ] as const;

  test.each(CHANGES)("refuses %s, and touches nothing", async (_, pipelines, cause) => {
    const changed = await versionOf([...pipelines]);
    await play(2, async (scene) => {
      await scene.start(first);
      await order(scene);
      const [pod, before] = [scene.job.pods[0], scene.objects(/plans|slots|fenced/)];
      const refusal = await scene.job.upgrade(changed);
      expect(refusal).toMatch(cause);
      expect(refusal).toMatch(/add b to upgrade.dropState/);
      await order(scene);
      expect(bids(scene, "b")).toEqual([{ 13: "1" }, { 13: "2" }]);
      expect(pod.dead).toBe(false);
      expect(scene.objects(/plans|slots|fenced/)).toEqual(before);
    });
  });

  test.each(CHANGES)("takes %s with dropState, and keeps the other state", async (_, pipelines) => {
    const changed = await versionOf([...pipelines], { upgrade: { dropState: ["b"] } });
    await play(2, async (scene) => {
      await scene.start(first);
      await order(scene);
      expect(await scene.job.upgrade(changed)).toBeUndefined();
      await scene.world.sleep(2000);
      await order(scene);
      expect(bids(scene, "a")).toEqual([{ 13: "1" }, { 13: "2" }]);
      expect(bids(scene, "b")).toEqual([{ 13: "1" }, ...(pipelines.length > 1 ? [{ 12: "1" }, { 12: "2" }] : [])]);
    });
  });

  test("takes an added pipeline and an added resolution", async () => {
    const wider = await versionOf([books("c"), books("a", { resolutions: [1, 5] }), books("b")]);
    await play(2, async (scene) => {
      await scene.start(first);
      await order(scene);
      expect(await scene.job.upgrade(wider, 2)).toBeUndefined();
      await order(scene);
      expect(bids(scene, "a")).toEqual([{ 13: "1" }, { 13: "2" }, { 10: "2" }]);
      expect(bids(scene, "c").at(-1)).toEqual({ 13: "2" });
    });
  });
});

describe.each([true, false])("state versions, with keyed: %s", async (keyed) => {
  const version = (options) => sumsJob({ options, input: { keyed } });
  const [one, two] = [await version({}), await version({ version: 2 })];
  const unmigrated = await version({ version: 2, migrate: false });

  test.each([true, false])("are migrated once, whatever crashes follow (savepoint: %s)", (savepoint) =>
    play(2, async (scene) => {
      await scene.start(one);
      await scene.count(25);
      expect(await scene.job.upgrade(unmigrated)).toMatch(/from 1 to 2, and no stage has a migrate/);
      expect(await scene.job.upgrade(two, 2, savepoint)).toBeUndefined();
      for (const numbers of [1, 5, 25]) {
        await scene.count(numbers);
        scene.job.pods[0].kill();
      }
      await scene.count(5);
      await scene.expectSums();
      expect(scene.read().at(-1).by).toBe(2);
      expect(await scene.job.upgrade(one)).toMatch(/state version went back from 2 to 1/);
    }),
  );

  test("go back in a rollback, long after the upgrade, and nothing is written twice", () =>
    play(2, async (scene, world) => {
      await scene.start(one);
      await scene.count(25);
      await scene.job.upgrade(two, 2);
      const of = scene.job.current.number;
      for (let minute = 0; minute < 3; minute++) {
        await scene.count(40);
        await world.sleep(60_000);
      }
      await scene.start(one, 3, { kind: "rollback", of });
      await scene.count(5);
      await scene.halt();
      await scene.start();
      await scene.count(5);
      await scene.expectSums();
      const versions = scene.read().sort((a, b) => a.n - b.n);
      expect(versions.map(({ by }) => by).join("")).toMatch(/^1+2{120,}1{10}$/);
    }));

  test("go back in a rollback to a version that never stored a checkpoint", () =>
    play(2, async (scene, world) => {
      const lose = { point: /before put .*manifest/, after: 1, strike: () => world.traps.add(lose) && "lose" };
      world.traps.add(lose);
      await scene.start(one);
      await scene.count(10);
      await scene.halt();
      world.traps.clear();
      await scene.start(two);
      await scene.count(40);
      await scene.start(one, 1, { kind: "rollback", of: 2 });
      await scene.count(5);
      await scene.expectSums();
    }));
});

test("a rollback past a new layout is refused, and offers a rewind, which writes results again", async () => {
  const [keyed, repartitioned] = [await sumsJob(), await sumsJob({ input: { keyed: false } })];
  await play(2, async (scene) => {
    await scene.start(keyed);
    await scene.count(10);
    await scene.expectSums();
    const path = await scene.job.finalSavepoint();
    await scene.start(repartitioned);
    await scene.count(10);
    await scene.expectSums();
    scene.job.deploy(keyed, 1, { kind: "rollback", of: 2 });
    expect(await scene.failure()).toMatch(/cannot roll back: .* stage sums of pipeline main anew. Set restoreFrom/);
    await scene.start(keyed, 1, { kind: "savepoint", path });
    await scene.job.until("the last ten are written again", () => scene.read().length === 30);
    expect(new Set(scene.read().map(({ n, sum }) => `${n} ${sum}`)).size).toBe(20);
  });
});

test("after a rollback that cannot be done, the next spec goes on from the last state and repeats nothing", async () => {
  const [keyed, repartitioned] = [await sumsJob(), await sumsJob({ input: { keyed: false } })];
  await play(2, async (scene) => {
    await scene.start(keyed);
    await scene.count(10);
    await scene.start(repartitioned);
    await scene.count(10);
    scene.job.deploy(keyed, 1, { kind: "rollback", of: 2 });
    expect(await scene.failure()).toMatch(/Any other change of the spec goes on/);
    await scene.count(5);
    await scene.start(repartitioned, 2);
    await scene.count(5);
    await scene.halt();
    await scene.start();
    await scene.expectSums();
  });
});
