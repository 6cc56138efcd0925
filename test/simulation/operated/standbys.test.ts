import { expect, test } from "vitest";
import { Label } from "../../../api/kubernetes/names.js";
import { simulate } from "../world.js";
import { History, runHistory } from "./history.js";
import { ledgerSpec } from "./owner.js";

const SEEDS = 30;

test("with standbys, an owner's actions amid faults keep the invariants", async () => {
  let promotions = 0;
  for (let seed = 0; seed < SEEDS; seed++) {
    const { world } = await runHistory(seed, { standbys: true }).catch((error) => {
      error.message = `To run it alone: npm run simulate -- --first ${seed} --count 1 --standbys\n${error.message}`;
      throw error;
    });
    promotions += world.diary.filter((line) => line.includes("event StandbyPromoted")).length;
  }
  expect(promotions).toBeGreaterThan(5);
}, 300_000);

test("seed 30517: a job with onRecreate: refuse retires a predecessor that has not written yet", async () => {
  await expect(runHistory(30517, { standbys: true })).resolves.toBeDefined();
});

test.each(["kill", "freeze"] as const)("after a %s, the standby goes on long before a new pod would", (fault) =>
  simulate(1, async (world) => {
    const { owner, cluster, input, invariants, options } = new History(world);
    const restart = { delay: "1h", hungAfter: "1h" };
    owner.apply("creates", { ...ledgerSpec(world.random, options, true), parallelism: 2, standbys: 1, restart });
    const isCalm = () => cluster.runningWorkers && cluster.status.standbys?.warm === 2;
    await world.until("the standbys are warm", isCalm);
    const [lost] = cluster.runningWorkers!;
    const standby = cluster.pods.find((pod) => pod !== lost && pod.assignment.slot === lost.assignment.slot)!;
    lost[fault]();
    await world.until("the standby runs", () => standby.worker.executor?.running, 10_000);
    if (fault === "freeze") lost.wake();
    input.send();
    const sent = input.entries.length;
    await world.until("it has a standby of its own", () => lost.dead && isCalm() && invariants.hasRead(sent));
    const { labels } = cluster.api.get("pods", standby.metadata.name)!.metadata;
    expect([labels![Label.role], labels![Label.standby], cluster.status.restarts]).toEqual(["worker", undefined, 1]);
  }),
);
