import { expect, test } from "vitest";
import { field, pipeline, record } from "../../worker/sdk/index.js";
import { START } from "./clock.js";
import { play } from "./directed.js";
import { versionOf } from "./version.js";

const topics = (input: string, output: string, keyed: boolean) => ({
  inputs: { [input]: { topic: "in", startFrom: "earliest", keyed } },
  outputs: { [output]: { topic: "out" } },
});

test.each([true, false])(
  "a second drain publishes a book that the wall clock has yet to reach, keyed: %s",
  async (keyed) => {
    const orderBook = { tickSize: 1, interval: "1h", clock: "wall" };
    const version = await versionOf([{ name: "main", orderBook, ...topics("orders", "books", keyed) }]);
    await play(2, async (scene, world) => {
      await scene.start(version, 2);
      for (const _ of ["first", "second"]) {
        scene.send("in", 0, { contractId: 1, side: "BID", action: "INSERT", price: 5, quantity: 1, timestamp: START });
        await world.sleep(2000);
        await scene.job.finalSavepoint(true);
        scene.job.command({});
      }
      await world.sleep(500);
      expect(scene.read().map(({ bids }) => bids)).toEqual([{ 5: "1" }, { 5: "2" }]);
    });
  },
);

const Entry = record({ key: field.text(), n: field.integer() });
const sumsAtTheEnd = pipeline((flow) => {
  const out = flow.output("out", Entry, { key: ({ key }) => key });
  const stage = flow.stage<string, any>("sums", {
    start: () => ({ n: 0 }),
    onEnd: (scope) => scope.emit(out, { key: scope.key, n: scope.state.n }),
  });
  stage.on(flow.input("in", Entry, { grain: "none" }), {
    key: ({ key }) => key,
    handle({ n }, scope) {
      scope.state.n += n;
    },
  });
});

test("a drain that reached only some senders does not count towards the next", async () => {
  const version = await versionOf([{ name: "main", graph: sumsAtTheEnd({}), ...topics("in", "out", false) }]);
  await play(2, async (scene, world) => {
    const drainOnly = async (slot: number, id: string) => {
      scene.job.command({ pause: true });
      await world.sleep(100);
      scene.job.pods[slot].command({ pause: true, savepoint: { id, drainTo: {} } });
      await world.sleep(1000);
      scene.job.command({});
      await world.sleep(100);
    };
    await scene.start(version, 2);
    await scene.count(8);
    await drainOnly(0, "a");
    await drainOnly(1, "b");
    expect(scene.read()).toEqual([]);
    await scene.job.finalSavepoint(true);
    await world.sleep(500);
    const sums = scene.read().map(({ key, n }) => `${key} ${n}`);
    expect(sums.sort()).toEqual(["k0 12", "k1 6", "k2 8", "k3 10"]);
  });
});
