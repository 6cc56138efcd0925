import { CreateBucketCommand, ListObjectsV2Command } from "@aws-sdk/client-s3";
import { afterAll, beforeAll, expect, onTestFailed, test } from "vitest";
import { caseFiles, caseNames } from "../cases.js";
import { generate, streamjob } from "../cli.js";
import { Job } from "../operator/jobs.js";
import { borrowStack } from "../stack/shared.js";
import type { Stack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import { committed, fileRun, groupBy, ON_THE_STACK, workersOf } from "./support.js";

const orderBook = { tickSize: "0.01", depth: 5, market: "bitstamp", clock: "event" };
let stack: Stack;
let orders: string[];
let books: string[];

beforeAll(async () => {
  stack = await borrowStack();
  if (caseNames.includes("book-bitstamp-top")) {
    orders = caseFiles("book-bitstamp-top", "in").orders;
    books = caseFiles("book-bitstamp-top", "expected").books;
  } else {
    orders = generate("orders", 50_000, "--keys", "1");
    books = fileRun([{ name: "p", orderBook }], { orders })("p.books");
  }
});
afterAll(() => stack?.stop());

const forContract = (lines: string[], id: number) =>
  lines.map((line) => line.replace(/"contractId":1,/, `"contractId":${id},`));
/** A later order of another contract ends the last interval, as the end of a file does. */
const laterOrder = (contractId: number) =>
  JSON.stringify({ contractId, side: "BID", action: "INSERT", price: 1, quantity: 1, timestamp: 1_750_000_000_000 });

test.each([
  { name: "one", partitions: 1, parallelism: 1, firstContract: 10 },
  { name: "four", partitions: 4, parallelism: 2, firstContract: 20 },
])("$partitions partitions on $parallelism pods lose and repeat no book over three kills", async (setup) => {
  const { name, partitions, parallelism, firstContract } = setup;
  onTestFailed(() => console.log(stack.agent.logs()));
  const [input, output] = [`${name}-orders`, `${name}-books`];
  const contracts = Array.from({ length: partitions }, (_, partition) => firstContract + partition);
  await stack.kafka.createTopic(input, partitions);
  const inputs = { orders: { topic: input, startFrom: "earliest", keyed: true } };
  const pipelines = [{ name: "books", orderBook, inputs, outputs: { books: { topic: output, redis: {} } } }];
  const job = await new Job(stack, name).create({ ...ON_THE_STACK, parallelism, pipelines });
  await job.ready();

  const send = (lines: (contract: number) => string[]) =>
    Promise.all(
      contracts.map((id, partition) => stack.kafka.kcat.produce(input, lines(id), { codec: "lz4", partition })),
    );
  const quarter = Math.ceil(orders.length / 4);
  for (let part = 0; part < 4; part++) {
    const workers = await waitFor(
      "all workers",
      () => workersOf(stack, name).length === parallelism && workersOf(stack, name),
    );
    const before = (await committed(stack, output)).length;
    await send((id) => forContract(orders.slice(part * quarter, (part + 1) * quarter), id));
    if (part === 3) break;
    // The first kill meets a worker in the midst of the new orders, the others one that has just committed some.
    if (part > 0) await waitFor("more books", async () => (await committed(stack, output)).length > before);
    const victim = workers[part % parallelism];
    victim.signal("SIGKILL");
    await waitFor("the worker to die", () => !workersOf(stack, name).includes(victim));
  }
  await send((id) => [laterOrder(-id)]);

  const expected = contracts.flatMap((id) => forContract(books, id));
  await waitFor("all books", async () => (await committed(stack, output)).length >= expected.length, {
    intervalMs: 500,
  });
  const byContract = (lines: string[]) => groupBy(lines, (book) => book.contractId);
  expect(byContract(await committed(stack, output))).toEqual(byContract(expected));
  for (const id of contracts) {
    await expect
      .poll(async () => (await stack.redis.cli("get", `orderbook:1:${id}`)).trim())
      .toBe(forContract(books, id).at(-1));
  }
  expect(stack.agent.pods.filter((pod) => pod.name.startsWith(`${name}-`))).toHaveLength(parallelism + 3);
  await job.delete();
});

test("the example waits for its topic, then turns generated orders into books, and cleans up", async () => {
  onTestFailed(() => console.log(stack.agent.logs()));
  await stack.kubectl(["apply", "-f", "examples/order-book.yaml"]);
  const job = new Job(stack, "order-book");
  await job.until("the cause", (status) => status.message?.includes("the input topic orders does not exist"));

  const env = { ...process.env, KAFKA_BROKERS: stack.kafka.brokers.join() };
  expect(streamjob(["generate", "orders", "--topic", "orders", "--count", "2000"], { env }).status).toBe(0);
  await stack.kafka.kcat.produce("orders", ['{"contractId":1}'], { partition: 2 });
  await job.ready();

  const book = await waitFor("a book in Redis", async () => (await stack.redis.cli("get", "orderbook:5:1")).trim());
  expect(JSON.parse(book)).toMatchObject({ contractId: 1, resolution: 5, grouping: "2.5" });
  // Redis may have it before the commit's marker has reached the partition.
  await expect.poll(() => committed(stack, "books")).toContain(book);
  const [rejected] = await waitFor("the bad order", async () => {
    const records = await committed(stack, "orders-rejected");
    return records.length > 0 && records;
  });
  expect(JSON.parse(rejected)).toMatchObject({
    input: "orders",
    partition: 2,
    reason: expect.stringMatching(/^side is missing/),
    raw: '{"contractId":1}',
  });

  const stored = async () => {
    const listing = new ListObjectsV2Command({ Bucket: stack.s3.bucket, Prefix: "checkpoints/default/order-book/" });
    return ((await stack.s3.client.send(listing)).Contents ?? []).map((object) => object.Key!);
  };
  await waitFor("checkpoints", async () => (await stored()).filter((key) => key.endsWith(".manifest")).length >= 4);
  await expect
    .poll(() => stack.kubectl(["get", "streamjobs", "order-book"]), { timeout: 60_000 })
    .toMatch(/Running +2\S* +0 +\S+s/);
  const metrics = await Promise.all(
    workersOf(stack, "order-book").map(async ({ ip }) => (await fetch(`http://${ip}:9464/metrics`)).text()),
  );
  const read = [...metrics.join("").matchAll(/^streamjob_records_in_total\{.*\} (\d+)/gm)].map((match) =>
    Number(match[1]),
  );
  expect(read.reduce((sum, count) => sum + count)).toBe(2001);

  await job.delete();
  expect((await stored()).filter((key) => !key.includes("/savepoints/"))).toEqual([]);
  expect(await stack.kafka.kcat.run(["-L"])).not.toMatch(/order-book\..*\.journal/);
});

test("a missing Secret, bucket and broker each show in the status", async () => {
  const pipelines = [{ name: "books", orderBook, inputs: { orders: { topic: "one-orders" } } }];
  const { checkpoints } = ON_THE_STACK;
  const broken = {
    secret: [
      { checkpoints: { ...checkpoints, s3: { ...checkpoints.s3, secretName: "later" } } },
      /secret "later" not found/i,
    ],
    bucket: [{ checkpoints: { ...checkpoints, dir: "s3://later/checkpoints" } }, /bucket later/],
    broker: [{}, /broker|Kafka/],
  } as const;
  await stack.kafka.createTopic("one-orders", 1).catch(() => {});
  await stack.kafka.nodes[0].kill();
  const jobs = [];
  for (const [name, [spec]] of Object.entries(broken))
    jobs.push(await new Job(stack, name).create({ ...ON_THE_STACK, pipelines, ...spec }));
  await jobs[2].until("the cause", (status) => broken.broker[1].test(status.message));
  await stack.kafka.nodes[0].start();
  await jobs[0].until("the cause", (status) => broken.secret[1].test(status.message));
  await jobs[1].until("the cause", (status) => broken.bucket[1].test(status.message));

  const { data } = await stack.api.get("/api/v1/namespaces/default/secrets/s3");
  await stack.api.create("/api/v1/namespaces/default/secrets", { metadata: { name: "later" }, data });
  await stack.s3.client.send(new CreateBucketCommand({ Bucket: "later" }));
  for (const job of jobs) await job.ready();
});
