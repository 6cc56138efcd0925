import { describe, expect, test } from "vitest";
import { PAUSE_LEASE_MS } from "../../api/protocol/worker-protocol.js";
import { field, pipeline, record } from "../../worker/sdk/index.js";
import { play, type Scene, sumsJob } from "./directed.js";
import { KINDS } from "./kinds.js";
import { type HandoverStep, SimulatedOperator } from "./simulated-operator.js";
import { STREAM_KINDS } from "./stream-kinds.js";
import { versionOf } from "./version.js";
import { produce, workloadOf } from "./workload.js";
import { simulate } from "./world.js";

const output = { clickhouse: { table: "out" }, redis: {} };
const whyRestored = ({ job }: Scene) => job.pods.flatMap((pod) => pod.whyRestored);

describe.each(["memory", "disk"])("with state in %s,", async (backend) => {
  const version = (image: string, keyed: boolean) =>
    sumsJob({ input: { keyed }, output }, { image, state: { backend } });
  const cases = [true, false].flatMap((keyed) => [true, false].map((savepoint) => ({ keyed, savepoint })));

  test.each(cases)("another image on more workers takes over without a restore: %o", async ({ keyed, savepoint }) => {
    const [running, next] = [await version("sums:1", keyed), await version("sums:2", keyed)];
    await play(3, async (scene, world) => {
      scene.job.hasStandbys = true;
      await scene.start(running);
      await scene.count(10);
      const counting = scene.count(60);
      expect(await scene.job.upgrade(next, 2, savepoint)).toBeUndefined();
      await counting;
      await scene.expectSums();
      expect(whyRestored(scene)).toEqual([]);
      // Its checkpoints build on the segments of the version before.
      await scene.halt();
      await scene.start();
      await scene.count(8);
      await scene.expectSums();
      await scene.job.until("the table has all", () => world.clickhouse.rows("out").length === 78);
    });
  });
});

test("a sink that the next version lacks gets all that was committed", async () => {
  const [running, next] = [await sumsJob({ output }), await sumsJob()];
  await play(1, async (scene, world) => {
    await scene.start(running);
    scene.job.beforeHandoverStep = async (step) => {
      if (step !== "halt") return;
      world.clickhouse.away = true;
      await scene.count(10);
      await scene.expectSums();
      world.clock.after(1500, () => Object.assign(world.clickhouse, { away: false }));
    };
    await scene.job.upgrade(next);
    expect(world.clickhouse.rows("out")).toHaveLength(10);
  });
});

const ALL_KINDS = [...KINDS, ...STREAM_KINDS];

test.each(ALL_KINDS.map((kind, index) => [kind.name, index] as const))(
  "%s hands over to itself under a new tag",
  async (_, index) => {
    const workload = { ...(await workloadOf(index, ALL_KINDS)), growths: [] };
    const partitions = Math.max(workload.partitions, ...workload.records.map(({ partition }) => partition + 1));
    const [running] = workload.versions;
    await simulate(index, async (world) => {
      const job = new SimulatedOperator(world);
      const produced = produce(world, { ...workload, partitions });
      job.deploy(running, 2);
      await world.sleep(1500);
      await job.until("the job runs", () => job.running);
      job.beforeHandoverStep = (step) => step === "halt" && world.sleep(2500);
      await job.upgrade({ ...running, spec: { ...running.spec, image: "another:tag" } }, 3);
      await job.until("the new workers run", () => job.running);
      expect(
        job.pods.flatMap((pod) => pod.whyRestored),
        workload.description,
      ).toEqual([]);
      await produced;
    });
  },
);

test("a version that lays its tasks out anew says so, and restores", async () => {
  const [running, next] = [await sumsJob(), await sumsJob({ input: { keyed: false } })];
  await play(2, async (scene) => {
    await scene.start(running);
    const counting = scene.count(60);
    await scene.world.sleep(1500);
    await scene.job.upgrade(next);
    await counting;
    await scene.expectSums();
    expect(whyRestored(scene)).toEqual([expect.stringMatching(/lays out stage sums of pipeline main anew/)]);
  });
});

test.each([
  [1, []],
  [2, [expect.stringContaining("gives other results")]],
])("what is added up on its way to a window counts as a result too (factor %i)", async (factor, why) => {
  const Entry = record({ key: field.text(), n: field.integer(), time: field.time() });
  const windows = (times: number, image: string) => {
    const graph = pipeline((flow) => {
      flow
        .stream("in", Entry, { time: "time" })
        .map((entry) => ({ ...entry, n: entry.n * times }))
        .keyBy("key")
        .tumbling("1h")
        .aggregate("windows", (of) => ({ n: of.sum("n") }))
        .to("out", record({ n: field.integer() }));
    })({});
    const ports = { inputs: { in: { topic: "in", startFrom: "earliest" } }, outputs: { out: { topic: "out" } } };
    return versionOf([{ name: "main", graph, ...ports }], { image });
  };
  const [running, next] = [await windows(1, "windows:1"), await windows(factor, "windows:2")];
  await play(1, async (scene, world) => {
    await scene.start(running);
    scene.job.beforeHandoverStep = async (step) => {
      if (step === "halt") scene.send("in", 0, { key: "a", n: 1, time: Date.now() });
      await world.sleep(1500);
    };
    await scene.job.upgrade(next);
    await scene.job.until("the new worker runs", () => scene.job.running);
    expect(whyRestored(scene)).toEqual(why);
  });
});

describe("other code, whose results have been the same so far,", () => {
  const Entry = record({ key: field.text(), n: field.integer() });
  /** It gives its sum and begins anew at the limit, or when it is sent 0. */
  function batches(factor: number, limit: number, keyOf = (key: string) => key) {
    const graph = pipeline((flow) => {
      const out = flow.output("out", Entry, { key: ({ key }) => key });
      flow.stage<string, number>("sums", { start: () => 0 }).on(flow.input("in", Entry, { grain: "none" }), {
        key: ({ key }) => keyOf(key),
        handle({ key, n }, scope) {
          scope.state += n * factor;
          if (n > 0 && scope.state < limit) return;
          scope.emit(out, { key, n: scope.state });
          scope.state = 0;
        },
      });
    })({});
    const ports = { inputs: { in: { topic: "in", startFrom: "earliest" } }, outputs: { out: { topic: "out" } } };
    return versionOf([{ name: "main", graph, ...ports }], {
      image: `sums:${factor}-${limit}-${keyOf("A")}`,
      checkpoints: { interval: "1s" },
    });
  }

  async function send(scene: Scene, count: number, n = 1) {
    for (let left = count; left > 0; left--) scene.send("in", 0, { key: "a", n });
    await scene.world.sleep(1500);
  }

  /** Five are sent before the upgrade. Gives the sum of all results, and why the new worker restored. */
  async function upgrade(
    factor: number,
    limit: number,
    at: HandoverStep,
    act: (scene: Scene) => Promise<unknown>,
    afterwards?,
  ) {
    const [running, next] = [await batches(1, 100), await batches(factor, limit)];
    let outcome: any;
    await play(1, async (scene) => {
      await scene.start(running);
      await send(scene, 5);
      scene.job.beforeHandoverStep = (step) => step === at && act(scene);
      await scene.job.upgrade(next, 1);
      await afterwards?.(scene);
      await scene.job.until("the new worker runs", () => scene.job.running);
      await send(scene, 1, 0);
      await scene.job.until("the sum is given", () => scene.read().length > 0);
      await scene.world.sleep(3000);
      expect(scene.job.pods[0].report?.warnings).toEqual([]);
      outcome = [scene.read().reduce((sum, { n }) => sum + n, 0), whyRestored(scene).join()];
    });
    return outcome;
  }

  test("takes effect at the savepoint, and no earlier", async () => {
    expect(await upgrade(10, 1e9, "halt", (scene) => send(scene, 2))).toEqual([5 + 2 * 10, ""]);
  });

  test("comes to the same state if it dies before its first checkpoint", async () => {
    const dies = async ({ job }: Scene) => {
      const [pod] = job.pods;
      const call = pod.call.bind(pod);
      pod.call = (server, name, effect) =>
        /^put .*manifest/.test(name) ? new Promise(() => {}) : call(server, name, effect);
      await job.until("it runs", () => job.running);
      expect(pod.whyRestored).toEqual([]);
      pod.kill();
    };
    expect(await upgrade(10, 1e9, "halt", (scene) => send(scene, 2), dies)).toEqual([5 + 2 * 10, ""]);
  });

  test.each(["follow", "halt"] as const)("loses nothing if it first differs before the step %s", async (step) => {
    const differs = expect.stringContaining("gives other results than were committed");
    expect(await upgrade(1, 7, step, (scene) => send(scene, 4))).toEqual([9, differs]);
  });

  test("loses nothing of what comes once the old worker has halted", async () => {
    expect(await upgrade(1, 7, "switch", (scene) => send(scene, 4))).toEqual([9, ""]);
  });

  test("restores if the halt is given up for a savepoint at the last moment", async () => {
    const givesUp = ({ job }: Scene) => job.savepoint({ final: true });
    expect(await upgrade(10, 1e9, "switch", givesUp)).toEqual([5, expect.stringContaining("to its last commit")]);
  });

  test("restores if it would have sent records to other tasks", async () => {
    const [running, next] = [await batches(1, 100), await batches(1, 100, (key) => key.toLowerCase())];
    const keys = [..."ABCDEFGHIJKL"];
    await play(3, async (scene, world) => {
      await scene.start(running);
      scene.job.beforeHandoverStep = async (step) => {
        if (step === "halt") for (const key of keys) scene.send("in", 0, { key, n: 1 });
        await world.sleep(1500);
      };
      await scene.job.upgrade(next, 1);
      await scene.job.until("the new worker runs", () => scene.job.running);
      expect(whyRestored(scene)).toEqual([expect.stringContaining("gives other results")]);
    });
  });

  test.each(["halt", "switch"] as const)(
    "restores if the old worker has gone on without its operator before the %s",
    async (step) => {
      const lapses = async (scene: Scene) => {
        await scene.world.sleep(PAUSE_LEASE_MS + 1000);
        await send(scene, 2);
        await scene.world.sleep(2000);
      };
      expect(await upgrade(10, 1e9, step, lapses)).toEqual([7, expect.stringContaining("to its last commit")]);
    },
  );
});
