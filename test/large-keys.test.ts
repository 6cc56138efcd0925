import { expect, onTestFinished, test } from "vitest";
import { Random } from "../cli/generators/random.js";
import { LocalPipeline } from "../worker/runtime/local/local-pipeline.js";
import { RunCheckpoints } from "../worker/runtime/local/run-checkpoints.js";
import { batchOf } from "../worker/runtime/ports/batch.js";
import { DiskBackend } from "../worker/runtime/state/disk/disk-backend.js";
import { field, listState, mapState, pipeline, record } from "../worker/sdk/index.js";
import { TestDriver } from "../worker/testing/index.js";
import { MemoryStore } from "../worker/testing/memory-store.js";
import { openScratch } from "./scratch.js";
import { versionOf } from "./simulation/version.js";

const [MAP, LIST] = [mapState<number | string, unknown>("map"), listState<unknown>("list")];

/** Each works on a stored map and list, and on a Map and an array. */
const ACTIONS = {
  set: (map, _, n) => void map.set(n % 2 ? n % 7 : `${n % 7}`, { n }),
  get: (map, _, n) => [map.get(n % 7), map.has(`${n % 7}`), map.size],
  delete: (map, _, n) => map.delete(n % 2 ? n % 7 : `${n % 7}`),
  weed(map, _, n) {
    for (const [key, value] of map) if ((value.n + n) % 3 === 0) map.delete(key);
  },
  push: (_, list, n) => void list.push([n]),
  shift: (_, list) => list.shift(),
  pop: (_, list) => list.pop(),
  at: (_, list, n) => [list.at((n % 9) - 4), list.length],
  replace: (_, list, n) =>
    void (list.length > 0 && (list.set ? list.set(n % list.length, n) : list.splice(n % list.length, 1, n))),
  all: (map, list) => [[...map], [...list]],
};

const Step = record({ key: field.text(), action: field.text(), n: field.integer() });
const acting = (act) =>
  pipeline((flow) => {
    const out = flow.output("out", record({ value: field.json() }));
    flow.stage<string, null>("keys", { start: () => null }).on(flow.input("in", Step, { grain: "none" }), {
      key: ({ key }) => key,
      handle: (step, scope) => scope.emit(out, { value: JSON.stringify(act(step, scope) ?? null) }),
    });
  });
const stored = acting(({ action, n }, scope) =>
  action === "clear" ? scope.clear() : ACTIONS[action](scope.map(MAP), scope.list(LIST), n),
);

/** A run of one pipeline that can be restored, in memory or on disk. */
async function runOf(made) {
  const { pipelines } = await versionOf([{ name: "p", graph: made({}) }]);
  const [store, written] = [new MemoryStore(), [] as unknown[]];
  let [running, checkpoints] = [] as unknown as [LocalPipeline, RunCheckpoints<null>];
  return {
    store,
    written,
    keyCount: () => running.tasks[0].runner?.keyCount,
    read: (steps: object[]) =>
      running.read(
        "in",
        batchOf(
          steps.map((step) => JSON.stringify(step)),
          1,
        ),
        0,
      ),
    save: () => checkpoints.save(running.tasks, null),
    async restore(cacheBytes: number | undefined) {
      const backend =
        cacheBytes === undefined ? undefined : new DiskBackend(openScratch, { cacheBytes, diskBytes: undefined });
      onTestFinished(() => backend?.close());
      running = new LocalPipeline(
        { ...pipelines[0], backend },
        { write: (_, __, json) => written.push(JSON.parse(json).value), warn() {} },
      );
      checkpoints = new RunCheckpoints<null>(store);
      await checkpoints.restore(running.tasks, () => {});
    },
  };
}

test.each([1, 2, 3, 4, 5, 6])(
  "maps and lists do as a Map and an array, across restores and backends (seed %i)",
  async (seed) => {
    const random = new Random(seed);
    const run = await runOf(stored);
    const model = new Map<string, [Map<unknown, unknown>, unknown[]]>();
    const expected: unknown[] = [];
    await run.restore(undefined);
    for (let round = 0; round < 30; round++) {
      const steps = Array.from({ length: 50 }, () => ({
        key: random.pick(["a", "b", "a\0map"]),
        action: random.chance(0.01) ? "clear" : random.pick([...Object.keys(ACTIONS), "set", "set", "push", "push"]),
        n: random.integer(0, 1000),
      }));
      run.read(steps);
      for (const { key, action, n } of steps) {
        if (action === "clear" || !model.has(key)) model.set(key, [new Map(), []]);
        expected.push(JSON.parse(JSON.stringify(ACTIONS[action]?.(...model.get(key)!, n) ?? null)));
      }
      if (random.chance(0.3)) continue;
      await run.save();
      if (random.chance(0.6)) await run.restore(random.pick([undefined, 0, 2000, 2 ** 20]));
    }
    expect(run.written).toEqual(expected);
    run.read([...model.keys()].map((key) => ({ key, action: "clear", n: 0 })));
    expect(run.keyCount()).toBe(0);
  },
);

test.each([undefined, 50_000])(
  "a checkpoint holds only the entries that have changed, with a cache of %s",
  async (cacheBytes) => {
    const run = await runOf(acting(({ n }, scope) => scope.map(MAP).set(n, String(n).repeat(100))));
    const bytesOfNext = async (numbers: number[]) => {
      const before = new Set(run.store.objects.keys());
      run.read(numbers.map((n) => ({ key: "one", action: "", n })));
      await run.save();
      return [...run.store.objects].reduce((sum, [key, bytes]) => sum + (before.has(key) ? 0 : bytes.length), 0);
    };
    await run.restore(cacheBytes);
    const all = await bytesOfNext(Array.from({ length: 5000 }, (_, n) => n));
    expect(await bytesOfNext([7, 5000])).toBeLessThan(all / 20);
    expect(run.keyCount()).toBe(1);
  },
);

test.each([
  [
    (scope) => [scope.map(MAP).set(1, { n: 1 }), Object.assign(scope.map(MAP).get(1), { n: 2 })],
    "read only property 'n'",
  ],
  [(scope) => scope.list(LIST).push(new Map()), "cannot hold a Map"],
  [(scope) => [scope.map(MAP).set(1, 1), scope.list(listState("map")).length], "map is stored as a map, not as a list"],
])("what no checkpoint would notice or keep is an error: %#", (act, message) => {
  const driver = new TestDriver(
    acting((_, scope) => act(scope)),
    {},
  );
  expect(() => driver.push("in", { key: "a", action: "", n: 0 })).toThrow(message);
});
