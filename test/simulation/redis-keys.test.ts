import { expect, test } from "vitest";
import { START } from "./clock.js";
import { play } from "./directed.js";
import { versionOf } from "./version.js";

const books = (resolutions: number[]) =>
  versionOf([
    {
      name: "books",
      orderBook: { tickSize: "1", resolutions },
      inputs: { orders: { topic: "in", startFrom: "earliest" } },
      outputs: { books: { redis: {} } },
    },
  ]);

test("after an upgrade a quiet book is kept in Redis, but not at a resolution that would go stale", async () => {
  const [wide, narrow] = [await books([1, 5]), await books([1])];
  await play(1, async (scene, world) => {
    await scene.start(wide);
    scene.send("in", 0, { contractId: 7, side: "BID", action: "INSERT", price: 13, quantity: 1, timestamp: START });
    await world.until("both books", () => world.redis.values.size === 2);
    for (const version of [narrow, wide]) {
      world.redis.values.clear();
      expect(await scene.job.upgrade(version)).toBeUndefined();
      await world.sleep(2000);
      expect([...world.redis.values.keys()]).toEqual(["orderbook:1:7"]);
    }
  });
});
