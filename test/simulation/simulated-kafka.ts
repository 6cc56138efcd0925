import type { Message, TopicInfo, TopicPartition, Transaction } from "../../worker/runtime/ports/broker.js";
import { Fenced, Unavailable } from "../../worker/runtime/ports/errors.js";
import { partitionOf } from "../../worker/runtime/ports/partitioners.js";
import { type Network, type SimulatedProcess, SimulatedServer } from "./network.js";

const TRANSACTION_TIMEOUT_MS = 10_000;

export interface KafkaTransaction {
  state: "open" | "committed" | "aborted";
  /** The partitions that still lack its marker. */
  readonly unmarked: Set<Log>;
}

interface Entry {
  readonly key: string | null;
  /** A marker has none. */
  readonly value?: Buffer;
  /** A tombstone's value is empty. */
  readonly isTombstone?: boolean;
  readonly headers?: Message["headers"];
  readonly time: number;
  readonly leaderEpoch?: number;
  readonly transaction?: KafkaTransaction;
}

/** One partition. An entry's index is its offset. */
export class Log {
  start = 0;
  private leaderEpoch = 0;
  readonly entries: Entry[] = [];
  /** The first offset of each transaction without a marker. */
  private readonly unmarked = new Map<KafkaTransaction, number>();
  readonly watchers = new Set<() => void>();

  get end(): number {
    return this.entries.length;
  }

  get stable(): number {
    return this.unmarked.values().next().value ?? this.end;
  }

  append(entry: Entry): void {
    const { transaction, value } = entry;
    if (transaction && !value) {
      this.unmarked.delete(transaction);
      transaction.unmarked.delete(this);
    } else if (transaction && !this.unmarked.has(transaction)) {
      this.unmarked.set(transaction, this.end);
      transaction.unmarked.add(this);
    }
    this.entries.push({ ...entry, leaderEpoch: this.leaderEpoch });
    if (!transaction || !value) this.notify();
  }

  /** A replica that has only the entries before `end` becomes the leader. */
  electUncleanly(end: number): void {
    this.entries.length = end;
    this.leaderEpoch++;
    this.notify();
  }

  /** The offset after the entries of that epoch and of those before. */
  endOfEpoch(epoch: number): number {
    if (epoch === this.leaderEpoch) return this.end;
    return this.entries.findLastIndex((entry) => entry.leaderEpoch! <= epoch) + 1;
  }

  notify(): void {
    for (const watcher of this.watchers) watcher();
  }

  /** As the log cleaner: of the records before `end`, only the last of each key stays. */
  compact(keyOf: (value: any) => unknown, end = this.stable): void {
    const seen = new Set();
    for (let offset = end - 1; offset >= 0; offset--) {
      const value = this.visible(offset);
      const key = value && keyOf(JSON.parse(String(value)));
      if (seen.has(key)) this.entries[offset] = { ...this.entries[offset], value: undefined };
      seen.add(key);
    }
  }

  /** What a read_committed consumer gets at an offset below `stable`. */
  visible(offset: number): Buffer | undefined {
    const { value, transaction } = this.entries[offset];
    return transaction?.state === "aborted" ? undefined : value;
  }
}

const DEFAULT_LIMIT = 1_048_588;

/** Nothing is compressed here. */
function sizeOf({ key, value }: Message): number {
  return 70 + Buffer.byteLength(key ?? "") + Buffer.byteLength(value ?? "");
}

/** A simulation of a Kafka cluster: logs, topic ids, and a transaction coordinator. */
export class SimulatedKafka extends SimulatedServer {
  /** Switched off only to show that the suite notices. */
  readonly safeguards = { fencing: true, journal: true };
  readonly topics = new Map<string, { readonly id: string; readonly logs: Log[] }>();
  /** By `group topic partition`. */
  readonly groupOffsets = new Map<string, number>();
  /** The topics that no ACL lets anyone write. */
  readonly forbidden = new Set<string>();
  /** `max.message.bytes`, by topic. */
  readonly limits = new Map<string, number>();
  /** What a managed service grants a new topic at most. */
  largestLimit = Number.POSITIVE_INFINITY;
  /** False for a user without that ACL. */
  describesConfigs = true;
  /** How many times smaller the codec makes a message. */
  compressesBy = 1;
  readonly packedSize = (message: Message): number => Math.ceil(sizeOf(message) / this.compressesBy);
  /** A fetch brings at least this many records, if they are there. */
  leastBatch = 1;
  /** In bytes a second. Each process has that much to itself. */
  readonly quotas = { producer_byte_rate: Number.POSITIVE_INFINITY, consumer_byte_rate: Number.POSITIVE_INFINITY };
  /** Told of each transaction at the moment that it is committed. */
  onCommit: ((writer: SimulatedProcess, transaction: Transaction) => void) | undefined;
  private readonly holders = new Map<string, { epoch: number; transaction?: KafkaTransaction }>();
  private topicsMade = 0;

  constructor(private readonly network: Network) {
    super("Broker");
  }

  create(name: string, partitions = 1): TopicInfo {
    if (!this.topics.has(name)) {
      this.topics.set(name, { id: `id${++this.topicsMade}`, logs: [] });
      this.grow(name, partitions);
    }
    return this.info(name);
  }

  limitOf(topic: string): number {
    return this.limits.get(topic) ?? DEFAULT_LIMIT;
  }

  grow(name: string, partitions: number): void {
    const { logs } = this.topics.get(name)!;
    while (logs.length < partitions) logs.push(new Log());
  }

  delete(name: string): void {
    const logs = this.topics.get(name)?.logs ?? [];
    this.topics.delete(name);
    for (const log of logs) log.notify();
  }

  info(name: string): TopicInfo {
    const { id, logs } = this.topics.get(name)!;
    return { id, partitions: logs.length };
  }

  log({ topic, partition }: TopicPartition): Log {
    const log = this.topics.get(topic)?.logs[partition];
    if (!log) throw new Unavailable("TopicMissing", `${topic} partition ${partition} does not exist`);
    return log;
  }

  /** Returns the message's partition and the offset after it. */
  append(
    topic: string,
    { key, value, partition, timestamp, headers }: Message,
    transaction?: KafkaTransaction,
  ): [number, number] {
    if (this.forbidden.has(topic)) throw new Unavailable("NotAuthorized", `cannot write to ${topic}`);
    const chosen = partition ?? partitionOf(key ?? "", this.topics.get(topic)?.logs.length ?? 1);
    const log = this.log({ topic, partition: chosen });
    if (this.safeguards.journal || !topic.endsWith(".journal"))
      log.append({
        key: key as string,
        value: Buffer.from(value ?? ""),
        isTombstone: value === null,
        headers,
        time: timestamp ?? Date.now(),
        transaction,
      });
    return [chosen, log.end];
  }

  /** Gives the id to a new holder, and returns its epoch. */
  takeId(id: string): number {
    const { epoch = 0, transaction } = this.holders.get(id) ?? {};
    if (transaction && this.safeguards.fencing) this.end(transaction, "aborted");
    this.holders.set(id, { epoch: epoch + 1 });
    return epoch + 1;
  }

  checkEpoch(id: string, epoch: number): void {
    if (this.safeguards.fencing && this.holders.get(id)!.epoch !== epoch) throw new Fenced(`${id} has a new holder`);
  }

  begin(id?: string): KafkaTransaction {
    const transaction: KafkaTransaction = { state: "open", unmarked: new Set() };
    const holder = this.holders.get(id ?? "");
    if (holder) holder.transaction = transaction;
    this.network.clock.after(TRANSACTION_TIMEOUT_MS, () => this.end(transaction, "aborted"));
    return transaction;
  }

  /** The outcome is fixed at once. The markers follow, partition by partition. */
  end(transaction: KafkaTransaction, outcome: "committed" | "aborted"): void {
    if (transaction.state !== "open") return;
    const { clock, random } = this.network;
    transaction.state = outcome;
    for (const log of transaction.unmarked) {
      clock.after(random.next() ** 4 * 60, () => log.append({ key: null, time: Date.now(), transaction }));
    }
  }

  /** All that a read_committed consumer has seen of a topic. */
  consume(topic: string): { key: string; value: string }[] {
    return (this.topics.get(topic)?.logs ?? []).flatMap((log) =>
      log.entries
        .slice(0, log.stable)
        .flatMap(({ key, value }, offset) => (log.visible(offset) ? [{ key: key ?? "", value: String(value) }] : [])),
    );
  }
}
