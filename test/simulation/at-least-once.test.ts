import { expect, test } from "vitest";
import { play, sumsJob } from "./directed.js";
import { Faults } from "./faults.js";

test.each([true, false])("atLeastOnce loses nothing and counts nothing twice, with keyed: %s", async (keyed) => {
  const settings = { kafka: { delivery: "atLeastOnce" }, checkpoints: { interval: "300ms" } };
  const version = await sumsJob({ input: { keyed } }, settings);
  const expected = new Set<string>();
  const totals = [0, 0, 0, 0];
  for (let n = 1; n <= 120; n++) {
    totals[n % 4] += n;
    expected.add(`${n}: ${totals[n % 4]}`);
  }
  let repeats = 0;
  await play(
    2,
    async (scene, world) => {
      const { job } = scene;
      const faults = new Faults(world, () => job);
      const { kill, freeze, loseAnswer, outage, slowness, evict } = faults;
      await scene.start(version, world.random.integer(1, 3));
      for (let round = 0; round < 5; round++) {
        world.random.pick([kill, freeze, loseAnswer, outage, slowness, evict, () => job.deploy()]).call(faults);
        await scene.count(20);
      }
      await faults.end();
      // What the faults have left in the store must be enough.
      await scene.halt();
      await scene.start();
      await scene.count(20);
      const written = () => new Set(scene.read().map(({ n, sum }) => `${n}: ${sum}`));
      await job.until("every number is summed", () => written().size >= expected.size);
      expect(written()).toEqual(expected);
      repeats += scene.read().length - expected.size;
    },
    60,
  );
  expect(repeats).toBeGreaterThan(0);
});
