// npm run bench:recovery: how long output stands still when a worker is replaced or a job is upgraded.
import { setTimeout as sleep } from "node:timers/promises";
import { WORKER_PORT } from "../api/worker-protocol.js";
import { ON_THE_STACK, workersOf } from "../test/end-to-end/support.js";
import { conditionOf, Job } from "../test/operator/jobs.js";
import { type Stack, startStack } from "../test/stack/stack.js";
import { waitFor } from "../test/stack/wait.js";
import { KafkaBroker } from "../worker/connectors/kafka/kafka-broker.js";
import type { Message, Producer } from "../worker/runtime/ports/broker.js";

const CONTRACTS = 2000;
/** A level takes 16 bytes in a snapshot. */
const LEVELS_FOR_100_MB = 3150;
const ROUNDS = 3;

function order(contractId: number, price: number): Message {
  const side = price % 2 === 0 ? "BID" : "ASK";
  const value = JSON.stringify({ contractId, side, action: "INSERT", price, quantity: 1.5, timestamp: Date.now() });
  return { key: String(contractId), value };
}

/** Sends 500 orders a second, and notes when a `read_committed` consumer sees books. */
class Traffic {
  readonly arrivals: number[] = [];
  private running = true;
  private readonly sending: Promise<void>;

  constructor(broker: KafkaBroker, producer: Producer, name: string) {
    const reader = broker.read({ topic: `${name}-books`, partition: 0 }, 0, () => {
      for (let batch = reader.take(); batch; batch = reader.take()) if (batch.count > 0) this.arrivals.push(Date.now());
    });
    this.sending = this.send(producer, name).finally(() => reader.close());
  }

  async firstAfter(time: number): Promise<number> {
    return waitFor("output", () => this.arrivals.find((arrival) => arrival > time));
  }

  /** The longest time without output while `action` runs. */
  async longestPause(action: () => Promise<unknown>): Promise<number> {
    const start = await this.firstAfter(Date.now());
    await action();
    const end = await this.firstAfter(Date.now());
    const times = this.arrivals.filter((time) => time >= start && time <= end);
    return Math.max(...times.slice(1).map((time, index) => time - times[index]));
  }

  async stop(): Promise<void> {
    this.running = false;
    await this.sending;
  }

  private async send(producer: Producer, name: string): Promise<void> {
    for (let sent = 0; this.running; await sleep(20)) {
      const orders = Array.from({ length: 10 }, () => order(sent++ % CONTRACTS, 1));
      await producer.commit({ messages: new Map([[`${name}-orders`, orders]]) });
    }
  }
}

async function storedBytes(stack: Stack, name: string): Promise<number> {
  const metrics = await (await fetch(`http://${workersOf(stack, name)[0].ip}:${WORKER_PORT}/metrics`)).text();
  return Number(/^streamjob_state_size_bytes\S* (\S+)/m.exec(metrics)?.[1]);
}

async function measure(
  stack: Stack,
  broker: KafkaBroker,
  name: string,
  levels: number,
): Promise<Record<string, number>> {
  for (const topic of ["orders", "books"]) await broker.ensureTopic({ name: `${name}-${topic}`, partitions: 1 });
  const producer = await broker.producer(undefined);
  for (let contract = 0; contract < CONTRACTS; contract += 20) {
    const orders = Array.from({ length: 20 * levels }, (_, n) => order(contract + Math.floor(n / levels), n % levels));
    await producer.commit({ messages: new Map([[`${name}-orders`, orders]]) });
  }
  const pipeline = {
    name: "books",
    orderBook: { tickSize: 1, depth: 5, interval: "100ms" },
    inputs: { orders: { topic: `${name}-orders`, startFrom: "earliest" } },
    outputs: { books: { topic: `${name}-books` } },
  };
  const checkpoints = { ...ON_THE_STACK.checkpoints, interval: "10s" };
  const job = await new Job(stack, name).create({
    ...ON_THE_STACK,
    checkpoints,
    upgrade: { timeout: "20s" },
    pipelines: [pipeline],
  });
  await job.ready();
  await waitFor("the state to be stored", async () => (await storedBytes(stack, name)) >= 16 * levels * CONTRACTS, {
    timeoutMs: 180_000,
  });
  const megabytes = (await storedBytes(stack, name)) / 1e6;
  const traffic = new Traffic(broker, producer, name);

  const [replacements, upgrades]: number[][] = [[], []];
  for (let round = 1; round <= ROUNDS; round++) {
    // Long enough for every book to change, and at another point of the checkpoint interval each time.
    await sleep(3000 + 2000 * round);
    const [victim] = workersOf(stack, name);
    victim.signal("SIGKILL");
    await waitFor("a successor", () => workersOf(stack, name).find((pod) => pod !== victim), { intervalMs: 5 });
    const started = Date.now();
    replacements.push((await traffic.firstAfter(started)) - started);
    await job.ready();
    await sleep(5000);
    upgrades.push(
      await traffic.longestPause(() => job.change({ image: `streamjob-worker:${round + 1}` }).then(() => job.ready())),
    );
  }
  const undisturbed = await traffic.longestPause(() => sleep(12_000));
  const unknownImage = await traffic.longestPause(async () => {
    await job.change({ image: "no-such-image:1" });
    await job.until("the refusal", (status) => conditionOf(status, "RolledBack").status === "True");
  });
  await traffic.stop();
  await job.change({ suspend: true });
  await job.until("Suspended", (status) => status.phase === "Suspended");
  const median = (times: number[]): number => times.toSorted((a, b) => a - b)[Math.floor(times.length / 2)];
  return {
    "state, MB": megabytes,
    "a replaced worker's start to its first output, median ms": median(replacements),
    "the same, longest": Math.max(...replacements),
    "pause in an image upgrade, median ms": median(upgrades),
    "the same pause, longest": Math.max(...upgrades),
    "longest gap while an image cannot be pulled, ms": unknownImage,
    "longest gap when undisturbed, ms": undisturbed,
  };
}

const stack = await startStack();
const broker = new KafkaBroker({
  brokers: stack.kafka.brokers,
  clientId: "bench",
  compression: "lz4",
  transactionTimeoutMs: 10_000,
});
try {
  const small = await measure(stack, broker, "small", 2);
  const large = await measure(stack, broker, "large", LEVELS_FOR_100_MB);
  const rounded = (value: number): number => Number(value.toFixed(1));
  const row = (name: string): [string, object] => [
    name,
    { small: rounded(small[name]), large: rounded(large[name]), ratio: rounded(large[name] / small[name]) },
  ];
  console.table(Object.fromEntries(Object.keys(small).map(row)));
} finally {
  await broker.close();
  await stack.stop();
}
