import { randomBytes } from "node:crypto";
import { fileURLToPath } from "node:url";
import { Kafka, logLevel, Partitioners } from "kafkajs";
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from "vitest";
import { type KafkaCluster, runKafkaJava, startKafka } from "../../../test/stack/kafka.js";
import { waitFor } from "../../../test/stack/wait.js";
import { Fatal, Fenced, OffsetGone } from "../../runtime/ports/errors.js";
import { PARTITIONERS } from "../../runtime/ports/partitioners.js";
import { KafkaBroker } from "./kafka-broker.js";
import { Connection } from "./network/connection.js";
import { ConnectionLost } from "./protocol/error-codes.js";
import { CODEC_NAMES } from "./records/codecs.js";
import { CLIENT, closeAll, connect, readAll, readValues, recordsOf, writing } from "./test-support/clients.js";
import { setQuotas } from "./test-support/quotas.js";

let kafka: KafkaCluster;
beforeAll(async () => {
  kafka = await startKafka({ config: { "log.cleaner.backoff.ms": 100 } });
});
afterEach(async () => {
  vi.restoreAllMocks();
  await closeAll();
});
afterAll(() => kafka?.stop());

const JAVA_CLIENT = fileURLToPath(new URL("test-support/JavaClient.java", import.meta.url));
const java = (script: string[]) => runKafkaJava(JAVA_CLIENT, [kafka.brokers.join()], { input: script.join("\n") });
const range = (count: number) => Array.from({ length: count }, (_, index) => index);
const first = (topic: string) => ({ topic, partition: 0 });

async function withTopic(name: string, partitions = 1, config = {}, settings = {}) {
  const broker = connect(kafka.brokers, settings);
  await broker.ensureTopic({ name, partitions, config });
  return broker;
}

/** Runs `before` ahead of the next commit's EndTxn, which `send` passes on to the real broker. */
function atNextEnd(before: (send: () => Promise<unknown>) => Promise<unknown>) {
  const { call } = Connection.prototype;
  const spy = vi.spyOn(Connection.prototype, "call").mockImplementation(function (this: Connection, name, fields) {
    if (name !== "EndTxn") return call.call(this, name, fields);
    spy.mockRestore();
    return before(() => call.call(this, name, fields)) as any;
  });
}

describe("topics", () => {
  test("are described, created, listed and deleted, and never made by asking", async () => {
    const broker = connect(kafka.brokers);
    expect(await broker.describe(["admin.a"])).toEqual(new Map());
    const a = await broker.ensureTopic({ name: "admin.a", partitions: 3 });
    expect((await broker.ensureTopic({ name: "admin.b" })).partitions).toBe(1);
    expect(await broker.ensureTopic({ name: "admin.a", partitions: 5 })).toEqual({ partitions: 3, id: a.id });
    expect(await kafka.tool("TopicCommand", ["--describe", "--topic", "admin.a"])).toContain(`TopicId: ${a.id}`);
    expect(await broker.listTopics("admin.")).toEqual(["admin.a", "admin.b"]);
    await broker.deleteTopics(["admin.a", "admin.never"]);
    expect(await broker.listTopics("admin.")).toEqual(["admin.b"]);
    expect((await broker.ensureTopic({ name: "admin.a" })).id).not.toBe(a.id);
  });

  test("that cannot be made say why", async () => {
    const broker = connect(kafka.brokers);
    await expect(broker.ensureTopic({ name: "a b" })).rejects.toThrow(/not a valid topic name/);
    await expect(broker.ensureTopic({ name: "bad", config: { nonsense: "1" } })).rejects.toThrow(/nonsense/);
    await expect(connect(kafka.brokers, { replicationFactor: 3 }).ensureTopic({ name: "bad" })).rejects.toMatchObject({
      reason: "NotEnoughBrokers",
    });
  });

  test("have bounds, offsets by time, and a start that trimming moves", async () => {
    const broker = await withTopic("times");
    const producer = await broker.producer(undefined);
    await producer.commit(writing("times", ["a", "b"]));
    const between = Date.now() + 1;
    await waitFor("the clock", () => Date.now() > between, { intervalMs: 1 });
    await producer.commit(writing("times", ["c"]));
    const offsets = await Promise.all([-5, between, between + 1e6].map((t) => broker.offsetAt(first("times"), t)));
    expect(offsets).toEqual([0, 2, 3]);
    await broker.trim(first("times"), -1);
    await broker.trim(first("times"), 2);
    expect(await broker.bounds(first("times"))).toEqual({ start: 2, stable: 3, end: 3 });
    expect(await readValues(broker, "times", { from: 2 })).toEqual(["c"]);
    await expect(readAll(broker, "times", { from: 1 })).rejects.toThrow(new OffsetGone("times", 0, 1, 2, 3));
    await expect(readAll(broker, "times", { from: 9 })).rejects.toThrow(OffsetGone);
  });
});

describe("with other clients", () => {
  const messages = range(4000).map((n) => ({ key: `kéy${n}`, value: `${n}€${"ab".repeat(n % 90)}` }));
  const values = messages.map(({ value }) => value);

  test("every codec is read from, and written for, kcat and the Java client", async () => {
    const script = [];
    for (const codec of CODEC_NAMES) {
      const broker = await withTopic(`ours-${codec}`, 1, {}, { compression: codec });
      await (await broker.producer(`codec-${codec}`)).commit(writing(`ours-${codec}`, messages));
      expect(await readValues(broker, `ours-${codec}`)).toEqual(values);
      expect(await kafka.kcat.consume(`ours-${codec}`)).toMatchObject(messages);

      await broker.ensureTopic({ name: `kcat-${codec}` });
      await kafka.kcat.produce(`kcat-${codec}`, messages, { codec });
      expect(await readValues(broker, `kcat-${codec}`, { from: 7 })).toEqual(values.slice(7));

      await broker.ensureTopic({ name: `java-${codec}` });
      const sends = messages.map(({ key, value }) => `send ${codec} java-${codec} ${key} ${value}`);
      script.push(`open ${codec} ${codec}`, ...sends, `flush ${codec}`, `consume ours-${codec}`);
    }
    const lines = messages.map(({ key, value }) => `${key} ${value}\n`).join("");
    expect(await java(script)).toBe(lines.repeat(CODEC_NAMES.length));
    for (const codec of CODEC_NAMES) expect(await readValues(connect(kafka.brokers), `java-${codec}`)).toEqual(values);
  });

  test("keys land where the Java client puts them, and null keys everywhere", async () => {
    const broker = await withTopic("keys-ours", 7);
    await broker.ensureTopic({ name: "keys-java", partitions: 7 });
    await broker.ensureTopic({ name: "keyless", partitions: 7 });
    const keys = ["", ...range(300).map((n) => "k".repeat(n) + ["", "ß", "😀"][n % 3] + n)];
    const producer = await broker.producer(undefined);
    const keyed = keys.map((key) => ({ key, value: "v" }));
    await producer.commit(writing("keys-ours", keyed));
    await java(["open p none", ...keys.map((key) => `send p keys-java ${key} v`)]);
    const places = async (topic: string) => (await kafka.kcat.consume(topic)).map((r) => [r.partition, r.key]);
    expect(await places("keys-ours")).toHaveLength(keys.length);
    expect(await places("keys-ours")).toEqual(await places("keys-java"));
    const written = await producer.commit(writing("keyless", range(14).map(String)));
    expect(written.get("keyless")).toEqual(new Map(range(7).map((partition) => [partition, 2])));
  });

  test("crc32 gives the partition that librdkafka chooses", async () => {
    await withTopic("keys-kcat", 7);
    const keys = range(300).map((n) => "k".repeat(n % 9) + ["", "ß", "😀"][n % 3] + n);
    await kafka.kcat.produce(
      "keys-kcat",
      keys.map((key) => ({ key, value: "v" })),
    );
    const records = await kafka.kcat.consume("keys-kcat");
    expect(records).toHaveLength(keys.length);
    expect(records.filter(({ key, partition }) => PARTITIONERS.crc32(key, 7) !== partition)).toEqual([]);
  });

  test("interleaved and aborted transactions read as kcat reads them, from every offset", async () => {
    const broker = await withTopic("mixed");
    const script = ["open a none a", "open b lz4 b", "open c none"];
    const send = (who: string, value: string) => [`send ${who} mixed \0\0\0\0 ${value}`, `flush ${who}`];
    for (const [endB, endA] of [
      ["abort", "abort"],
      ["commit", "abort"],
      ["abort", "commit"],
    ]) {
      script.push("begin a", "begin b", ...send("a", endA), ...send("b", endB), ...send("c", "plain"));
      script.push(...send("a", endA), ...send("b", endB), `${endB} b`, ...send("a", endA), `${endA} a`);
    }
    await java(script);
    await waitFor("the markers", async () => (await broker.bounds(first("mixed"))).stable === 24);
    const expected = (await kafka.kcat.consume("mixed")).map(({ offset, value }) => ({ offset, value }));
    expect(expected.map(({ value }) => value).sort()).toEqual([...Array(5).fill("commit"), ...Array(3).fill("plain")]);
    for (const from of range(25)) {
      expect(await readAll(broker, "mixed", { from })).toEqual(expected.filter(({ offset }) => offset >= from));
    }
  });
});

describe("reading", () => {
  test("tells records behind an open transaction from a silent partition", async () => {
    const broker = await withTopic("withheld");
    const reader = broker.read(first("withheld"), 0, () => {});
    await waitFor("an answer", () => reader.end === 0);
    expect(reader.withheld).toBe(false);
    atNextEnd((send) => waitFor("the open transaction", () => reader.withheld && reader.end === 0).then(send));
    await (await broker.producer("withheld")).commit(writing("withheld", ["a"]));
    await waitFor("the commit", () => reader.take());
    await waitFor("nothing withheld", () => !reader.withheld);
    reader.close();
  });

  test("does not look caught up while a fetch is overdue", async () => {
    const reader = (await withTopic("overdue")).read(first("overdue"), 0, () => {});
    await waitFor("the end", () => reader.end === 0);
    kafka.nodes[0].pause();
    await waitFor("the doubt", () => reader.end === undefined).finally(() => kafka.nodes[0].resume());
    expect(reader.problem).toBeUndefined();
    await waitFor("the end again", () => reader.end === 0);
  });

  test.each(["CreateTime", "LogAppendTime"])("gives each record's timestamp, by %s", async (type) => {
    const broker = await withTopic(type, 1, { "message.timestamp.type": type });
    const began = Date.now();
    const chosen = [0, 1, -70, 64, -3e10, 600_000].map((off) => began - 1e6 + off);
    const client = new Kafka({ brokers: kafka.brokers, logLevel: logLevel.NOTHING });
    const producer = client.producer({ createPartitioner: Partitioners.DefaultPartitioner });
    await producer.connect();
    const messages = chosen.map((time) => ({ value: "v", timestamp: String(time) }));
    await producer.send({ topic: type, messages }).finally(() => producer.disconnect());
    const reader = broker.read(first(type), 0, () => {});
    const { timestamps, count } = await waitFor("the records", () => reader.take());
    const read = Array.from(timestamps!).slice(0, count);
    if (type === "CreateTime") expect(read).toEqual(chosen);
    else expect(read.map((time) => time >= began && time <= Date.now())).toEqual(chosen.map(() => true));
  });

  test("passes the gaps and tombstones of a compacted topic", async () => {
    const config = { "cleanup.policy": "compact", "segment.ms": "50", "min.cleanable.dirty.ratio": "0" };
    const broker = await withTopic("compacted", 1, config);
    const producer = await broker.producer("compactor");
    for (const round of range(3)) {
      const messages = range(20 - round).map((key) => ({ key: `k${key}`, value: `${key}.${round}` }));
      await producer.commit(writing("compacted", messages));
    }
    await kafka.kcat.run(["-P", "-t", "compacted", "-K:", "-Z"], { input: "k0:\n" });
    const old = async () => (await readAll(broker, "compacted")).filter(({ value }) => value !== "roll");
    await waitFor("compaction", async () => {
      await producer.commit(writing("compacted", [{ key: "roll", value: "roll" }]));
      return (await old()).length === 19;
    });
    const expected = (await kafka.kcat.consume("compacted")).filter(({ key }) => key !== "k0" && key !== "roll");
    expect(await old()).toEqual(expected.map(({ offset, value }) => ({ offset, value })));
  });

  test("waits for a missing topic, and stops if it is deleted or made again", async () => {
    const broker = connect(kafka.brokers);
    const [deleted, remade] = ["deleted", "remade"].map((topic) => broker.read(first(topic), 0, () => {}));
    await waitFor("the problem", () => deleted.problem?.includes("does not exist"));
    for (const name of ["deleted", "remade"]) await broker.ensureTopic({ name });
    await waitFor("both ends", () => deleted.end === 0 && remade.end === 0);
    expect(remade.problem).toBeUndefined();
    await broker.deleteTopics(["deleted", "remade"]);
    await broker.ensureTopic({ name: "remade" });
    await kafka.kcat.produce("remade", ["from another life"]);
    await waitFor("both failures", () => [deleted, remade].every(({ problem }) => problem?.includes("was deleted")));
    expect(() => deleted.take()).toThrow(/topic deleted was deleted while/);
    expect(() => remade.take()).toThrow(/made again.*restoreFrom/);
    expect(() => remade.take()).toThrow(Fatal);
  });

  test("sets aside a huge record and a batch that expands enormously, and goes on", async () => {
    const broker = await withTopic("huge", 1, {}, { compression: "zstd" });
    const producer = await broker.producer(undefined);
    const bomb = { key: null, value: Buffer.alloc(70 << 20) };
    await producer.commit(writing("huge", ["before", bomb, "x".repeat(2 << 20), "after"]));
    expect(await readAll(broker, "huge")).toEqual([
      { offset: 0, value: "before" },
      { offset: 1, value: "", fault: "the batch of offsets 1 to 1 expands past the limit of 67108864 bytes" },
      { offset: 2, value: "x".repeat(256), fault: "the record has 2097152 bytes, over the limit of 1048576" },
      { offset: 3, value: "after" },
    ]);
    expect((await readAll(broker, "huge", { from: 2, maxRecordBytes: 4 << 20 }))[0].value).toHaveLength(2 << 20);
  });

  test("readers of one partition all get its records, though some of them wait at its end", async () => {
    const broker = await withTopic("rivals");
    const values = range(10).map(String);
    await (await broker.producer(undefined)).commit(writing("rivals", values));
    const waiting = range(3).map(() => broker.read(first("rivals"), values.length, () => {}));
    await waitFor("the end", () => waiting.every(({ end }) => end === values.length), { timeoutMs: 30_000 });
    const starts = [0, 0, 0, 3, 7, 7];
    const read = await Promise.all(starts.map((from) => readValues(broker, "rivals", { from })));
    expect(read).toEqual(starts.map((from) => values.slice(from)));
  });

  test("fetches ahead only so far, and a stalled reader does not hold up another", async () => {
    const broker = await withTopic("backlog");
    await (await broker.producer(undefined)).commit(writing("backlog", Array(2000).fill("x".repeat(10_000))));
    const stalled = broker.read(first("backlog"), 0, () => {});
    expect(await readAll(broker, "backlog")).toHaveLength(2000);
    const takeQueued = () => {
      let count = 0;
      for (let batch = stalled.take(); batch; batch = stalled.take()) count += recordsOf(batch).length;
      return count;
    };
    let taken = takeQueued();
    expect(taken).toBeGreaterThan(0);
    expect(taken).toBeLessThan(450);
    await waitFor("the rest", () => {
      taken += takeQueued();
      return taken === 2000;
    });
  });
});

describe.concurrent("under a quota", () => {
  const noise = (count: number, bytes: number) => range(count).map(() => randomBytes(bytes / 2).toString("hex"));
  const limited = (clientId: string, settings = {}) =>
    new KafkaBroker({ ...CLIENT, clientId, ...settings, brokers: kafka.brokers });

  beforeAll(async () => {
    await setQuotas(kafka.brokers, {
      reader: { consumer_byte_rate: 20_000 },
      writer: { producer_byte_rate: 50_000 },
      asker: { request_percentage: 0.001 },
    });
    // The broker applies the controller's changes later, but in order: once it has these topics, it has the quotas.
    for (const name of ["fetch-quota", "produce-quota", "request-quota"]) await withTopic(name);
  });

  test("a reader that is throttled does not look caught up, and reads on", async ({ onTestFinished }) => {
    const broker = limited("reader");
    onTestFinished(() => broker.close());
    const producer = await broker.producer(undefined);
    const reader = broker.read(first("fetch-quota"), 0, () => {});
    await producer.commit(writing("fetch-quota", noise(150, 1000)));
    await waitFor("the first records", () => reader.end === 150);
    // Together they are over the 200 kB that ten seconds allow.
    await producer.commit(writing("fetch-quota", noise(90, 1000)));
    // A fetch that is merely overdue raises the doubt too.
    await waitFor("the doubt", () => broker.throttles.size > 0 && reader.end === undefined);
    expect(reader.problem).toBeUndefined();
    expect([...broker.throttles.keys()]).toEqual(["consumer_byte_rate"]);
    await waitFor("the rest", () => reader.end === 240);
  });

  test("a throttle time is waited out before the next transaction, and not in it", async ({ onTestFinished }) => {
    const broker = limited("writer", { transactionTimeoutMs: 8000 });
    onTestFinished(() => broker.close());
    const producer = await broker.producer("produce-quota");
    // It earns a wait that is longer than both the transaction timeout and the limit for silence.
    await producer.commit(writing("produce-quota", noise(1, 1_040_000)));
    await producer.commit(writing("produce-quota", ["after"]));
    expect((await readAll(broker, "produce-quota")).map(({ offset }) => offset)).toEqual([0, 2]);
    expect([...broker.throttles.keys()]).toEqual(["producer_byte_rate"]);
    expect(broker.throttles.get("producer_byte_rate")!.seconds).toBeGreaterThan(5);
  });

  test("a limit on requests is named, and commits go on", async ({ onTestFinished }) => {
    const broker = limited("asker");
    onTestFinished(() => broker.close());
    const producer = await broker.producer("request-quota");
    await producer.commit(writing("request-quota", ["a"]));
    expect([...broker.throttles.keys()]).toEqual(["request_percentage"]);
  });
});

describe("writing", () => {
  test("commits back to back, with the offsets written and the group's offsets", async () => {
    const broker = await withTopic("steady", 2);
    for (const [round, id] of ["steady", undefined].entries()) {
      const producer = await broker.producer(id);
      for (const n of range(20)) {
        const group = { id: `group-${round}`, offsets: [{ ...first("steady"), offset: n }] };
        const message = { key: "k", value: Buffer.from(`${round}.${n}`), partition: 1 };
        const written = await producer.commit({ ...writing("steady", [message]), group });
        const from = written.get("steady")!.get(1)! - 1;
        if (n === 19) expect(await readValues(broker, "steady", { partition: 1, from })).toEqual([`${round}.19`]);
      }
    }
    expect(await readAll(broker, "steady", { partition: 1 })).toHaveLength(40);
    const groups = await kafka.tool("consumer.group.ConsumerGroupCommand", ["--describe", "--all-groups"]);
    expect(groups).toMatch(/group-0 +steady +0 +19 .*group-1 +steady +0 +19 /s);
    expect(await broker.committedOffset("group-0", first("steady"))).toBe(19);
    expect(await broker.committedOffset("no-such-group", first("steady"))).toBeUndefined();
  });

  test("splits batches for a low max.message.bytes, and aborts for a message over it", async () => {
    const broker = await withTopic("narrow", 1, { "max.message.bytes": "5000" });
    const producer = await broker.producer("narrow");
    const values = range(200).map(() => randomBytes(200).toString("hex"));
    await producer.commit(writing("narrow", values));
    const error = await producer.commit(writing("narrow", ["lost", "x".repeat(6000)])).catch((error) => error);
    expect(error).toBeInstanceOf(Fatal);
    expect(error.message).toMatch(/topic narrow.*max\.message\.bytes/);
    expect(await readValues(broker, "narrow")).toEqual(values);
  });

  test.each(["none", "gzip", "lz4"])(
    "tells a topic's limit, and measures as the broker does: %s",
    async (compression) => {
      const topic = `measured-${compression}`;
      const broker = connect(kafka.brokers, { compression });
      await broker.ensureTopic({ name: topic, config: { "max.message.bytes": "5000" } });
      const { limit, sizeOf } = await broker.messageSizes(topic);
      expect(limit).toBe(5000);
      const noise = "x".repeat(2000) + randomBytes(9000).toString("base64");
      const message = (length: number) => ({ key: "ключ", value: noise.slice(0, length) });
      let length = 4000;
      while (sizeOf(message(length + 1)) <= 5000) length++;
      const producer = await broker.producer(undefined);
      await producer.commit(writing(topic, [message(length)]));
      const refusal = { topic, bytes: sizeOf(message(length + 1)) };
      await expect(producer.commit(writing(topic, [message(length + 1)]))).rejects.toMatchObject(refusal);
    },
  );

  test("finds a new partition, and refuses one that is not there or a topic made again", async () => {
    const broker = await withTopic("growing");
    const [producer, other] = [await broker.producer("growing"), await broker.producer(undefined)];
    const to = (partition: number) => writing("growing", [{ key: null, value: "v", partition }]);
    await producer.commit(to(0));
    await other.commit(to(0));
    await kafka.tool("TopicCommand", ["--alter", "--topic", "growing", "--partitions", "2"]);
    const witness = connect(kafka.brokers);
    await waitFor(
      "the broker to know",
      async () => (await witness.describe(["growing"])).get("growing")?.partitions === 2,
    );
    expect(await producer.commit(to(1))).toEqual(new Map([["growing", new Map([[1, 1]])]]));
    await expect(producer.commit(to(2))).rejects.toThrow(/partition 2 of growing, which has 2/);
    await broker.deleteTopics(["growing"]);
    await broker.ensureTopic({ name: "growing" });
    await expect(other.commit(to(0))).rejects.toThrow(/deleted and made again/);
  });

  test("a write that gets ahead of another producer's marker is no sign of a truncated log", async () => {
    const broker = await withTopic("overtaken");
    const producers = [await broker.producer("overtaken"), await broker.producer(undefined)];
    const values = Array.from({ length: 400 }, (_, index) => String(index));
    for (const [index, value] of values.entries()) await producers[index % 2].commit(writing("overtaken", [value]));
    expect(await readValues(broker, "overtaken")).toEqual(values);
  });

  test("a new holder of the id fences an idle one", async () => {
    const broker = await withTopic("fenced");
    const old = await broker.producer("idle");
    await old.commit(writing("fenced", ["kept"]));
    await connect(kafka.brokers).producer("idle");
    await expect(old.commit(writing("fenced", ["refused"]))).rejects.toThrow(Fenced);
    expect(await readValues(broker, "fenced")).toEqual(["kept"]);
  });

  test("a new holder has settled the open transaction by the time it starts", async () => {
    const broker = await withTopic("taken");
    const old = await broker.producer("taken");
    const bounds: unknown[] = [];
    atNextEnd(async (send) => {
      bounds.push(await broker.bounds(first("taken")));
      await connect(kafka.brokers).producer("taken");
      bounds.push(await broker.bounds(first("taken")));
      return send();
    });
    await expect(old.commit(writing("taken", ["aborted"]))).rejects.toThrow(Fenced);
    expect(bounds).toMatchObject([
      { stable: 0, end: 1 },
      { stable: 2, end: 2 },
    ]);
    expect(await readAll(broker, "taken")).toEqual([]);
  });

  test.each([false, true])("a timeout is not taken for fencing (taken over meanwhile: %s)", async (takenOver) => {
    const topic = `slow-${takenOver}`;
    // The takeover comes only if the write is through before the abort.
    const broker = await withTopic(topic, 1, {}, { transactionTimeoutMs: takenOver ? 5000 : 1000 });
    const producer = await broker.producer(topic);
    atNextEnd(async (send) => {
      await waitFor("the abort", async () => (await broker.bounds(first(topic))).stable > 0);
      if (takenOver) await broker.producer(topic);
      return send();
    });
    const error = await producer.commit(writing(topic, ["late"])).catch((error) => error);
    if (takenOver) expect(error).toBeInstanceOf(Fenced);
    else expect(error).toMatchObject({ reason: "TransactionTimedOut" });
  });

  test("a commit that meets the coordinator's abort is called a timeout", async () => {
    const broker = await withTopic("raced", 1, {}, { transactionTimeoutMs: 200 });
    const producer = await broker.producer("raced");
    // The moment is too short to hit, so the broker's answer in it is put in.
    atNextEnd(async () => {
      await waitFor("the abort", async () => (await broker.bounds(first("raced"))).stable > 0);
      return { errorCode: -1 };
    });
    await expect(producer.commit(writing("raced", ["a"]))).rejects.toMatchObject({
      reason: "TransactionTimedOut",
      message: expect.stringContaining("kafka.transactionTimeout"),
    });
  });

  test("a lost answer repeats nothing, and a late copy of the commit cannot end the next transaction", async () => {
    const broker = await withTopic("lossy");
    const producer = await broker.producer("lossy");
    const { send } = Connection.prototype;
    const spy = vi.spyOn(Connection.prototype, "send").mockImplementation(async function (this: Connection, request) {
      const answer = await send.call(this, request);
      if (request.name !== "Produce") return answer;
      spy.mockRestore();
      throw new ConnectionLost("injected");
    });
    let sendAgain: () => Promise<unknown>;
    atNextEnd(async (send) => {
      sendAgain = send;
      await send();
      throw new ConnectionLost("injected");
    });
    expect(await producer.commit(writing("lossy", ["a", "b"]))).toEqual(new Map([["lossy", new Map([[0, 2]])]]));
    let lateAnswer: unknown;
    atNextEnd(async (send) => {
      lateAnswer = await sendAgain();
      return send();
    });
    await producer.commit(writing("lossy", ["c"]));
    expect(lateAnswer).toMatchObject({ errorCode: 47 });
    expect(await readValues(broker, "lossy")).toEqual(["a", "b", "c"]);
  });
});
