import { expect, test } from "vitest";
import { field, pipeline, record } from "../../worker/sdk/index.js";
import { START } from "./clock.js";
import { HOUR, play, type Scene } from "./directed.js";
import { versionOf } from "./version.js";

const BOUND = 2 ** 21;
const PAD = "x".repeat(1350);
/** How many records fit. */
const MOST = BOUND / (PAD.length + 250);

const Note = record({ key: field.text(), timestamp: field.time(), pad: field.optional(field.text()) });
const Seen = record({ timestamp: field.time() });

/** Sorts its inputs, and with `stages: 2` sorts them again under one key. */
const sorting = pipeline<{ inputs: string[]; stages: number }>((flow, { inputs, stages }) => {
  const out = flow.output("out", Seen);
  const first = flow.stage("first", { start: () => 0 });
  const onward = stages > 1 ? first.channel<any>("onward") : undefined;
  for (const name of inputs) {
    first.on(flow.input(name, Note, { time: ({ timestamp }) => timestamp }), {
      key: ({ key }) => key,
      handle: (note, scope) => (onward ? scope.send(onward, note) : scope.emit(out, note)),
    });
  }
  if (!onward) return;
  const second = flow.stage("second", { start: () => 0, single: true });
  second.on(onward, { handle: (note, scope) => scope.emit(out, note) });
});

async function job({ inputs = ["in"], stages = 1, keyed = false, time = {}, tasks = undefined as number | undefined }) {
  const pipeline = {
    name: "main",
    graph: sorting({ inputs, stages }),
    tasks,
    time: { outOfOrderness: "0s", idleTimeout: "1h", ...time },
    inputs: Object.fromEntries(inputs.map((topic) => [topic, { topic, startFrom: "earliest", keyed }])),
    outputs: { out: { topic: "out" } },
  };
  return { ...(await versionOf([pipeline], { checkpoints: { interval: "1h" } })), waitingBytes: BOUND };
}

function sendMany(scene: Scene, partition: number, count: number, key = (n: number) => `k${n}`) {
  for (let n = 1; n <= count; n++) scene.send("in", partition, { key: key(n), timestamp: START - HOUR + n, pad: PAD });
}

const moveOn = (scene: Scene, topic: string, partitions: number[]) => {
  for (const partition of partitions) scene.send(topic, partition, { key: "end", timestamp: START });
};

const range = (length: number) => Array.from({ length }, (_, index) => index);

/** How many records wait in each worker. */
const waiting = ({ job }: Scene) =>
  job.pods.map(({ worker }) =>
    (worker.executor?.tasks ?? []).reduce((sum, { live }) => sum + (live.task.runner?.waiting ?? 0), 0),
  );

function expectBounded(scene: Scene) {
  expect(Math.max(...waiting(scene))).toBeGreaterThan(MOST / 8);
  expect(Math.max(...waiting(scene))).toBeLessThan(1.25 * MOST);
}

test.each([
  { workers: 1, key: undefined, tasks: 4 },
  { workers: 3, key: () => "hot", tasks: 4 },
  { workers: 1, key: undefined, tasks: 16 },
  { workers: 3, key: () => "hot", tasks: 16 },
])(
  "what 15 partitions send ahead of another is bounded in each of $workers workers, with $tasks tasks",
  async ({ workers, key, tasks }) => {
    const version = await job({ tasks });
    const script = async (scene: Scene) => {
      for (const partition of range(15)) sendMany(scene, partition, 150, key);
      await scene.start(version, workers);
      await scene.world.sleep(5000);
      expectBounded(scene);
      // The bound outlasts a restart.
      await scene.job.upgrade(version);
      await scene.world.sleep(5000);
      expectBounded(scene);
      moveOn(scene, "in", range(16));
      await scene.job.until("all are handled", () => scene.read().length === 15 * 150, 20_000);
    };
    await play(16, script, 1);
  },
);

test("what waits for another input is bounded for all of a worker's tasks together", async () => {
  const version = await job({ inputs: ["in", "other"], keyed: true });
  const script = async (scene: Scene) => {
    scene.world.kafka.create("other", 8);
    for (const partition of range(8)) sendMany(scene, partition, 250, () => `k${partition}`);
    await scene.start(version);
    await scene.world.sleep(5000);
    expectBounded(scene);
    for (const topic of ["in", "other"]) moveOn(scene, topic, range(8));
    await scene.job.until("all are handled", () => scene.read().length === 2000, 20_000);
  };
  await play(8, script, 1);
});

test.each([
  ["an idle task", { workers: 2, busy: [0], tasks: 1, time: { idleTimeout: "1s" } }],
  ["a task of an earlier stage", { workers: 3, busy: [0, 1], stages: 2, tasks: 5 }],
])("records do not pile up for %s whose worker stands still", async (_, { workers, busy, ...options }) => {
  const version = await job(options);
  const script = async (scene: Scene) => {
    await scene.start(version, workers);
    await scene.world.sleep(3000);
    const stuck = scene.job.pods.at(-1)!;
    stuck.freeze();
    for (const partition of busy) sendMany(scene, partition, 2000);
    await scene.world.sleep(5000);
    expectBounded(scene);
    stuck.kill();
    moveOn(scene, "in", busy);
    await scene.job.until("all are handled", () => scene.read().length === 2000 * busy.length, 20_000);
  };
  await play(2, script, 1);
});

test("records that have to wait beyond the bound are all taken, with a warning", async () => {
  const version = await job({ time: { outOfOrderness: "1m" } });
  const script = async (scene: Scene) => {
    const warnings = () => scene.job.pods[0].worker.warnings.all;
    await scene.start(version);
    sendMany(scene, 0, 2800);
    await scene.job.until("all wait", () => waiting(scene)[0] === 2800);
    await scene.world.sleep(500);
    expect(warnings()).toMatchObject([
      { condition: "RecordsWaiting", message: expect.stringContaining("outOfOrderness") },
    ]);
    moveOn(scene, "in", [0]);
    await scene.job.until("the warning is gone", () => warnings().length === 0);
    await scene.job.until("all are handled", () => scene.read().length === 2800);
  };
  await play(1, script, 1);
});
