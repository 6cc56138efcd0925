import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { WORKER_PORT } from "../../api/protocol/worker-protocol.js";
import { hash } from "../../cli/generators/random.js";
import { Job } from "../operator/jobs.js";
import { borrowStack } from "../stack/shared.js";
import type { Stack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import { lasting, topicDifferences } from "./compare.js";
import { feederFor } from "./fixtures.js";
import { committed, drain, ON_THE_STACK, workersOf } from "./support.js";
import { byKey, type Made, SUBJECTS, Workload } from "./workload.js";

let stack: Stack;
beforeAll(async () => {
  stack = await borrowStack();
});
afterAll(() => stack?.stop());

const SETTINGS = { ...ON_THE_STACK, checkpoints: { ...ON_THE_STACK.checkpoints, interval: "10s" } };
const BEHIND = 2;
/** Within the pipelines' `outOfOrderness`. */
const MOST_DELAY_MS = 1500;

/** Over partitions 0 to 2, and a little out of order where a pipeline sorts by time. */
function spread(job: string, made: Made[], keyed: boolean) {
  return made
    .map((record, index) => {
      const inOrder = ["orders", "ta-bars", "products"].includes(record.kind);
      const partition = keyed || inOrder ? record.keyNumber % 3 : Math.floor(hash(1, index) * 3);
      const arrival = record.at + (inOrder ? 0 : hash(2, index) * MOST_DELAY_MS);
      return { ...record, topic: `${job}-${record.kind}`, partition, arrival };
    })
    .sort((a, b) => a.arrival - b.arrival);
}

test.each([
  { name: "keyed-three", keyed: true, parallelism: 3 },
  { name: "unkeyed-one", keyed: false, parallelism: 1 },
  { name: "unkeyed-three", keyed: false, parallelism: 3 },
])("$name: every pipeline equals a file run, with a partition silent and one far behind", async (setup) => {
  const { name, keyed, parallelism } = setup;
  const feeder = feederFor(stack, name);
  const workload = new Workload(SUBJECTS, parallelism);
  const records = spread(name, workload.until(200_000), keyed);
  const behind = records.filter(({ partition, kind }) => partition === BEHIND && kind !== "products");
  const sorted = ["trades", "ta-trades", "ta-quotes", "pairing-orders", "door-events", "carts"];
  const late = sorted.map((kind) => records.find((each) => each.kind === kind && each.partition === 0)!);
  await feeder.createTopics(
    workload.kinds.map((kind) => `${name}-${kind}`),
    4,
  );
  await feeder.send([...records.filter(({ partition, kind }) => partition !== BEHIND || kind === "products"), ...late]);

  // The partition behind is never silent for long, and stays minutes behind until results have come in spite of the silent one.
  const queues = workload.kinds.map((kind) => behind.filter((record) => record.kind === kind));
  await feeder.send(queues.flatMap((queue) => queue.splice(0, queue.length / 10)));
  let trickling = true;
  const trickle = (async () => {
    for (; trickling; await sleep(300)) await feeder.send(queues.flatMap((queue) => queue.splice(0, 1)));
    await feeder.send(queues.flat());
  })();
  const pipelines = workload.pipelines(name, { keyed: () => keyed, time: { idleTimeout: "5s" } });
  const job = await new Job(stack, name).create({ ...SETTINGS, parallelism, pipelines });
  try {
    await job.ready();
    for (const output of ["books.books", "ticker.tickers", "ta.bars", "pairs.events", "doors.stats", "shop.weights"]) {
      const some = async () => (await committed(stack, `${name}.${output}`)).length;
      await waitFor(output, some, { intervalMs: 500 });
    }
  } finally {
    trickling = false;
    await trickle;
  }
  await feeder.readBy(name);
  await drain(job);

  const expected = workload.fileRun();
  expect(await lasting(() => topicDifferences(stack, name, SUBJECTS, expected))).toEqual([]);
  const setAside = (await committed(stack, `${name}.late`)).map((line) => JSON.parse(line).raw);
  expect(setAside.sort()).toEqual(late.map(({ value }) => value).sort());
  expect(await committed(stack, `${name}.rejected`)).toEqual([]);
});

async function diskBytesOf(job: string, workers: number): Promise<number> {
  // A job is Ready before the workers that it has replaced have ended.
  await waitFor("the old workers to go", () => workersOf(stack, job).length === workers);
  const metrics = await fetch(`http://${workersOf(stack, job)[0].ip}:${WORKER_PORT}/metrics`);
  return Number(/^streamjob_state_disk_bytes\S* (\d+)/m.exec(await metrics.text())?.[1]);
}

test("keys keep their state when a keyed topic gains partitions and they move, on disk and then in memory", async () => {
  const name = "growing";
  const feeder = feederFor(stack, name);
  const { books, ticker, doors } = SUBJECTS;
  const workload = new Workload({ books, ticker, doors });
  const topics = workload.kinds.map((kind) => `${name}-${kind}`);
  const sendUntil = (elapsedMs: number, partitions: number) =>
    feeder.send(byKey(name, workload.until(elapsedMs), partitions));
  await feeder.createTopics(topics, 2);
  const pipelines = workload.pipelines(name, { time: { idleTimeout: "1h" } });
  const state = { backend: "disk", cache: "1Mi" };
  const job = await new Job(stack, name).create({ ...ON_THE_STACK, parallelism: 2, state, pipelines });
  // At the end of an interval: within one, the old partition's clock may publish a book that lacks the newest orders.
  await sendUntil(30_000, 2);
  await feeder.readBy(name);

  // Keys move to the new partition, and between the old ones.
  for (const topic of topics) await feeder.addPartitions(topic, 3);
  await sendUntil(45_000, 3);
  await feeder.readBy(name);
  await job.ready();
  workersOf(stack, name)[0].signal("SIGKILL");
  await sendUntil(60_000, 3);
  await feeder.readBy(name);
  const { history } = await job.ready();
  expect(await diskBytesOf(name, 2)).toBeGreaterThan(0);
  await job.change({ state: null });
  await job.ready();
  expect(await diskBytesOf(name, 2)).toBeNaN();
  await drain(job);

  expect(history.map((entry: any) => entry.cause)).toContain("Replan");
  const expected = workload.fileRun();
  expect(await lasting(() => topicDifferences(stack, name, workload.subjects, expected))).toEqual([]);
  expect(await committed(stack, `${name}.late`)).toEqual([]);
});

test("orders that are deleted after their topic has grown under a stopped job leave no levels", async () => {
  const name = "regrown";
  const topic = `${name}-orders`;
  const feeder = feederFor(stack, name);
  const send = (action: string, partitions: number) =>
    feeder.send(
      Array.from({ length: 20_000 }, (_, n) => {
        const order = { contractId: n % 20, side: "BID", action, price: 1 + (n % 1000), quantity: 1 };
        const value = JSON.stringify({ ...order, timestamp: Date.now() });
        return { topic, partition: order.contractId % partitions, value };
      }),
    );
  await feeder.createTopics([topic], 2);
  const inputs = { orders: { topic, keyed: true } };
  const pipelines = [{ name: "books", orderBook: { tickSize: "1" }, inputs, outputs: { books: { topic: name } } }];
  const job = await new Job(stack, name).create({ ...ON_THE_STACK, parallelism: 2, pipelines });
  await job.ready();
  await job.change({ suspend: true });
  await waitFor("the workers to go", () => workersOf(stack, name).length === 0);

  await send("INSERT", 2);
  await feeder.addPartitions(topic, 4);
  await send("DELETE", 4);
  await job.change({ suspend: false });
  await feeder.readBy(name);
  await job.ready();
  await drain(job);

  const books = (await committed(stack, name)).map((line) => JSON.parse(line));
  const last = new Map(books.map(({ contractId, bids }) => [contractId, Object.keys(bids).length]));
  expect([...last.values()]).toEqual(new Array(20).fill(0));
});

test("keyed: true that is false stops the job and says why", async () => {
  const feeder = feederFor(stack, "false");
  const scattered = new Workload({ ticker: SUBJECTS.ticker });
  await feeder.createTopics(["false-key-trades", "false-count-ta-trades", "false-count-ta-bars"], 4);
  await feeder.createTopics(["false-count-ta-quotes"], 2);
  await feeder.send(spread("false-key", scattered.until(20_000), false));
  const create = (name: string, workload: Workload) =>
    new Job(stack, name).create({ ...SETTINGS, parallelism: 2, pipelines: workload.pipelines(name) });
  const jobs = [await create("false-key", scattered), await create("false-count", new Workload({ ta: SUBJECTS.ta }))];

  const [key, count] = await Promise.all(jobs.map((job) => job.until("Failed", ({ phase }) => phase === "Failed")));
  expect(key.message).toMatch(/pipeline ticker has keyed: true, but the key "\d" is in two partitions/);
  expect(count.message).toMatch(/needs equal partition counts, but .*false-count-ta-quotes has 2/);
});
