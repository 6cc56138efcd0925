import { expect, test } from "vitest";
import { simulate } from "../world.js";
import { History } from "./history.js";
import { ledgerSpec } from "./owner.js";

const STEPS = ["Pinning", "Saving", "Following", "Halting", "switched"];
const VICTIMS = ["old worker", "new worker", "operator"];
/** In milliseconds. The last is longer than a pin lasts. */
const FAULTS = { killed: undefined, frozen: 1500, "long frozen": 35_000 };

/** Upgrades a job to code with another state version, with input all along. Gives the upgrade's entry in the history. */
function upgrade(seed: number, step?: string, strike?: (history: History) => void) {
  return simulate(seed, async (world) => {
    const history = new History(world);
    const { owner, cluster, input, invariants, options } = history;
    const upgrade = { timeout: "2m", rollback: false };
    const restart = { attempts: 10, delay: "100ms", hungAfter: "3s" };
    owner.apply("creates", { ...ledgerSpec(world.random, options, seed % 2 === 0), upgrade, restart });
    await world.until("it runs", () => cluster.runningWorkers && cluster.status.phase === "Running");
    let hasStruck = step === undefined;
    cluster.api.listeners.add(() => {
      const { current, upgrade } = cluster.status.lifecycle!;
      if (hasStruck || step !== (current!.number > 1 ? "switched" : upgrade?.handover?.step)) return;
      hasStruck = true;
      world.clock.after(world.random.integer(0, 15), () => strike!(history));
    });
    owner.change({ image: "ledger:2.0" });
    const isThrough = () => cluster.status.lifecycle!.current!.number > 1 && cluster.runningWorkers;
    for (let sent = 0; sent < 60 && !isThrough(); sent++) {
      input.send();
      await world.sleep(70);
    }
    await world.until("the new version runs", isThrough, 200_000);
    await history.finish();
    expect([hasStruck, invariants.hasRead(input.entries.length)]).toEqual([true, true]);
    return cluster.status.history!.find(({ cause }) => cause === "Upgrade")!;
  });
}

test.each([1, 2, 3, 4])("a calm upgrade hands over (seed %i)", async (seed) => {
  expect(await upgrade(seed)).toMatchObject({ outcome: "Completed", warm: true });
});

const cases = STEPS.flatMap((step) => VICTIMS.map((victim) => ({ step, victim })));

test.each(cases)(
  "no result is lost or repeated if the $victim is killed or frozen at $step",
  async ({ step, victim }) => {
    for (const [index, frozenFor] of Object.values(FAULTS).entries()) {
      const seed = 100 * STEPS.indexOf(step) + 10 * VICTIMS.indexOf(victim) + index;
      const entry = await upgrade(seed, step, ({ cluster, world, faults }) => {
        const isOld = victim === "old worker";
        const pods = cluster.pods.filter(({ assignment }) => (assignment.deployment === 1) === isOld);
        const process = victim === "operator" ? cluster.operator! : world.random.pick(pods);
        if (frozenFor === undefined) return process.kill();
        process.freeze();
        faults.lasting++;
        world.clock.after(frozenFor, () => {
          faults.lasting--;
          process.wake();
        });
      });
      expect(entry.outcome).toBe("Completed");
    }
  },
);
