import { readFileSync } from "node:fs";
import avro from "avsc";
import protobuf from "protobufjs";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { KafkaBroker } from "../../worker/connectors/kafka/kafka-broker.js";
import { execFileSync } from "../blocking.js";
import { Job } from "../operator/jobs.js";
import { startClickHouse } from "../stack/clickhouse.js";
import { program } from "../stack/install.js";
import { startRedis } from "../stack/redis.js";
import { startRegistry } from "../stack/registry.js";
import { borrowStack } from "../stack/shared.js";
import type { Stack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import { differences, lasting, tableDifferences, topicDifferences } from "./compare.js";
import { feederFor, logsOf } from "./fixtures.js";
import { committed, drain, ON_THE_STACK, workersOf } from "./support.js";
import { byKey, SUBJECTS, Workload } from "./workload.js";

const PASSWORD = "correct-horse-7";
const time = { idleTimeout: "1h" };
let stack: Stack;

beforeAll(async () => {
  stack = await borrowStack({ kafka: { secure: { users: { "market-user": PASSWORD } } } });
});
afterAll(() => stack?.stop());

const secret = (name: string, stringData: object) =>
  stack.api.create("/api/v1/namespaces/default/secrets", { metadata: { name }, stringData });

/** A ticker with trades waiting in two partitions. */
async function tickerInput(name: string, elapsedMs: number) {
  const feeder = feederFor(stack, name);
  const workload = new Workload({ ticker: SUBJECTS.ticker });
  await feeder.createTopics([`${name}-trades`], 2);
  await feeder.send(byKey(name, workload.until(elapsedMs), 2));
  return { feeder, workload };
}

/** The committed values of a topic, as kcat prints them behind their lengths. */
async function binaryValues(topic: string): Promise<Buffer[]> {
  const args = ["-b", stack.kafka.brokers.join(), "-C", "-t", topic, "-e", "-q", "-f", "%R%s"];
  const values = [];
  for (let rest = execFileSync(await program("kcat"), args); rest.length > 0; ) {
    const end = 4 + rest.readInt32BE();
    values.push(rest.subarray(4, end));
    rest = rest.subarray(end);
  }
  return values;
}

async function expectAsOnFiles(name: string, workload: Workload) {
  const expected = workload.fileRun();
  expect(await lasting(() => topicDifferences(stack, name, workload.subjects, expected))).toEqual([]);
  return expected;
}

test("Kafka and Redis logins come from Secrets as Strimzi lays them out, and show nowhere", async () => {
  const { certificates, sasltls, mtls } = stack.kafka.secure!;
  const redis = await startRedis({ password: PASSWORD });
  onTestFinished(() => redis.stop());
  await secret("cluster-ca-cert", { "ca.crt": certificates.ca.cert });
  await secret("market-user", { password: PASSWORD });
  await secret("tls-user", { "user.crt": certificates.client.cert, "user.key": certificates.client.key });
  await secret("redis-login", { password: PASSWORD });
  const tls = { caSecretName: "cluster-ca-cert" };
  const logins = {
    scram: { brokers: sasltls, tls, sasl: { mechanism: "scram-sha-512", secretName: "market-user" } },
    mutual: { brokers: mtls, tls: { ...tls, clientSecretName: "tls-user" } },
  };

  for (const [name, kafka] of Object.entries(logins)) {
    // A worker that still runs would put its keys back, and the next job's would be refused.
    await waitFor("the last job's worker to go", () => workersOf(stack, "scram").length === 0);
    await redis.cli("flushall");
    const { feeder, workload } = await tickerInput(name, 20_000);
    const job = await new Job(stack, name).create({
      ...ON_THE_STACK,
      kafka,
      redis: { url: redis.url, secretName: "redis-login" },
      pipelines: workload.pipelines(name, { time, mirrors: { "ticker.tickers": { redis: {} } } }),
    });
    await feeder.readBy(name);
    await drain(job);
    const tickers = (await expectAsOnFiles(name, workload))("ticker.tickers");
    expect(await redis.cli("get", "ticker:1")).toBe(tickers.findLast((line) => JSON.parse(line).contractId === 1));
    const pods = JSON.stringify(stack.agent.pods.map((pod) => pod.manifest));
    const shown = [await stack.kubectl(["get", "streamjobs,events", "-o", "json"]), pods, logsOf(stack, "")].join();
    for (const text of [PASSWORD, certificates.client.key.split("\n")[1]]) expect(shown).not.toContain(text);
  }
});

test("atLeastOnce loses nothing over a kill, and Kafka's own tool shows the group's offsets", async () => {
  const name = "at-least-once";
  const { feeder, workload } = await tickerInput(name, 30_000);
  const job = await new Job(stack, name).create({
    ...ON_THE_STACK,
    kafka: { ...ON_THE_STACK.kafka, delivery: "atLeastOnce" },
    checkpoints: { ...ON_THE_STACK.checkpoints, interval: "1h" },
    pipelines: workload.pipelines(name, { time }),
  });
  await feeder.readBy(name);
  await workersOf(stack, name)[0].process!.kill();
  await feeder.send(byKey(name, workload.until(60_000), 2));
  await feeder.readBy(name);
  await drain(job);

  const expected = workload.fileRun()("ticker.tickers");
  const written = await committed(stack, `${name}.ticker.tickers`);
  expect(written.length).toBeGreaterThan(expected.length);
  expect(differences("tickers", [...new Set(written)], expected, (ticker) => ticker.contractId)).toEqual([]);

  const group = `streamjob.default.${name}.inputs`;
  const table = await stack.kafka.tool("consumer.group.ConsumerGroupCommand", ["--describe", "--group", group]);
  const rows = table.split("\n").flatMap((line) => (line.startsWith(group) ? [line.split(/ +/).slice(1, 6)] : []));
  const input = await stack.kafka.kcat.consume(`${name}-trades`);
  const ends = [0, 1].map((partition) => String(input.filter((record) => record.partition === partition).length));
  expect(rows.sort()).toEqual(ends.map((end, partition) => [`${name}-trades`, String(partition), end, end, "0"]));
});

test("technical analysis reaches ClickHouse once, across a kill", async () => {
  const name = "analysis";
  const feeder = feederFor(stack, name);
  const clickhouse = await startClickHouse({ username: "writer", password: PASSWORD });
  onTestFinished(() => clickhouse.stop());
  await secret("clickhouse-login", { username: "writer", password: PASSWORD });
  const workload = new Workload({ ta: SUBJECTS.ta });
  await feeder.createTopics(
    workload.kinds.map((kind) => `${name}-${kind}`),
    2,
  );
  await feeder.send(byKey(name, workload.until(70_000), 2));
  const mirrors = { "ta.bars": { clickhouse: {} }, "ta.signals": { clickhouse: {} } };
  const job = await new Job(stack, name).create({
    ...ON_THE_STACK,
    clickhouse: { url: clickhouse.url, secretName: "clickhouse-login" },
    pipelines: workload.pipelines(name, { time, mirrors }),
  });
  await feeder.readBy(name);
  await workersOf(stack, name)[0].process!.kill();
  await feeder.send(byKey(name, workload.until(140_000), 2));
  await feeder.readBy(name);
  await drain(job);

  const expected = await expectAsOnFiles(name, workload);
  expect(await tableDifferences(clickhouse, "ta_microbars", expected("ta.bars"))).toEqual([]);
  expect(await tableDifferences(clickhouse, "ta_signals", expected("ta.signals"))).toEqual([]);
});

test("Avro and Protobuf go in and out by the registry, and an incompatible schema stops the job before it writes", async () => {
  const name = "avro";
  const feeder = feederFor(stack, name);
  const registry = await startRegistry();
  onTestFinished(() => registry.stop());
  const recordOf = (name: string, types: Record<string, string>): any => ({
    type: "record",
    name,
    fields: Object.entries(types).map(([name, type]) => ({ name, type })),
  });
  const trade = recordOf("Trade", {
    venue: "string",
    contractId: "long",
    price: "string",
    volume: "string",
    timestamp: "long",
  });
  const header = Buffer.alloc(5);
  header.writeInt32BE(await registry.register(`${name}-trades-value`, trade), 1);
  const type = avro.Type.forSchema(trade);
  const workload = new Workload({ ticker: SUBJECTS.ticker });
  const trades = byKey(name, workload.until(20_000), 2).map((record) => ({
    ...record,
    value: Buffer.concat([header, type.toBuffer({ ...JSON.parse(record.value), venue: "extra" })]),
  }));
  await feeder.createTopics([`${name}-trades`], 2);
  await feeder.send(trades);
  const [pipeline] = workload.pipelines(name, { time });
  const writingTo = (topic: string) => ({
    ...ON_THE_STACK,
    schemaRegistry: { url: registry.url },
    pipelines: [
      {
        ...pipeline,
        inputs: { trades: { ...pipeline.inputs.trades, format: "avro" } },
        outputs: { tickers: { topic, format: "avro" } },
      },
    ],
  });

  await registry.register("taken-value", recordOf("dev.streamjob.tickers", { contractId: "string" }));
  const refused = await new Job(stack, "avro-refused").create(writingTo("taken"));
  const job = await new Job(stack, name).create(writingTo("avro-tickers"));
  const proto = `syntax = "proto3"; message Other {}
    message Trade { sint64 contract_id = 1; string price = 2; string volume = 3; int64 timestamp = 4; }`;
  const { id: protoId } = (await registry.call("POST", "/subjects/proto-trades-value/versions", {
    schema: proto,
    schemaType: "PROTOBUF",
  })) as any;
  const protoHeader = Buffer.from([0, 0, 0, 0, protoId, 2, 2]);
  const protoType = protobuf.parse(proto).root.lookupType("Trade");
  const protoFeeder = feederFor(stack, "proto");
  await protoFeeder.createTopics(["proto-trades"], 2);
  await protoFeeder.send(
    trades.map((record) => ({
      ...record,
      topic: "proto-trades",
      value: Buffer.concat([protoHeader, protoType.encode(type.fromBuffer(record.value.subarray(5))).finish()]),
    })),
  );
  const inputs = { trades: { ...pipeline.inputs.trades, topic: "proto-trades", format: "protobuf" } };
  const outputs = { tickers: { topic: "proto-tickers", format: "protobuf" } };
  const protoJob = await new Job(stack, "proto").create({
    ...writingTo(""),
    pipelines: [{ ...pipeline, inputs, outputs }],
  });
  const { message } = await refused.until("Failed", ({ phase }) => phase === "Failed");
  expect(message).toContain("the Avro schema of output tickers is not compatible with the subject taken-value");
  expect(await registry.call("GET", "/subjects/taken-value/versions")).toEqual([1]);
  await Promise.all([feeder.readBy(name), protoFeeder.readBy("proto")]);
  await Promise.all([drain(job), drain(protoJob)]);

  const { id, schema } = (await registry.call("GET", "/subjects/avro-tickers-value/versions/latest")) as any;
  const expected = workload.fileRun()("ticker.tickers");
  const written = await waitFor("all tickers", async () => {
    const values = await binaryValues("avro-tickers");
    return values.length >= expected.length && values;
  });
  expect(new Set(written.map((bytes) => `${bytes[0]} ${bytes.readInt32BE(1)}`))).toEqual(new Set([`0 ${id}`]));
  const reader = avro.Type.forSchema(JSON.parse(schema));
  const decoded = written.map((bytes) => JSON.stringify(reader.fromBuffer(bytes.subarray(5))));
  expect(differences("tickers", decoded, expected, (ticker) => ticker.contractId)).toEqual([]);
  expect(await committed(stack, "taken")).toEqual([]);

  const generated = (await registry.call("GET", "/subjects/proto-tickers-value/versions/latest")) as any;
  const root = new protobuf.Root().addJSON(protobuf.common.get("google/protobuf/timestamp.proto")!.nested!);
  const ticker = protobuf.parse(generated.schema, root).root.lookupType("Tickers");
  const messages = await waitFor("all tickers in Protobuf", async () => {
    const values = await binaryValues("proto-tickers");
    return values.length >= expected.length && values;
  });
  const asJson = messages.map((bytes) => {
    const read = ticker.toObject(ticker.decode(bytes.subarray(6)), { longs: Number, defaults: true });
    const timestamp = read.timestamp.seconds * 1000 + read.timestamp.nanos / 1e6;
    const fields = ticker.fieldsArray.map(({ name }) => [name, read[name] ?? null]);
    return JSON.stringify({ ...Object.fromEntries(fields), timestamp });
  });
  expect(differences("tickers", asJson, expected, (ticker) => ticker.contractId)).toEqual([]);
});

test("a worker under a memory cap sets aside a huge record and a batch that expands enormously", async () => {
  const name = "capped";
  const { feeder, workload } = await tickerInput(name, 10_000);
  const job = await new Job(stack, name).create({
    ...ON_THE_STACK,
    podTemplate: { resources: { limits: { memory: "256Mi" } } },
    pipelines: workload.pipelines(name, { time }),
  });
  await feeder.readBy(name);
  const [{ pid }] = workersOf(stack, name);
  const peakMemory = () => /VmHWM:\s*(.*)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))![1];
  const before = peakMemory();
  expect(["environ", "cmdline"].map((file) => readFileSync(`/proc/${pid}/${file}`)).join()).toContain(
    "--max-old-space-size=179",
  );

  const broker = new KafkaBroker({
    brokers: stack.kafka.brokers,
    clientId: "test",
    compression: "gzip",
    transactionTimeoutMs: 60_000,
  });
  onTestFinished(() => broker.close());
  const huge = [2 << 20, 512 << 20].map((size) => ({ key: null, partition: 0, value: Buffer.alloc(size, "x") }));
  await (await broker.producer(undefined)).commit({ messages: new Map([[`${name}-trades`, huge]]) });
  const sentAt = Date.now();
  await waitFor("two refusals", async () => (await committed(stack, `${name}.rejected`)).length >= 2);
  console.log(`Refused within ${Date.now() - sentAt} ms. Peak RSS went from ${before} to ${peakMemory()}.`);

  await feeder.send(byKey(name, workload.until(20_000), 2));
  await feeder.readBy(name);
  expect((await job.ready()).restarts).toBe(0);
  await drain(job);
  expect((await committed(stack, `${name}.rejected`)).map((line) => JSON.parse(line).reason)).toEqual([
    "the record has 2097152 bytes, over the limit of 1048576",
    expect.stringContaining("expands past the limit of 67108864 bytes"),
  ]);
  await expectAsOnFiles(name, workload);
});
