import { WORKER_PORT } from "../../api/protocol/worker-protocol.js";
import { ON_THE_STACK, workersOf } from "../../test/end-to-end/support.js";
import { Job } from "../../test/operator/jobs.js";
import type { Stack } from "../../test/stack/stack.js";
import { waitFor } from "../../test/stack/wait.js";
import type { Broker, Producer } from "../../worker/runtime/ports/broker.js";
import { CHECKPOINT_INTERVAL_MS } from "../engines/engine.js";
import { sum } from "../report/statistics.js";
import { CONTRACTS, order } from "./traffic.js";

const LEVEL_BYTES = 16;
const LEVELS_PER_MB = 31.5;
const ORDERS_PER_COMMIT = 63_000;

export interface Books {
  readonly name: string;
  /** In each contract's book. */
  readonly levels: number;
  /** Of the orders and of the books, and so the number of tasks. */
  readonly partitions?: number;
  readonly spec: object;
}

export function levelsFor(megabytes: number): number {
  return Math.ceil(LEVELS_PER_MB * megabytes);
}

/** Of a job with one worker. */
export async function storedBytes(stack: Stack, name: string): Promise<number> {
  const metrics = await (await fetch(`http://${workersOf(stack, name)[0].ip}:${WORKER_PORT}/metrics`)).text();
  return sum([...metrics.matchAll(/^streamjob_state_size_bytes\S* (\S+)/gm)].map(([, bytes]) => Number(bytes)));
}

/** An order book under the operator. Returns once all the levels are in a checkpoint. */
export async function startBooks(stack: Stack, broker: Broker, producer: Producer, books: Books): Promise<Job> {
  const { name, levels, partitions = 1 } = books;
  for (const topic of ["orders", "books"]) await broker.ensureTopic({ name: `${name}-${topic}`, partitions });
  const pipeline = {
    name: "books",
    orderBook: { tickSize: 1, depth: 5, interval: "100ms" },
    inputs: { orders: { topic: `${name}-orders`, startFrom: "earliest" } },
    outputs: { books: { topic: `${name}-books` } },
  };
  const checkpoints = { ...ON_THE_STACK.checkpoints, interval: `${CHECKPOINT_INTERVAL_MS}ms` };
  const all = levels * CONTRACTS;
  for (let first = 0; first < all; first += ORDERS_PER_COMMIT) {
    const orders = Array.from({ length: Math.min(ORDERS_PER_COMMIT, all - first) }, (_, index) =>
      order(Math.floor((first + index) / levels), (first + index) % levels),
    );
    await producer.commit({ messages: new Map([[`${name}-orders`, orders]]) });
  }
  const job = await new Job(stack, name).create({ ...ON_THE_STACK, checkpoints, ...books.spec, pipelines: [pipeline] });
  await job.ready();
  const isStored = async (): Promise<boolean> => (await storedBytes(stack, name)) >= LEVEL_BYTES * all;
  await waitFor("the state to be stored", isStored, { timeoutMs: 600_000, intervalMs: 500 });
  return job;
}
