import { expect, test } from "vitest";
import { json } from "../../worker/formats/json/format.js";
import { Misfit } from "../../worker/runtime/ports/misfit.js";
import { START } from "./clock.js";
import { HOUR, play, type Scene } from "./directed.js";
import { versionOf } from "./version.js";
import type { World } from "./world.js";

function pairing(more = {}) {
  const outputs = { trades: { topic: "out", clickhouse: { table: "out" } }, rejected: { topic: "rejected" } };
  const inputs = { orders: { topic: "in", startFrom: "earliest" } };
  const time = { outOfOrderness: "0s", idleTimeout: "1h" };
  return versionOf([{ name: "main", pairing: {}, time, inputs, outputs, ...more }], {
    checkpoints: { interval: "1h" },
  });
}

/** A buy and a sell for each symbol, and a last order that moves time. */
function trade(scene: Scene, symbols: string[]) {
  const orders = [...symbols.flatMap((symbol) => ["BUY", "SELL"].map((side) => ({ symbol, side }))), {}];
  const common = { strategy: "s", symbol: "Z", side: "BUY", quantity: 1 };
  for (const [n, order] of orders.entries())
    scene.send("in", 0, { ...common, orderId: `${n}`, timestamp: START - HOUR + n, ...order });
}

/** Fakes of a schema and a table, which each cannot hold one symbol. */
function narrow(world: World, refused: { topic?: string; table?: string }) {
  const connect = world.connect.bind(world);
  const has = (text: string, symbol?: string) => text.includes(`"symbol":"${symbol}"`);
  const serializer = async (topic) => (_, text) =>
    topic === "out" && has(text, refused.topic) ? new Misfit("the field is narrow") : text;
  const misfit = (text) => (has(text, refused.table) ? "the column is narrow" : undefined);
  world.connect = (process) => {
    const connections = connect(process);
    const table = connections.sinks.get("clickhouse")!;
    const open = (target, context) => Object.assign(table.open(target, context), { misfit });
    const formats = { ...connections.formats, json: { ...json, serializer } };
    return { ...connections, formats, sinks: new Map([["clickhouse", { ...table, open }]]) };
  };
}

const warnings = ({ job }: Scene) => job.pods.flatMap(({ worker }) => worker.warnings.all);
const symbolsIn = (rows: unknown[]) => rows.map((row) => /symbol\\*":\\*"(\w)/.exec(JSON.stringify(row))?.[1]);

test.each([
  { after: { topic: "B", table: "C" }, stored: ["A", "B", "D"], warned: [] },
  { after: { topic: undefined, table: undefined }, stored: ["A", "B", "C", "D"], warned: [] },
  { after: { topic: "A", table: "D" }, stored: ["A", "B", "C"], warned: [{ reason: "NotWrittenAgain" }] },
])(
  "a result is left out only where it does not fit, and a replay agrees: $after",
  async ({ after, stored, warned }) => {
    const version = await pairing();
    await play(
      1,
      async (scene, world) => {
        const refused = { topic: "B", table: "C" };
        narrow(world, refused);
        await scene.start(version);
        await world.sleep(500);
        world.clickhouse.away = true;
        trade(scene, ["A", "B", "C", "D"]);
        await scene.job.until("all is written", () => scene.read().length === 3 && scene.read("rejected").length === 2);
        expect(warnings(scene)).toMatchObject([{ condition: "ResultsDoNotFit", reason: "SetAside" }]);

        await scene.halt();
        Object.assign(refused, after);
        world.clickhouse.away = false;
        await scene.start(version);
        await scene.job.finalSavepoint();
        expect(symbolsIn(scene.read())).toEqual(["A", "C", "D"]);
        expect(symbolsIn(world.clickhouse.rows("out"))).toEqual(stored);
        expect(
          scene.read("rejected").map(({ reason, raw }) => [reason.split(". ")[0], JSON.parse(raw).buyOrder.symbol]),
        ).toEqual([
          ["a result for output trades does not fit: the field is narrow", "B"],
          ["a result for output trades does not fit: the column is narrow", "C"],
        ]);
        expect(warnings(scene)).toMatchObject(warned);
      },
      1,
    );
  },
);
