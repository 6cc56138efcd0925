import { statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test } from "vitest";
import { type KafkaCluster, startKafka } from "../../../test/stack/kafka.js";
import { scratchDir } from "../../../test/stack/processes.js";
import { waitFor } from "../../../test/stack/wait.js";
import { closeAll, connect, readValues, recordsOf, writing } from "./test-support/clients.js";

let kafka: KafkaCluster;
afterEach(async () => {
  await closeAll();
  await kafka?.stop();
});

/** Commits to every partition while `disturb` runs, with and without transactions, and reads all the while. */
async function expectNothingLostOrRepeated(
  partitions: number,
  disturb: (flowing: () => Promise<void>) => Promise<void>,
) {
  const broker = connect(kafka.brokers, { transactionTimeoutMs: 60_000 });
  let running = true;
  const flows = [];
  // Three ids in a row have three different coordinators.
  for (const [index, id] of ["id-0", "id-1", "id-2", undefined].entries()) {
    const topic = `flow-${index}`;
    await broker.ensureTopic({ name: topic, partitions });
    const seen = Array.from({ length: partitions }, (_, partition) => {
      const values: string[] = [];
      const reader = broker.read({ topic, partition }, 0, () => {
        for (let batch = reader.take(); batch; batch = reader.take())
          values.push(...recordsOf(batch).map((r) => r.value));
      });
      return values;
    });
    let producer = await broker.producer(id);
    const sent: string[] = [];
    const commitOnce = async () => {
      const value = String(sent.length);
      const messages = seen.map((_, partition) => ({ key: null, value, partition }));
      const group = { id: topic, offsets: [{ topic, partition: 0, offset: sent.length }] };
      try {
        await producer.commit({ ...writing(topic, messages), group });
        sent.push(value);
      } catch (error: any) {
        // In a failover a broker may refuse a sequence number. That aborts the transaction, and a worker takes its id anew.
        if (id === undefined || error.reason !== "ProducerOutOfStep") throw error;
        producer = await broker.producer(id);
      }
    };
    flows.push({ seen, sent, commitOnce });
  }
  const all = flows;
  const writers = Promise.all(
    all.map(async ({ commitOnce }) => {
      while (running) await commitOnce();
    }),
  );
  const failed = new AbortController();
  writers.catch((error) => failed.abort(error));
  const caughtUp = (targets: number[]) =>
    waitFor("the readers", () => all.every(({ seen }, i) => seen.every(({ length }) => length >= targets[i])), failed);

  await disturb(async () => void (await caughtUp(all.map(({ sent }) => sent.length + 5))));
  running = false;
  await writers;
  await caughtUp(all.map(({ sent }) => sent.length));
  for (const { seen, sent } of all) for (const values of seen) expect(values).toEqual(sent);
}

test("one broker of three is killed, comes back, and another hangs", async () => {
  kafka = await startKafka({ brokers: 3 });
  await expectNothingLostOrRepeated(3, async (flowing) => {
    await flowing();
    await kafka.nodes[0].kill();
    await flowing();
    await kafka.nodes[0].start();
    await waitFor("all replicas", async () => !/isrs: \d(,\d)?$/m.test(await kafka.kcat.run(["-L"])));
    kafka.nodes[1].pause();
    await flowing();
    kafka.nodes[1].resume();
    await flowing();
  });
});

test("the only broker is restarted", async () => {
  kafka = await startKafka();
  await expectNothingLostOrRepeated(2, async (flowing) => {
    await flowing();
    await kafka.nodes[0].restart();
    await flowing();
  });
});

test("a log that lost its end is noticed by readers and writers, though it has grown again", async () => {
  const dir = scratchDir("kafka");
  kafka = await startKafka({ dir });
  const [broker, other] = [connect(kafka.brokers), connect(kafka.brokers)];
  const at = { topic: "cut", partition: 0 };
  const segment = (topic: string) => join(dir, "data-0", `${topic}-0`, `${"0".repeat(20)}.log`);
  const producer = await broker.producer(undefined);
  const kept = new Map<string, number>();
  for (const name of ["cut", "written", "whole"]) {
    await broker.ensureTopic({ name });
    await producer.commit(writing(name, ["a", "b"]));
    if (name !== "whole") kept.set(name, statSync(segment(name)).size);
    await producer.commit(writing(name, ["c", "d"]));
  }
  const [running, spared] = ["cut", "whole"].map((topic) => broker.read({ topic, partition: 0 }, 0, () => {}));
  const { leaderEpoch } = await waitFor("the records", () => running.take());
  await waitFor("the records", () => spared.take());

  // As a leader that was out of sync, or one that lost its page cache.
  await kafka.nodes[0].kill();
  for (const [topic, size] of kept) truncateSync(segment(topic), size);
  await kafka.nodes[0].start();
  const refill = await other.producer(undefined);
  for (const topic of ["cut", "whole"]) await refill.commit(writing(topic, ["x", "y", "z"]));

  const restarted = other.read(at, 4, () => {}, { lastFetchedEpoch: leaderEpoch });
  for (const reader of [restarted, running]) {
    const outcome = await waitFor("an outcome", () => {
      try {
        return reader.take();
      } catch (error) {
        return error;
      }
    });
    expect(String(outcome)).toMatch(/cut partition 0 has lost its records from offset 2 on/);
  }
  expect(recordsOf(await waitFor("more records", () => spared.take()))).toHaveLength(3);
  expect(await readValues(other, "cut")).toEqual(["a", "b", "x", "y", "z"]);
  const recovered = await broker.producer(undefined);
  await recovered.commit(writing("whole", ["e"]));
  await expect(recovered.commit(writing("written", ["e"]))).rejects.toThrow(/written partition 0 .* from offset 2 on/);
});
