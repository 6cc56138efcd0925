import { expect, test } from "vitest";
import { Simulation } from "../../test/operator/simulation.js";

/** The seconds from each crash to the next pod. */
function waits(sim: Simulation, crashes: number): number[] {
  return Array.from({ length: crashes }, () => {
    sim.end(sim.workers[0], 1);
    const crashedAt = sim.now;
    const waited = Math.floor((sim.until(() => sim.workers.length > 0).now - crashedAt) / 1000);
    sim.until("Running").run(1);
    return waited;
  });
}

test("the delay doubles up to maxDelay, and starts again after resetAfter of running", () => {
  const sim = Simulation.running({ restart: { delay: "5s", maxDelay: "30s", resetAfter: "15s", attempts: 9 } });
  expect(waits(sim, 5)).toEqual([5, 10, 20, 30, 30]);
  expect(waits(sim.run(20), 1)).toEqual([5]);
  expect(waits(Simulation.running(), 3)).toEqual([5, 5, 5]);
});

test("unlimited retries for ever, but neither a fatal error nor a version on trial", () => {
  const sim = Simulation.running({ restart: { attempts: 1, unlimited: true } });
  expect(waits(sim, 12)).toHaveLength(12);
  sim.change({ image: "crashing:2" }).until(() => sim.condition("RolledBack").status === "True");
  expect(sim.until("Running").images).toEqual(["good:1"]);
  sim.end(sim.workers[0], 3);
  expect(sim.run(1).status.phase).toBe("Failed");
});

test("pods are not told of the fields that released workers would refuse", () => {
  const sim = Simulation.running({ restart: { delay: "1s", maxDelay: "1m", unlimited: true } });
  sim.delete().until(() => sim.gone);
  expect(sim.created.map(({ kind, deployment }) => [kind, JSON.parse(deployment.spec).restart])).toEqual([
    ["createWorker", { delay: "1s" }],
    ["createErrand", { delay: "1s" }],
  ]);
});

test("a maxDelay below the delay is refused", () => {
  expect(new Simulation({ restart: { maxDelay: "1s" } }).run(1).status.message).toContain(
    "maxDelay: expected at least delay",
  );
});
