import { expect, test } from "vitest";
import { Simulation } from "../../test/operator/simulation.js";

const LOADING = { state: "loading", behind: 9000 } as const;
const COLD = { state: "cold", why: "it gives other results", behind: 0 } as const;

function changing(change: object = { image: "good:2" }, spec: object = {}): Simulation {
  return Object.assign(Simulation.running(spec), { following: { state: "idle", behind: 0 } as const }).change(change);
}

const at = (sim: Simulation, step: string) => sim.until(() => sim.life.upgrade?.handover?.step === step, 20);

/** What the first worker is told from now until the switch, each command once. */
function ordersUntilSwitch(sim: Simulation): string[] {
  const [old] = sim.workers;
  const orders: string[] = [];
  sim.until(() => {
    const order = ["pin", "pause", "savepoint", "haltFor"].filter((name) => old.command[name]).join(" ");
    if (order && order !== orders.at(-1)) orders.push(order);
    return sim.life.current.number > 1;
  });
  sim.until("Running", 10);
  return orders;
}

const HANDOVER = ["pin", "pin pause", "pin pause savepoint", "pin savepoint", "pin", "pin haltFor"];
const FINAL_SAVEPOINT = ["pause", "pause savepoint"];

test.each([{ image: "good:2" }, { parallelism: 2 }])(
  "input goes on while the state is stored and loaded: %o",
  (change) => {
    const sim = changing(change);
    expect(ordersUntilSwitch(sim)).toEqual(HANDOVER);
    const savepoint = sim.status.lastSavepoint.path;
    expect(sim.status.history.at(-1)).toMatchObject({ outcome: "Completed", warm: true, savepoint });
    expect(sim.life.savepoints).toBe(1);
  },
);

test("lastState hands over without a savepoint", () => {
  const sim = changing(undefined, { upgrade: { mode: "lastState" } });
  expect(ordersUntilSwitch(sim)).toEqual(["pin", "pin haltFor"]);
  expect([sim.status.history.at(-1).warm, sim.life.savepoints]).toEqual([true, 0]);
});

test("no input pauses for a checkpoint that is being stored", () => {
  const sim = Object.assign(changing(), { checkpointing: true }).run(5);
  expect([sim.life.savepoints, sim.silentTicks]).toEqual([0, 0]);
  sim.checkpointing = false;
  expect(ordersUntilSwitch(sim)).toEqual(HANDOVER.slice(1));
});

test.each<[string, (sim: Simulation) => unknown]>([
  ["it gives other results", (sim) => Object.assign(sim, { following: COLD })],
  ["it gives other results", (sim) => Object.assign(sim, { succeeding: [COLD, COLD] })],
  ["it gives other results", (sim) => sim.succeeding.splice(1, 1, COLD)],
  ["too old to follow", (sim) => Object.assign(sim, { following: undefined })],
  ["a checkpoint was not stored within", (sim) => Object.assign(sim, { checkpointing: true })],
  ["they did not catch up within 1m", (sim) => sim.succeeding.splice(0, 1, LOADING)],
  ["they did not catch up within 3s", (sim) => sim.succeeding.splice(1, 1, LOADING)],
  ["a new worker was lost", (sim) => sim.end(at(sim, "Following").workers[1], 137)],
])("the old workers stop at a savepoint, and the history says why: %s (%#)", (why, hinder) => {
  const sim = changing(undefined, { upgrade: { timeout: "3m" } });
  hinder(sim);
  expect(ordersUntilSwitch(sim).slice(-2)).toEqual(FINAL_SAVEPOINT);
  const { warm, message, savepoint } = sim.status.history.at(-1);
  expect([warm, savepoint, sim.images]).toEqual([undefined, sim.status.lastSavepoint.path, ["good:2"]]);
  expect(message).toContain(why);
});

test("a change that replaces the state tries no handover", () => {
  expect(ordersUntilSwitch(changing({ restoreFrom: "s3://b/old" }))).toEqual(FINAL_SAVEPOINT);
});

test("an operator that was away does not trust a halt, which may have lapsed", () => {
  const sim = at(changing(), "Halting");
  sim.death = { after: 0, away: 40_000 };
  expect(ordersUntilSwitch(sim).slice(-2)).toEqual(FINAL_SAVEPOINT);
});

test("a change that is withdrawn lets the old workers go on", () => {
  const sim = changing();
  sim.succeeding[1] = LOADING;
  at(sim, "Halting").change({ image: "good:1" }).run(1);
  expect(sim.workers.map(({ command }) => command)).toEqual([{ start: true }]);
});
