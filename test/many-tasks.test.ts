import { expect, test } from "vitest";
import { Random } from "../cli/generators/random.js";
import { carts } from "../worker/pipelines/carts/index.js";
import { doors } from "../worker/pipelines/doors/index.js";
import { layOut } from "../worker/runtime/plan/lay-out.js";
import { placements, taskSetup } from "../worker/runtime/plan/plan.js";
import { batchOf } from "../worker/runtime/ports/batch.js";
import { Task } from "../worker/runtime/task/task.js";

/** Deals the records over partitions and lets the tasks run in a random order. Returns the records by Kafka key. */
function run(graph, inputs: Record<string, object[]>, partitions: number, seed: number) {
  const random = new Random(seed);
  const time = { outOfOrderness: 0, maxFuture: 1e15, idleTimeout: 1e9, followClock: false };
  const pipeline: any = { name: "p", kind: "custom", graph, time, onBadRecord: "fail", fits: new Map() };
  const facts = new Map(
    Object.keys(inputs).map((name) => [name, { topic: name, topicId: name, partitions, keyed: false }]),
  );
  const written: Record<string, string[]> = {};
  /** One queue for each sender and receiver: only there is order promised. */
  const links = new Map<string, (() => void)[]>();
  const enqueue = (name, action) => links.get(name)?.push(action) ?? links.set(name, [action]);
  const settle = (task) => {
    for (task.flush(); task.behind; task.flush()) task.apply({ step: "catchUp" });
  };
  const drain = () => {
    while (links.size > 0) {
      const [name, actions] = random.pick([...links]);
      actions.shift()!();
      if (actions.length === 0) links.delete(name);
    }
  };
  const tasks: Task[] = placements([layOut({ pipeline, deployment: 0, inputs: facts })]).map(
    (at, sender) =>
      new Task(taskSetup(pipeline, at, { onFiles: false, upserted: new Set() }), {
        write(output, record, json) {
          const key = `${output.name} ${output.key!(record)}`;
          written[key] = [...(written[key] ?? []), json];
        },
        forward(stage, index, frame) {
          const to = tasks.find(({ inbox, setup }) => inbox && setup.stage.name === stage && setup.index === index)!;
          enqueue(`${sender} to ${to.id}`, () => {
            to.receive({ batch: batchOf([frame], 0, frame.length), from: 0, to: 1, now: 0 });
            settle(to);
          });
        },
        warn() {},
        upsert() {},
        full: false,
      }),
  );
  const readers = tasks.filter((task) => !task.inbox);
  for (const task of readers) {
    const step = (next) =>
      enqueue(task.id, () => {
        task.apply(next);
        settle(task);
      });
    for (const { input } of task.watermarks.sources) {
      for (const { partitionBy, ...record } of inputs[input.name] as any[]) {
        if (partitionBy % partitions !== task.setup.index) continue;
        step({ step: "push", input: input.name, records: [JSON.stringify(record)], now: 0 });
      }
      if (!input.table) continue;
      step({ step: "loaded", input: input.name });
      step({ step: "advance", time: 1000 });
    }
  }
  drain();
  const end = Math.max(...readers.map((task) => task.endsAt(0)));
  for (const task of tasks) {
    task.apply({ step: "end", time: end });
    settle(task);
    drain();
  }
  return written;
}

const random = new Random(1);

test.each([
  ["without", []],
  ["with", [{ name: "p", within: 15, steps: ["IN", "OUT"].map((name) => ({ name, where: [`eventType = ${name}`] })) }]],
])("doors %s patterns gives each key the same records from one task as from three", (_, patterns) => {
  const events = Array.from({ length: 400 }, (_, timestamp) => {
    const doorId = random.integer(1, 12);
    return { doorId, eventType: random.pick(["IN", "OUT"]), timestamp, partitionBy: random.integer(0, 2) };
  });
  const graph = doors({ window: 20, statsWindow: 60, patterns, maxRuns: 100 });
  const alone = run(graph, { events }, 1, 0);
  expect(alone["totals total"]).toHaveLength(20);
  for (const seed of [1, 2, 3]) expect(run(graph, { events }, 3, seed)).toEqual(alone);
});

test("carts gives each key the same records from one task as from three", () => {
  const countries = ["US", "JP", "MX", "DE", "GB"];
  const inputs = {
    products: [0, 1, 2, 3].map((id) => ({
      productId: id,
      productName: "n",
      category: "c",
      weightKg: id + 1,
      partitionBy: id,
    })),
    carts: Array.from({ length: 300 }, (_, index) => {
      const partitionBy = random.integer(0, 4);
      const items = [1, 2].map((quantity) => ({ productId: random.integer(0, 5), price: index, quantity }));
      return { country: countries[partitionBy], transactionTime: index >> 1, items, partitionBy };
    }),
  };
  const rates: any = { fixed: Object.fromEntries(countries.map((country) => [country, "2"])) };
  const graph = carts({ window: 10, productWait: 25, maxWaiting: 1000, rates });
  const alone = run(graph, inputs, 1, 0);
  expect(Object.keys(alone)).toEqual(
    expect.arrayContaining(["weights US", "items JP/0", "unmatched MX/5", "totals DE"]),
  );
  for (const seed of [1, 2, 3]) expect(run(graph, inputs, 3, seed)).toEqual(alone);
});
