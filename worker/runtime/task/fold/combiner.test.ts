import BigDecimal from "decimal.js";
import { expect, test } from "vitest";
import { Random } from "../../../../cli/generators/random.js";
import { aggregate, aggregates, Decimal, field, pipeline, record, tumbling } from "../../../sdk/index.js";
import { layOut } from "../../plan/lay-out.js";
import { placements, taskSetup } from "../../plan/plan.js";
import { batchOf } from "../../ports/batch.js";
import { Task } from "../task.js";

const Exact = BigDecimal.clone({ precision: 100, toExpNeg: -100, toExpPos: 100 });
const START = Date.UTC(2024, 0, 1);
const WINDOW = 100;

const Fill = record({
  account: field.text(),
  desk: field.int64(),
  side: field.oneOf("BUY", "SELL"),
  price: field.decimal(),
  lots: field.integer({ min: 0 }),
  ratio: field.double(),
  note: field.optional(field.text()),
  tags: field.optional(field.list(field.integer())),
  at: field.instant(),
});
const DECLARED = {
  count: aggregate.count(),
  buys: aggregate.countOf("side", "BUY"),
  turnover: aggregate.sum("price"),
  lots: aggregate.sum("lots"),
  high: aggregate.max("price"),
  low: aggregate.min("price"),
  leastRatio: aggregate.min("ratio"),
  open: aggregate.first("price"),
  lastLots: aggregate.last("lots"),
};
const Result = record({ text: field.text() });

/** With a `check`, each record has to be made. */
function setupOf({
  key = "account",
  declared = DECLARED,
  check = undefined,
  outOfOrderness = 1000,
  fit = {},
  seen = { calls: 0 },
}: any = {}): any {
  const graph = pipeline((flow) => {
    const sums = aggregates(Fill, declared);
    const windows = tumbling(WINDOW, sums.empty);
    const fills = flow.input("fills", Fill, { time: "at", grain: WINDOW, check });
    const results = flow.output("results", Result);
    const onTimer = (time, scope) => {
      const values = Object.values(windows.close(scope.state, time, scope)!.value).map(
        (each: any) => each.value ?? each,
      );
      scope.emit(results, { text: [scope.key, time - START, ...values].join(" ") });
    };
    flow.stage("sums", { start: windows.empty, onTimer }).fold(fills, {
      key,
      aggregates: sums,
      into(time, scope) {
        seen.calls++;
        return windows.at(scope.state, time, scope);
      },
    });
  })({});
  const time = { outOfOrderness, maxFuture: 1e15, idleTimeout: 1e9, followClock: false };
  return { name: "p", kind: "custom", graph, time, onBadRecord: "reject", fits: new Map([["fills", fit]]) };
}

function planOf(setup, partitions, before?) {
  const inputs = new Map([["fills", { topic: "fills", topicId: "1", partitions, keyed: false }]]);
  return layOut({ pipeline: setup, deployment: 0, inputs, transactional: true, mayChain: true, before });
}

/** Reads the partitions in batches of random sizes, with the tasks taking random turns. */
function run(
  setup,
  partitions: string[][],
  random,
  { plan = planOf(setup, partitions.length), receivers = setup } = {},
) {
  const written: string[] = [];
  const inboxes = partitions.map((): Buffer[] => []);
  let frameBytes = 0;
  const tasksOf = (pipeline) =>
    placements([plan]).map(
      (at) =>
        new Task(taskSetup(pipeline, at, { onFiles: false, upserted: new Set() }), {
          write: (output, value: any) =>
            written.push(value.text ?? `${output.name} ${value.partition} ${value.offset}`),
          forward(_, index, frame) {
            inboxes[index].push(frame);
            frameBytes += frame.length;
          },
          warn() {},
          upsert() {},
          retire() {},
          full: false,
        }),
    );
  const tasks = tasksOf(setup);
  const receiving = receivers === setup ? tasks : tasksOf(receivers);
  const settle = (task) => {
    while (task.behind) task.apply({ step: "catchUp" });
  };
  const receive = (task) => {
    for (const frame of inboxes[task.setup.index].splice(0)) {
      task.receive({ batch: batchOf([frame], 0), from: 0, to: 1, now: 0 });
      settle(task);
    }
  };
  const unread = partitions.map((records) => [...records]);
  while (unread.some((records) => records.length > 0)) {
    const task = random.pick(tasks);
    const source = task.source("fills");
    const readBatch = () => {
      const batch = batchOf(unread[task.setup.index].splice(0, random.pick([1, 7, 300, 600])), source.state.position);
      for (let from = 0; from < batch.count; )
        from = task.read(source, { batch, from, to: batch.count, now: 2 * START });
    };
    if (random.chance(0.5)) readBatch();
    else task.readOn(() => [readBatch(), readBatch()]);
    settle(task);
    if (random.chance(0.3)) task.flush();
    if (random.chance(0.3)) receive(random.pick(receiving));
  }
  const time = Math.max(...tasks.map((task) => task.endsAt(0)));
  for (const task of tasks) task.apply({ step: "endInput", time });
  for (const task of tasks) task.flush();
  for (const task of receiving) {
    receive(task);
    task.apply({ step: "end", time });
    settle(task);
  }
  return { written: written.sort(), frameBytes };
}

function fillsOf(random, partitions, oddShare) {
  const odd = () => random.chance(oddShare);
  const price = () =>
    odd()
      ? random.pick(["12345678901234567890.123456789", "1e3", "-0.00"])
      : random.pick([
          `${random.integer(-9, 9)}`,
          `${random.integer(0, 9)}.${random.integer(0, 999)}`,
          "999999999999999",
          "0.00000000000001",
        ]);
  return Array.from({ length: 3000 }, (_, n) => ({
    account: odd() ? "Zoë" : `a${random.skewed(6)}`,
    desk: random.integer(1, 3) * 2 ** 33,
    side: random.pick(["BUY", "SELL"]),
    price: price(),
    lots: random.integer(0, 1000),
    ratio: random.integer(-500, 500) / 8,
    note: odd() ? 'a "note"' : random.pick(["x", null, undefined]),
    tags: odd() ? [1] : undefined,
    ms: START + Math.floor(n / 4) + 200 - random.skewed(200),
    nanos: random.pick([0, 5]),
    partition: random.integer(0, partitions - 1),
  }));
}

function topicOf(fills, partitions) {
  const text = ({ ms, nanos, partition, ...fill }) =>
    JSON.stringify({ ...fill, at: new Date(ms).toISOString().replace("Z", `00000${nanos}Z`) });
  return Array.from({ length: partitions }, (_, index) =>
    fills.filter(({ partition }) => partition === index).map(text),
  );
}

function bruteForce(fills, key) {
  const groups = new Map<string, any[]>();
  for (const fill of fills.toSorted((a, b) => a.ms - b.ms || a.nanos - b.nanos || a.partition - b.partition)) {
    const name = `${fill[key]} ${(Math.floor((fill.ms - START) / WINDOW) + 1) * WINDOW}`;
    groups.set(name, [...(groups.get(name) ?? []), fill]);
  }
  const lines = [...groups].map(([name, all]) => {
    const of = (field) => all.map((fill) => fill[field]);
    const prices = of("price");
    const buys = of("side").filter((side) => side === "BUY").length;
    const exact = [Exact.sum(...prices), Exact.sum(...of("lots")), Exact.max(...prices), Exact.min(...prices)];
    return [name, all.length, buys, ...exact, Math.min(...of("ratio")), new Exact(prices[0]), all.at(-1).lots].join(
      " ",
    );
  });
  return lines.sort();
}

test.each([
  [1, "account"],
  [1, "desk"],
  [3, "account"],
  [3, "desk"],
  [3, "side"],
])("a fold of %d partitions by %s gives what sorting and adding up gives", (partitions, key) => {
  for (let seed = 0; seed < 3; seed++) {
    const random = new Random(seed);
    const fills = fillsOf(random, partitions, [0, 0.01, 0.2][seed]);
    for (const check of [undefined, () => undefined]) {
      expect(run(setupOf({ key, check }), topicOf(fills, partitions), random).written).toEqual(bruteForce(fills, key));
    }
  }
});

test.each([1, 3])("from %d partitions, the same records are late or bad on columns as one by one", (partitions) => {
  for (let seed = 0; seed < 3; seed++) {
    const random = new Random(seed);
    const spoilt = [
      { lots: -1 },
      { price: null },
      { side: "HOLD" },
      { note: {} },
      { tags: ["x"] },
      { ratio: undefined },
    ];
    const fills = fillsOf(random, partitions, 0.01).map((fill) => ({
      ...fill,
      ...(random.chance(0.02) && random.pick(spoilt)),
    }));
    const [onColumns, oneByOne] = [undefined, () => undefined].map(
      (check) => run(setupOf({ check, outOfOrderness: 50 * seed }), topicOf(fills, partitions), random).written,
    );
    expect(onColumns).toEqual(oneByOne);
    for (const kind of ["late", "rejected"]) expect(onColumns.some((line) => line.startsWith(kind))).toBe(true);
  }
});

test("state is touched and frames are filled for groups of records, not for each", () => {
  const random = new Random(1);
  const topic = topicOf(fillsOf(random, 3, 0), 3);
  const [seen, seenEach] = [{ calls: 0 }, { calls: 0 }];
  const combined = run(setupOf({ seen }), topic, random);
  const raw = run(setupOf({ seen: seenEach, check: () => undefined }), topic, random);
  expect(seenEach.calls).toBe(3000);
  expect(seen.calls).toBeLessThan(1000);
  expect(combined.frameBytes).toBeLessThan(raw.frameBytes / 3);
});

test.each([
  ["aggregates", { declared: { count: aggregate.count() } }],
  ["key", { key: "desk" }],
  ["rename", { fit: { rename: { price: "lots" } } }],
])("after an upgrade to another %s, records travel whole, so a rollback makes its own results of them", (_, change) => {
  const random = new Random(2);
  const fills = fillsOf(random, 3, 0);
  const [before, after] = [setupOf(), setupOf(change)];
  const plan = planOf(after, 3, planOf(before, 3));
  expect(plan.groups[0].combines).toBeUndefined();
  expect(planOf(before, 3, plan).groups[0].combines).toBeUndefined();
  expect(planOf(before, 3, planOf(before, 3)).groups[0].combines).toEqual(expect.any(String));
  expect(run(before, topicOf(fills, 3), random, { plan }).written).toEqual(bruteForce(fills, "account"));
  expect(() => run(after, topicOf(fills, 3), random, { plan, receivers: before })).not.toThrow();
});

test("what does not change how records are read leaves partials travelling", () => {
  const rename = { price: "p", lots: "l" };
  const before = planOf(setupOf({ fit: { rename } }), 3);
  const fit = { rename: { lots: "l", price: "p" }, onMissing: "skip", skip: [{ partition: 0, offset: 1 }] };
  expect(planOf(setupOf({ fit }), 3, before).groups[0].combines).toEqual(expect.any(String));
});

test("decimals have the same digits however the records were grouped, as a recovery's digest needs", () => {
  const sums = aggregates(Fill, { sum: aggregate.sum("price"), high: aggregate.max("price") });
  const gathered = (...prices) => {
    const results = sums.empty();
    for (const price of prices) sums.merge(results, [price, price]);
    return results;
  };
  const [long, short] = [new Decimal(250, 2), new Decimal(25, 1)];
  expect(gathered(long, short)).toEqual({ sum: new Decimal(5, 0), high: short });
  expect(gathered(short, long)).toEqual({ sum: new Decimal(5, 0), high: short });
  expect(gathered(new Decimal(10n ** 20n, 20))).toEqual({ sum: new Decimal(1, 0), high: new Decimal(1, 0) });
});

test("partials of another fold stop the job", () => {
  const random = new Random(3);
  const receivers = setupOf({ declared: { ...DECLARED, high: aggregate.max("lots") } });
  expect(() => run(setupOf(), topicOf(fillsOf(random, 3, 0), 3), random, { receivers })).toThrow(
    /was sent partial aggregates of fills, but its fold has another key, pane or aggregates now/,
  );
});
