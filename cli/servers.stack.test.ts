import { existsSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { jobFolder, streamjob } from "../test/cli.js";
import type { KafkaCluster } from "../test/stack/kafka.js";
import { allow, type Grant, startKafkaWithAcls } from "../test/stack/kafka-acls.js";
import { waitFor } from "../test/stack/wait.js";
import { closeAll, connect, readValues, writing } from "../worker/connectors/kafka/test-support/clients.js";

let kafka: KafkaCluster;
beforeAll(async () => {
  kafka = await startKafkaWithAcls({ job: "secret" });
});
afterAll(async () => {
  await closeAll();
  await kafka?.stop();
});

test("validate --connect lists every right that is lacking, and leaves nothing behind", async () => {
  const broker = connect(kafka.brokers);
  await broker.ensureTopic({ name: "orders" });
  const group = { id: "old", offsets: [{ topic: "orders", partition: 0, offset: 1 }] };
  await (await broker.producer(undefined)).commit({ ...writing("orders", ["{}"]), group });
  const cwd = jobFolder({
    kafka: { brokers: kafka.secure!.sasl, sasl: { mechanism: "plain", username: "job", secretName: "user" } },
    checkpoints: { dir: "state/below" },
    pipelines: [
      {
        name: "books",
        orderBook: { tickSize: 1 },
        inputs: { orders: { topic: "orders", startFromGroup: "old" } },
        outputs: { books: { topic: "books" } },
      },
    ],
  });
  const validate = () => streamjob(["validate", "--connect", "job.yaml"], { cwd, env: { KAFKA_PASSWORD: "secret" } });
  const grant = (...grants: Grant[]) => allow(kafka, "job", ...grants);
  const prefix = "streamjob.default.job.";
  const own = `${prefix}*`;
  await grant([["DESCRIBE"], "TOPIC", "orders", "books", own], [["DESCRIBE"], "TRANSACTIONAL_ID", own]);

  const { status, stderr } = validate();
  const journal = `${prefix}\\S+journal`;
  for (const lacking of [
    "read topic orders",
    "write topic books",
    `read topic ${journal}`,
    `write topic ${journal}`,
    `write topic ${prefix}late`,
    "use transactional id",
    "use consumer group old",
    `use consumer group ${prefix}`,
  ])
    expect(stderr).toMatch(new RegExp(`cannot ${lacking}.*not authorized`));
  expect(status).toBe(1);

  await grant(
    [["READ", "WRITE", "CREATE"], "TOPIC", "orders", "books", own],
    [["DESCRIBE"], "GROUP", "old"],
    [["WRITE"], "TRANSACTIONAL_ID", own],
    [["READ"], "GROUP", own],
  );
  await waitFor("one problem", () => /^[^\n]*cannot delete topic[^\n]*\n$/.test(validate().stderr));
  await grant([["DELETE"], "TOPIC", own]);
  await waitFor("no problem", () => validate().status === 0);

  expect((await broker.listTopics("")).filter((name) => !name.startsWith("__"))).toEqual(["orders"]);
  expect(await broker.hasOffsets(`${prefix}inputs`)).toBe(false);
  expect(await kafka.tool("TransactionsCommand", ["list"])).not.toContain(prefix);
  expect(existsSync(join(cwd, "state"))).toBe(false);
});

test("compare copies keys and headers, and nothing while a transaction is open or a key repeats", async () => {
  const broker = connect(kafka.brokers);
  for (const name of ["real", "shadow"]) await broker.ensureTopic({ name, partitions: 1 });
  const producer = await broker.producer("writer");
  const value = (n: number) => `{"n":${n},"k":1}`;
  const messages = [1, 2, 3].map((n) => ({
    key: `k${n}`,
    value: value(n),
    headers: [["h", `${n}`] as const],
    timestamp: Date.now() - n,
  }));
  await producer.commit({
    messages: new Map([
      ["shadow", messages],
      ["real", messages.slice(0, 1)],
    ]),
  });
  // A commit is answered before its markers are written, and these reads wait for them.
  for (const topic of ["real", "shadow"]) await readValues(broker, topic);
  const append = (key: string) =>
    streamjob(["compare", "topic:real", "topic:shadow", "--brokers", kafka.brokers[0], "--key", key, "--append-added"]);
  expect(append("k")).toMatchObject({ status: 1, stderr: expect.stringContaining("share a key") });

  const { Kafka, logLevel } = await import("kafkajs");
  const other = new Kafka({ brokers: kafka.brokers, logLevel: logLevel.NOTHING }).producer({ transactionalId: "open" });
  await other.connect();
  const open = await other.transaction();
  await open.send({ topic: "real", messages: [{ value: value(2) }] });
  expect(append("n")).toMatchObject({ status: 1, stderr: expect.stringContaining("an open transaction") });
  await open.abort();
  await other.disconnect();

  await waitFor("the copy", () => append("n").stderr === "2 records appended to real\n");
  await waitFor("its commit", async () => (await readValues(broker, "real")).length === 3);
  const print = async (topic: string) => (await kafka.kcat.consume(topic)).map(({ offset, ...rest }) => rest);
  expect(await print("real")).toEqual(await print("shadow"));
});
