import { MAX_BATCH_BYTES } from "../../worker/connectors/kafka/records/encode-batch.js";
import { type Batch, batchOf } from "../../worker/runtime/ports/batch.js";
import type {
  Broker,
  Message,
  PartitionReader,
  Producer,
  ReadOptions,
  TopicPartition,
  Transaction,
} from "../../worker/runtime/ports/broker.js";
import {
  LogTruncated,
  MessageTooLarge,
  messageOf,
  OffsetGone,
  Unavailable,
} from "../../worker/runtime/ports/errors.js";
import type { SimulatedProcess } from "./network.js";
import type { KafkaTransaction, Log, SimulatedKafka } from "./simulated-kafka.js";
import { SimulatedQuotas } from "./simulated-quotas.js";

const BATCHES_AHEAD = 2;
const RETRY_MS = 300;

/** One process's client of the simulated Kafka. */
export function simulatedBroker(kafka: SimulatedKafka, process: SimulatedProcess): Broker {
  const call = <T>(name: string, effect: () => T) => process.call(kafka, name, effect);
  const quotas = new SimulatedQuotas(kafka, process);
  return {
    clientId: "simulated",
    throttles: quotas.throttles.byQuota,
    describe: (topics) =>
      call("describe", () => new Map(topics.filter((t) => kafka.topics.has(t)).map((t) => [t, kafka.info(t)]))),
    ensureTopic: ({ name, partitions, config }) =>
      call("ensureTopic", () => {
        const limit = config?.["max.message.bytes"];
        if (limit && !kafka.topics.has(name)) kafka.limits.set(name, Math.min(Number(limit), kafka.largestLimit));
        return kafka.create(name, partitions);
      }),
    messageSizes: (topic) =>
      call("messageSizes", () => ({
        limit: kafka.describesConfigs ? kafka.limitOf(topic) : undefined,
        sizeOf: kafka.packedSize,
      })),
    checkRights: ({ write }) =>
      call("checkRights", () => {
        const denied = write.find((topic) => kafka.forbidden.has(topic));
        if (denied) throw new Unavailable("NotAuthorized", `cannot write to ${denied}`);
      }),
    listTopics: (prefix) => call("listTopics", () => [...kafka.topics.keys()].filter((t) => t.startsWith(prefix))),
    deleteTopics: (topics) =>
      call("deleteTopics", () => {
        for (const topic of topics) kafka.delete(topic);
      }),
    bounds: (at) =>
      call("bounds", () => {
        const { start, stable, end } = kafka.log(at);
        return { start, stable, end };
      }),
    offsetAt: (at, time) =>
      call("offsetAt", () => {
        const { start, stable, entries } = kafka.log(at);
        const found = entries.findIndex((entry, offset) => offset >= start && entry.time >= time);
        return found < 0 ? stable : Math.min(found, stable);
      }),
    committedOffset: (group, { topic, partition }) =>
      call("committedOffset", () => kafka.groupOffsets.get(`${group} ${topic} ${partition}`)),
    hasOffsets: (group) =>
      call("hasOffsets", () => [...kafka.groupOffsets.keys()].some((key) => key.startsWith(`${group} `))),
    trim: (at, before) =>
      call("trim", () => {
        const log = kafka.log(at);
        if (before > log.end) throw new RangeError(`${at.topic} ends before ${before}`);
        log.start = Math.max(log.start, before);
      }),
    read: (at, offset, onChange, options) => new SimulatedReader(kafka, process, quotas, at, offset, onChange, options),
    producer: async (id) =>
      simulatedProducer(kafka, process, quotas, id, await call("takeId", () => id && kafka.takeId(id))),
    close: async () => {},
  };
}

function simulatedProducer(
  kafka: SimulatedKafka,
  process: SimulatedProcess,
  quotas: SimulatedQuotas,
  id: string | undefined,
  epoch,
): Producer {
  let usable = true;
  async function commit({ messages, group }: Transaction) {
    if (!usable) throw new TypeError("the producer is busy, or has failed");
    usable = false;
    let transaction: KafkaTransaction | undefined;
    const written = new Map<string, Map<number, number>>();
    const request = (name: string, effect: () => void) =>
      process.call(kafka, name, () => {
        if (id) {
          kafka.checkEpoch(id, epoch);
          transaction ??= kafka.begin(id);
          if (transaction.state !== "open") throw new Error("the transaction has timed out");
        }
        effect();
      });
    const produce = async (topics: [string, readonly Message[]][]) => {
      for (const { messages, bytes } of inRequests(topics)) {
        await quotas.waitOut("Produce");
        await request("produce", () => {
          for (const [topic, message] of messages)
            if (kafka.packedSize(message) > kafka.limitOf(topic))
              throw new MessageTooLarge(topic, kafka.packedSize(message));
          for (const [topic, message] of messages)
            written.set(topic, (written.get(topic) ?? new Map()).set(...kafka.append(topic, message, transaction)));
          quotas.record("Produce", bytes);
        });
      }
    };
    // In two requests, so that a fault can come between one topic and another. Not under a quota, which makes that wait.
    const topics = [...messages];
    const limited = kafka.quotas.producer_byte_rate < Number.POSITIVE_INFINITY;
    const first = topics.splice(0, limited ? 0 : process.network.random.integer(0, topics.length));
    await produce(first);
    await produce(topics);
    await request("commit", () => {
      if (transaction) kafka.end(transaction, "committed");
      for (const { topic, partition, offset } of group?.offsets ?? [])
        kafka.groupOffsets.set(`${group!.id} ${topic} ${partition}`, offset);
      kafka.onCommit?.(process, { messages, group });
    });
    usable = true;
    return written;
  }
  return { commit, close: async () => {} };
}

function inRequests(topics: [string, readonly Message[]][]) {
  const requests: { messages: [string, Message][]; bytes: number }[] = [];
  for (const [topic, list] of topics) {
    for (const message of list) {
      if ((requests.at(-1)?.bytes ?? MAX_BATCH_BYTES) >= MAX_BATCH_BYTES) requests.push({ messages: [], bytes: 0 });
      requests.at(-1)!.messages.push([topic, message]);
      requests.at(-1)!.bytes += message.value?.length ?? 0;
    }
  }
  return requests;
}

/** Fetches batches of seeded sizes, after seeded delays. Like Kafka's, it knows its topic only by name. */
class SimulatedReader implements PartitionReader {
  end: number | undefined;
  problem: string | undefined;
  private readonly batches: Batch[] = [];
  private failure: Error | undefined;
  private fetching = false;
  private closed = false;
  private log: Log | undefined;
  private lastFetchedEpoch: number | undefined;

  constructor(
    private readonly kafka: SimulatedKafka,
    private readonly process: SimulatedProcess,
    private readonly quotas: SimulatedQuotas,
    private readonly at: TopicPartition,
    private offset: number,
    private readonly onChange: () => void,
    private readonly options: ReadOptions = {},
  ) {
    this.lastFetchedEpoch = options.lastFetchedEpoch;
    this.fetchSoon();
  }

  get withheld(): boolean {
    return this.log !== undefined && this.log.end > this.log.stable;
  }

  take(): Batch | undefined {
    const batch = this.batches.shift();
    if (!batch && this.failure) throw this.failure;
    if (batch && this.offset < (this.log?.stable ?? 0)) this.fetchSoon();
    return batch;
  }

  close(): void {
    this.closed = true;
    this.log?.watchers.delete(this.fetchSoon);
  }

  private readonly fetchSoon = (): void => {
    if (this.fetching || this.failure || this.batches.length >= BATCHES_AHEAD) return;
    this.fetching = true;
    const throttledFor = this.quotas.throttledFor("Fetch");
    if (throttledFor > 0) this.end = undefined;
    this.process.soon(() => this.fetch(), throttledFor + (this.problem ? RETRY_MS : this.process.latency(this.kafka)));
  };

  private fetch(): void {
    if (this.closed) return;
    this.fetching = false;
    try {
      if (this.kafka.away) throw new Error("the broker does not answer");
      const log = this.kafka.log(this.at);
      if (this.log && this.log !== log) this.lastFetchedEpoch = undefined;
      this.log = log;
      this.problem = undefined;
      this.readFrom(this.log);
    } catch (error) {
      this.end = undefined;
      this.problem = messageOf(error);
    }
    if (this.end === undefined || this.offset < this.end) this.fetchSoon();
    this.onChange();
  }

  private readFrom(log: Log): void {
    const { at, offset } = this;
    const { random } = this.process.network;
    log.watchers.add(this.fetchSoon);
    this.end = log.stable;
    const agreesUpTo = this.lastFetchedEpoch === undefined ? offset : log.endOfEpoch(this.lastFetchedEpoch);
    if (offset >= log.start && agreesUpTo < offset) this.failure = new LogTruncated(at.topic, at.partition, agreesUpTo);
    else if (offset < log.start || offset > log.end)
      this.failure = new OffsetGone(at.topic, at.partition, offset, log.start, log.end);
    if (this.failure || offset >= log.stable) return;
    const most = Math.min(
      log.stable,
      offset + Math.max(this.kafka.leastBatch, random.integer(1, random.pick([4, 40, 4000]))),
    );
    const { leaderEpoch } = log.entries[offset];
    let [next, bytes] = [offset, 0];
    while (next < most && log.entries[next].leaderEpoch === leaderEpoch && bytes < this.quotas.fetchBytes)
      bytes += log.entries[next++].value?.length ?? 0;
    if (!this.quotas.record("Fetch", bytes)) {
      this.end = undefined;
      return;
    }
    const offsets = Array.from({ length: next - offset }, (_, index) => offset + index).filter(
      (o) => log.visible(o) && (this.options.metadata || !log.entries[o].isTombstone),
    );
    const records = offsets.map((each) => log.visible(each)!);
    const timestamps = offsets.map((each) => log.entries[each].time);
    const metadata = offsets.map((each) => {
      const { key, headers = [], isTombstone = false } = log.entries[each];
      return { key, isTombstone, headers: headers.map(([name, value]) => ({ name, value: value as string })) };
    });
    this.batches.push({
      ...batchOf(records, 0, this.options.maxRecordBytes),
      metadata,
      offsets,
      timestamps,
      next,
      leaderEpoch,
    });
    this.lastFetchedEpoch = leaderEpoch;
    this.offset = next;
  }
}
