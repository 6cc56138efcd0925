import { describe, expect, test } from "vitest";
import { Decimal, field, pipeline, record } from "../../worker/sdk/index.js";
import { START } from "./clock.js";
import { play, type Scene, sumsJob } from "./directed.js";
import { KINDS } from "./kinds.js";
import { type Pod, SimulatedOperator } from "./simulated-operator.js";
import { STREAM_KINDS } from "./stream-kinds.js";
import { type Version, versionOf } from "./version.js";
import { produce, workloadOf } from "./workload.js";
import { simulate } from "./world.js";

const ALL_KINDS = [...KINDS, ...STREAM_KINDS];
const ROUNDS = Number(process.env.SIMULATION_VERIFY_ROUNDS ?? 2);
const NONE = { added: 0, missing: 0, changed: 0 };

function outcomeOf(pods: Pod[]) {
  const all = pods.map((pod) => pod.report?.verification);
  const total = (kind) => all.reduce((sum, each) => sum + (each?.[kind] ?? 0), 0);
  return {
    counts: { added: total("added"), missing: total("missing"), changed: total("changed") },
    compared: total("compared"),
    uncompared: [...new Set(all.flatMap((each) => each?.uncompared ?? []))],
    refusal: pods.map((pod) => pod.report?.refusal).find(Boolean),
    examples: pods.flatMap((pod) => pod.worker.differences),
  };
}

describe("a harmless version is compared, and has no difference", () => {
  test.each(ALL_KINDS.map((kind, index) => [kind.name, index] as const))("%s", async (_, index) => {
    for (let round = 0; round < ROUNDS; round++) {
      const number = index + round * ALL_KINDS.length;
      const workload = { ...(await workloadOf(number, ALL_KINDS)), growths: [] };
      const partitions = Math.max(workload.partitions, ...workload.records.map(({ partition }) => partition + 1));
      await simulate(number, async (world) => {
        const job = new SimulatedOperator(world);
        const produced = produce(world, { ...workload, partitions });
        job.deploy(workload.versions[0], world.random.integer(1, 3));
        await world.sleep(world.random.integer(1500, 3500));
        await job.until("the job runs", () => job.running);
        const pods = job.verify(workload.versions[0], 1 + (number % 3));
        await world.sleep(1500);
        if (round % 2 === 1) job.pods[0].kill();
        await produced;
        await world.sleep(6000);
        const { counts, compared, refusal, examples } = outcomeOf(pods);
        expect({ refusal, examples, counts }, workload.description).toEqual({ examples: [], counts: NONE });
        expect(compared, workload.description).toBeGreaterThan(0);
      });
    }
  });
});

const Trade = record({ key: field.text(), n: field.integer(), price: field.decimal(), time: field.time() });
const Priced = record({ key: field.text(), n: field.integer(), price: field.decimal() });
const ODD_ONE = 25;
const ROUNDED = Decimal.parse("1.3");
const rounded = (trade) => (trade.n === ODD_ONE ? { ...trade, price: ROUNDED } : trade);

function jobOf(describe, outputs: object = { out: { topic: "out", partitions: 2 } }, rest = {}): Promise<Version> {
  const graph = pipeline((flow) => void describe(flow.stream("in", Trade, { time: "time" })))({});
  const inputs = { in: { topic: "in", startFrom: "earliest" } };
  return versionOf([{ name: "main", graph, inputs, outputs, time: { outOfOrderness: "0s" }, ...rest }]);
}

const byKey = { key: ({ key }) => key };
const each = (change, outputs?, options = byKey) =>
  jobOf((trades) => trades.flatMap(change).to("out", Priced, options), outputs);
const summed = (before = (trades) => trades) =>
  jobOf((trades) =>
    before(trades)
      .keyBy("key")
      .tumbling("1s")
      .aggregate("sums", (of) => ({ n: of.count(), price: of.sum("price") }))
      .to("out", Priced, byKey),
  );

async function trade(scene: Scene, from: number, to: number, perStep = 1): Promise<void> {
  for (let n = from; n < to; n++) {
    const time = START + Math.floor(n / perStep) * 100;
    scene.send("in", n % 2, { key: `k${n % 4}`, n, price: "1.25", time });
    if (n % perStep === 0) await scene.world.sleep(100);
  }
}

/** Runs one version, has the other follow it over 40 trades, and checks the outcome with one to three workers. */
async function verify(running: Version, next: Version, check, ignore?: string[]): Promise<void> {
  let workers = 0;
  await play(2, async (scene, world) => {
    await scene.start(running, 2);
    await trade(scene, 0, 20);
    const pods = scene.job.verify(next, ++workers, ignore);
    await trade(scene, 20, 60);
    await world.sleep(5000);
    check(outcomeOf(pods), workers);
  });
}

const same = (trade) => [trade];
const plain = await each(same);
const dearer = await each((trade) => [rounded(trade)]);
const where = { pipeline: "main", output: "out", key: "k1" };
const fieldsOf = (side, n = ODD_ONE) =>
  Object.entries({ key: '"k1"', n: `${n}`, price: '"1.25"' }).map(([path, text]) => ({ path, [side]: text }));

test("one price that is rounded differently is shown", () =>
  verify(plain, dearer, ({ counts, compared, examples, uncompared }) => {
    expect([counts, uncompared]).toEqual([{ ...NONE, changed: 1 }, []]);
    expect(compared).toBeGreaterThanOrEqual(40);
    expect(examples).toEqual([
      { ...where, kind: "changed", fields: [{ path: "price", committed: '"1.25"', next: '"1.3"' }] },
    ]);
  }));

test.each([["main.out.price"], ["*.out.price"]])("%s is left out", (entry) =>
  verify(plain, dearer, ({ counts, compared }) => expect([counts, compared >= 40]).toEqual([NONE, true]), [entry]),
);

test("with its only output left out, nothing is compared", () =>
  verify(plain, dearer, ({ compared }) => expect(compared).toBe(0), ["main.out"]));

test("an added result is not taken for a changed one", async () =>
  verify(plain, await each((trade) => (trade.n === ODD_ONE ? [trade, { ...trade, n: -1 }] : [trade])), (outcome) => {
    expect(outcome.counts).toEqual({ ...NONE, added: 1 });
    expect(outcome.examples).toEqual([{ ...where, kind: "added", fields: fieldsOf("next", -1) }]);
  }));

test("a result that is given twice is added", async () =>
  verify(plain, await each((trade) => (trade.n === ODD_ONE ? [trade, trade] : [trade])), ({ counts }) =>
    expect(counts).toEqual({ ...NONE, added: 1 }),
  ));

test("a missing result is found among other workers' records", async () =>
  verify(plain, await each((trade) => (trade.n === ODD_ONE ? [] : [trade])), ({ counts, examples }) => {
    expect(counts).toEqual({ ...NONE, missing: 1 });
    expect(examples).toEqual([{ ...where, kind: "missing", fields: fieldsOf("committed") }]);
  }));

test("another Kafka key is a change", async () =>
  verify(plain, await each(same, undefined, { key: ({ key, n }: any) => (n === ODD_ONE ? "x" : key) }), (outcome) =>
    expect(outcome.examples.map(({ fields }) => fields)).toEqual([[{ path: "$key", committed: '"k1"', next: '"x"' }]]),
  ));

const moved = (trade) => {
  if (trade.n === ODD_ONE) return [];
  return trade.n === ODD_ONE + 2 ? [{ ...trade, key: "k1", n: ODD_ONE }, trade] : [trade];
};

test("a result that has moved to a neighbouring commit is no difference", async () =>
  verify(plain, await each(moved), ({ counts, compared }) => expect([counts, compared >= 40]).toEqual([NONE, true])));

describe("an output without a topic goes by checksums", async () => {
  const table = { out: { clickhouse: { table: "out" } } };
  test.each([
    ["the same", same, NONE],
    ["moved", moved, NONE],
    ["changed", (trade) => [rounded(trade)], { ...NONE, changed: 1 }],
    ["missing", (trade) => (trade.n === ODD_ONE ? [] : [trade]), { ...NONE, missing: 1 }],
  ])("%s", async (_, change, expected) =>
    verify(await each(same, table), await each(change, table), ({ counts, compared }) =>
      expect([counts, compared >= 40]).toEqual([expected, true]),
    ),
  );
});

describe("a change before a shuffle", async () => {
  const [folded, mapped] = [await summed(), await summed((trades) => trades.map((trade) => ({ ...trade })))];
  const changed = await summed((trades) => trades.map(rounded));
  test.each([
    ["combined record by record", mapped],
    ["folded on columns", folded],
  ])("shows where the running version has values %s", (_, running) =>
    verify(running, changed, ({ counts, examples }) => {
      expect(counts.changed).toBeGreaterThan(0);
      expect(new Set(examples.map(({ output }) => output))).toEqual(new Set(["to-sums"]));
    }),
  );
  test("is shown with the value that it changes", () =>
    verify(mapped, changed, ({ counts, examples }) => {
      const fields = [{ path: expect.stringMatching(/^value/), committed: '"1.25"', next: '"1.3"' }];
      expect([counts.changed, examples]).toEqual([1, [{ ...where, output: "to-sums", kind: "changed", fields }]]);
    }));
  test("is shown by its field where whole records travel", async () => {
    const [running, next] = await Promise.all(
      [(trade) => trade, rounded].map((change) =>
        jobOf((trades) => trades.map(change).keyBy("n").distinct("first", { within: "1s" }).to("out", Priced, byKey)),
      ),
    );
    await verify(running, next, ({ examples }) =>
      expect(examples.map(({ fields }) => fields)).toEqual([
        [{ path: "value.price", committed: '"1.25"', next: '"1.3"' }],
      ]),
    );
  });
  test("can be left out", () =>
    verify(mapped, changed, ({ counts, compared }) => expect([counts, compared > 0]).toEqual([NONE, true]), [
      "main.to-sums",
    ]));
});

test("a version whose code throws is refused, also after it has stood by", async () => {
  const throwing = await each((trade) => (trade.n === 55 ? expect.unreachable("no price") : [trade]));
  await verify(plain, throwing, ({ refusal }) => expect(refusal).toMatch(/^cannot compare .*no price/));
});

test("a version that cannot follow is refused", async () =>
  verify(await sumsJob(), await sumsJob({ input: { keyed: false } }), ({ refusal }) =>
    expect(refusal).toMatch(/lays out stage sums of pipeline main anew/),
  ));

test("a journal without tallies is refused", () =>
  play(2, async (scene, world) => {
    await scene.start(plain);
    for (const { live } of scene.job.pods[0].worker.executor!.tasks) live.task.emitter.tally = undefined;
    const pods = scene.job.verify(plain);
    await trade(scene, 0, 20);
    await world.until("it is refused", () => outcomeOf(pods).refusal?.includes("running image"), 10_000);
  }));

test("one that the trimming has passed loads anew, and keeps what it had found", () =>
  play(2, async (scene, world) => {
    await scene.start(plain);
    const [pod] = scene.job.verify(dearer);
    await trade(scene, 0, 60);
    pod.freeze();
    for (let minute = 1; minute <= 3; minute++) {
      await trade(scene, minute * 60, minute * 60 + 60);
      await world.sleep(60_000);
    }
    pod.wake();
    await trade(scene, 240, 300);
    await world.sleep(5000);
    expect(pod.lines.some(({ msg }) => msg.includes("loads a newer"))).toBe(true);
    const { counts, refusal } = outcomeOf([pod]);
    expect([counts, refusal]).toEqual([{ ...NONE, changed: 1 }, undefined]);
  }));

test("a harmless version takes over after it has been compared", () =>
  play(2, async (scene, world) => {
    await scene.start(await sumsJob());
    const [pod] = scene.job.verify(scene.job.current.version);
    await scene.count(40);
    expect(outcomeOf([pod])).toMatchObject({ counts: NONE, compared: expect.toSatisfy((n) => n > 0) });
    scene.job.current.retired = true;
    pod.command({ start: true });
    await scene.count(10);
    await scene.expectSums();
    await world.until("it runs", () => pod.report?.phase === "running");
    expect(pod.report!.verification).toBeUndefined();
  }));

test("it writes nothing, and makes no topic", async () => {
  const next = await each((trade) => [rounded(trade)], { out: { topic: "other", clickhouse: { table: "out" } } });
  await play(2, async (scene, world) => {
    await scene.start(plain);
    const [pod] = scene.job.verify(next);
    const [calls, call] = [new Set<string>(), pod.call.bind(pod)];
    pod.call = (server, name, effect) => {
      calls.add(name.split(" ")[0]);
      return call(server, name, effect);
    };
    await trade(scene, 0, 40);
    await world.sleep(4000);
    const reads = ["get", "list", "describe", "bounds", "offsetAt", "checkRights", "probe", "takeId"];
    expect([...calls].filter((name) => !reads.includes(name))).toEqual([]);
    expect(outcomeOf([pod]).uncompared).toEqual([expect.stringContaining("its topic other does not exist")]);
  });
});

test.each([
  ["keys", ({ n }: any) => `k${n % 500}`],
  ["one key", () => "k"],
])("a flood of results with %s is sampled, and no difference is made up", async (_, key) => {
  const Padded = record({ ...Priced.fields, pad: field.text(), note: field.text() });
  const flood = (note, price = (trade) => trade.price) =>
    jobOf((trades) =>
      trades
        .map((trade) => ({ ...trade, price: price(trade), note, pad: "x".repeat(20_000) }))
        .to("out", Padded, { key }),
    );
  const [running, noted, changed] = [await flood("a"), await flood("b"), await flood("b", () => ROUNDED)];
  await play(
    2,
    async (scene, world) => {
      await scene.start(running);
      const followers = [noted, changed].map((next) => scene.job.verify(next, 1, ["main.out.note"]));
      await trade(scene, 0, 1200, 40);
      await world.sleep(5000);
      const [harmless, harmful] = followers.map(outcomeOf);
      expect([harmless.counts, harmless.uncompared]).toEqual([NONE, [expect.stringContaining("a sample")]]);
      expect([harmless.compared > 0, harmful.counts.changed > 0]).toEqual([true, true]);
    },
    1,
  );
});
