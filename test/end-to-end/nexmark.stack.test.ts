import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { WORKER_PORT, type WorkerStatus } from "../../api/protocol/worker-protocol.js";
import { nexmarkEvents } from "../../bench/inputs/nexmark.js";
import { hash } from "../../cli/generators/random.js";
import { Job } from "../operator/jobs.js";
import { ROOT } from "../stack/paths.js";
import { borrowStack } from "../stack/shared.js";
import type { Stack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import { differences, lasting } from "./compare.js";
import { feederFor } from "./fixtures.js";
import { committed, drain, fileRun, groupBy, ON_THE_STACK, workersOf } from "./support.js";

/** The fields that name a result which later ones update. Without any, every result counts. */
const QUERIES: Record<string, string[]> = {
  q0: [],
  q1: [],
  q2: [],
  q3: [],
  q4: ["category"],
  q5: [],
  q7: [],
  q8: [],
  q9: ["auction"],
  q11: [],
  q15: ["day"],
  q17: ["auction", "day"],
  q18: ["auction", "bidder"],
  q19: ["auction", "rank"],
  q20: [],
};
const PARTITIONS = 3;
/** A minute before midnight, as some queries count by the day. */
const START = Date.UTC(2024, 4, 6, 23, 59);
const END = START + 120_000;
const EVENTS = [
  ...[...nexmarkEvents({ seed: 1, count: 6000, start: START, rate: 50 })].map((event, n) => ({
    partition: Math.floor(hash(1, n) * PARTITIONS),
    value: JSON.stringify(event),
  })),
  // Only these bring a partition's watermark to the end. They leave the last sessions and sliding windows to the drain.
  ...Array.from({ length: PARTITIONS }, (_, partition) => ({
    partition,
    value: JSON.stringify({ person: { id: -partition, name: "", city: "", state: "", dateTime: END + 4500 } }),
  })),
];

const pipelinesOf = (job: string) =>
  Object.keys(QUERIES).map((name) => ({
    name,
    custom: { module: join(ROOT, `examples/nexmark/${name}.mjs`) },
    time: { outOfOrderness: "4s", idleTimeout: "1h" },
    onBadRecord: "fail",
    inputs: { events: { topic: job, startFrom: "earliest" } },
    outputs: { out: { topic: `${job}.${name}` } },
  }));

function resultsThatCount(query: string, lines: string[]): string[] {
  const fields = QUERIES[query];
  if (fields.length === 0) return lines.toSorted();
  const updates = groupBy(lines, (result) => fields.map((field) => result[field]));
  return Object.values(updates)
    .map((ofKey) => ofKey[ofKey.length - 1])
    .sort();
}

let stack: Stack;
let expected: (output: string) => string[];
beforeAll(async () => {
  expected = fileRun(pipelinesOf("files"), { events: EVENTS.map(({ value }) => value) });
  stack = await borrowStack();
});
afterAll(() => stack?.stop());

/** The job's group offsets cannot tell, as each query moves them. */
async function isAtTheEnd(job: string): Promise<boolean> {
  const statuses = workersOf(stack, job).map(
    async ({ ip }) => (await (await fetch(`http://${ip}:${WORKER_PORT}/status`)).json()) as WorkerStatus,
  );
  const tasks = (await Promise.all(statuses)).flatMap((status) => status.tasks);
  const readers = tasks.filter(({ group }) => group === "events");
  const behind = readers.find(({ watermark = 0 }) => watermark < END);
  if (behind) throw new Error(JSON.stringify(behind));
  return readers.length === Object.keys(QUERIES).length * PARTITIONS;
}

test.each([
  { name: "one-worker", parallelism: 1, kills: 0 },
  { name: "three-workers", parallelism: 3, kills: 0 },
  { name: "three-killed", parallelism: 3, kills: 2 },
])("$name: the Nexmark queries give the results of a file run", async ({ name, parallelism, kills }) => {
  const feeder = feederFor(stack, name);
  const unsent = EVENTS.map((event) => ({ ...event, topic: name }));
  const sendSome = () => feeder.send(unsent.splice(0, Math.ceil(EVENTS.length / (2 * kills + 1))));
  await feeder.createTopics([name], PARTITIONS);
  const job = await new Job(stack, name).create({ ...ON_THE_STACK, parallelism, pipelines: pipelinesOf(name) });
  for (let kill = 0; kill < kills; kill++) {
    await sendSome();
    await job.ready();
    await feeder.readBy(name);
    // The worker has state to restore, and records on their way.
    await sendSome();
    workersOf(stack, name)[kill].signal("SIGKILL");
  }
  await sendSome();
  await job.ready();
  await waitFor("every query to read to the end", () => isAtTheEnd(name), { intervalMs: 250 });
  await drain(job);

  const ofQuery = async (query: string) => {
    const [got, wanted] = [await committed(stack, `${name}.${query}`), expected(`${query}.out`)];
    return differences(query, resultsThatCount(query, got), resultsThatCount(query, wanted), () => "any");
  };
  expect(await lasting(async () => (await Promise.all(Object.keys(QUERIES).map(ofQuery))).flat())).toEqual([]);
});
