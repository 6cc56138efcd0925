import { expect, onTestFinished, test } from "vitest";
import { hash } from "../cli/generators/random.js";
import { LocalPipeline } from "../worker/runtime/local/local-pipeline.js";
import { RunCheckpoints } from "../worker/runtime/local/run-checkpoints.js";
import { batchOf } from "../worker/runtime/ports/batch.js";
import { DiskBackend } from "../worker/runtime/state/disk/disk-backend.js";
import { field, pipeline, record } from "../worker/sdk/index.js";
import { MemoryStore } from "../worker/testing/memory-store.js";
import { openScratch } from "./scratch.js";
import { versionOf } from "./simulation/version.js";

const KEYS = 3000;
const Visit = record({ key: field.integer(), due: field.integer(), time: field.time() });

/** Keys of 2 kB, so that they fill many more runs than may overlap. */
const graph = pipeline((flow) => {
  const out = flow.output("out", Visit);
  flow
    .stage<number, any>("keys", {
      start: () => ({ visits: 0, pad: "x".repeat(2000) }),
      onTimer(time, scope) {
        scope.emit(out, { key: scope.key, due: scope.state.visits, time });
        scope.clear();
      },
    })
    .on(flow.input("in", Visit, { time: "time" }), {
      key: ({ key }) => key,
      sorted: false,
      handle({ due }, scope) {
        if (due < 0) return scope.clear();
        scope.state.visits++;
        scope.setTimer(due);
      },
    });
})({});
const { pipelines } = await versionOf([{ name: "p", graph, time: { outOfOrderness: "0s" } }]);

/** It is restored after each third of the input. `rows` counts what each restore puts on the disk. */
async function run(dueOf: (key: number) => number, onDisk: boolean) {
  const [store, written, rows] = [new MemoryStore(), [] as string[], [] as number[]];
  const visit = (key: number, due: number, time: number) => JSON.stringify({ key, due, time });
  const keys = Array.from({ length: KEYS }, (_, key) => key);
  const parts = [
    keys.map((key) => visit(key, dueOf(key), 1)),
    keys.filter((key) => key % 7 === 0).map((key) => visit(key, key % 2 ? -1 : dueOf(key) + 5, 2)),
    keys.filter((key) => key % 11 === 0).map((key) => visit(key, 90_000, 10_000 + key / 2 - (key % 2) / 2)),
    [visit(0, -1, 100_000)],
  ];
  for (const lines of parts) {
    let puts = 0;
    const counting = (limits) => {
      const scratch = openScratch(limits);
      const table = scratch.table.bind(scratch);
      scratch.table = (shape) => {
        const made = table(shape);
        return { ...made, put: (key, value) => void [puts++, made.put(key, value)] };
      };
      return scratch;
    };
    const backend = onDisk ? new DiskBackend(counting, { cacheBytes: 100_000, diskBytes: undefined }) : undefined;
    onTestFinished(() => backend?.close());
    const running = new LocalPipeline(
      { ...pipelines[0], backend },
      { write: (_, __, json) => written.push(json), warn() {} },
    );
    const checkpoints = new RunCheckpoints<null>(store);
    await checkpoints.restore(running.tasks, () => {});
    rows.push(puts);
    running.read("in", batchOf(lines, 1), Date.now());
    await checkpoints.save(running.tasks, null);
  }
  return { written, rows };
}

test.each([
  ["in the order of the keys", (key: number) => 10_000 + key, true],
  ["in the opposite order", (key: number) => 13_000 - key, true],
  ["all at once", () => 11_000, false],
  ["at random", (key: number) => 10_000 + Math.floor(3000 * hash(1, key)), false],
])("restored keys that are due %s fire as in memory", async (_, dueOf, canWait) => {
  const [inMemory, onDisk] = [await run(dueOf, false), await run(dueOf, true)];
  expect(inMemory.written.length).toBeGreaterThan(0.9 * KEYS);
  expect(onDisk.written).toEqual(inMemory.written);
  // Two such keys fill a block. Timers that cannot wait have a row each.
  expect(onDisk.rows[1] < 0.6 * KEYS).toBe(canWait);
});
