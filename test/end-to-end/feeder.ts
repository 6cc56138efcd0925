import { Kafka, logLevel } from "kafkajs";
import { KafkaBroker } from "../../worker/connectors/kafka/kafka-broker.js";
import type { Message, Producer } from "../../worker/runtime/ports/broker.js";
import { type WaitOptions, waitFor } from "../stack/wait.js";

export interface Addressed {
  readonly topic: string;
  readonly partition: number;
  readonly value: string | Uint8Array;
}

/** Longer than any outage of a test. */
const PATIENCE_MS = 180_000;

/** Writes a job's input, each record once, and tells by the job's group offsets how much of it is read. */
export class Feeder {
  /** By topic and partition, the offset after the last record sent. */
  private readonly sent = new Map<string, number[]>();
  private readonly broker: KafkaBroker;
  private producer: Producer | undefined;
  private readonly admin;

  constructor(brokers: string[]) {
    this.broker = new KafkaBroker({
      brokers,
      clientId: "feeder",
      compression: "lz4",
      transactionTimeoutMs: PATIENCE_MS,
    });
    const impatient = { retry: { retries: 0 }, requestTimeout: 2000, enforceRequestTimeout: true };
    let made = 0;
    this.admin = () =>
      new Kafka({ brokers: [brokers[made++ % brokers.length]], logLevel: logLevel.NOTHING, ...impatient }).admin();
  }

  async createTopics(names: string[], partitions: number): Promise<void> {
    await Promise.all(
      names.map((name) => waitFor(name, () => this.broker.ensureTopic({ name, partitions }).then(() => true))),
    );
  }

  async addPartitions(topic: string, count: number): Promise<void> {
    const hasGrown = async () => (await this.broker.describe([topic])).get(topic)?.partitions === count;
    // The admin client gives up after two seconds, whether or not the broker goes on to do it.
    await waitFor("the partitions", async () => {
      if (!(await hasGrown()))
        await this.withAdmin((admin) => admin.createPartitions({ topicPartitions: [{ topic, count }] }));
      return hasGrown();
    });
  }

  async send(records: readonly Addressed[]): Promise<void> {
    const messages = new Map<string, Message[]>();
    for (const { topic, partition, value } of records) {
      if (!messages.has(topic)) messages.set(topic, []);
      messages.get(topic)!.push({ key: null, partition, value });
    }
    this.producer ??= await this.broker.producer(undefined);
    for (const [topic, ends] of await this.producer.commit({ messages })) {
      const known = this.sent.get(topic) ?? [];
      for (const [partition, end] of ends) known[partition] = end;
      this.sent.set(topic, known);
    }
  }

  /** Waits until the job has committed all that was sent before the call. */
  async readBy(
    job: string,
    { namespace = "default", ...options }: WaitOptions & { namespace?: string } = {},
  ): Promise<void> {
    const targets = structuredClone(this.sent);
    const groupId = `streamjob.${namespace}.${job}.inputs`;
    const check = async () => {
      const offsets = await this.withAdmin((admin) => admin.fetchOffsets({ groupId }));
      for (const [topic, ends] of targets) {
        const partitions = offsets.find((each) => each.topic === topic)?.partitions;
        ends.forEach((end, partition) => {
          const offset = Number(partitions?.find((each) => each.partition === partition)?.offset ?? 0);
          if (offset < end) throw new Error(`${topic} partition ${partition} is at ${offset} of ${end}`);
        });
      }
      return true;
    };
    await waitFor("the input to be read", check, { intervalMs: 250, ...options });
  }

  /** Gives a way to delete, later, all that was sent until now, as retention would. */
  markForExpiry(): () => Promise<unknown> {
    const ends = [...this.sent].flatMap(([topic, offsets]) =>
      offsets.map((end, partition) => ({ at: { topic, partition }, end })),
    );
    return () => Promise.all(ends.map(({ at, end }) => this.broker.trim(at, end)));
  }

  close(): Promise<void> {
    return this.broker.close();
  }

  /** A new client of the next broker each time, as kafkajs clings to a broker that has died. */
  private async withAdmin<T>(use: (admin: ReturnType<Kafka["admin"]>) => Promise<T>): Promise<T> {
    const admin = this.admin();
    try {
      await admin.connect();
      // Without this it knows no broker to ask for a group's coordinator.
      await admin.describeCluster();
      return await use(admin);
    } finally {
      await admin.disconnect();
    }
  }
}
