import type {
  Broker,
  MessageSizes,
  NeededRights,
  NewTopic,
  PartitionBounds,
  PartitionReader,
  Producer,
  Quota,
  ReadOptions,
  Throttle,
  TopicInfo,
  TopicPartition,
} from "../../runtime/ports/broker.js";
import * as admin from "./admin.js";
import type { KafkaConfig } from "./config.js";
import { Cluster } from "./network/cluster.js";
import { Fetcher } from "./reading/fetcher.js";
import { checkRights } from "./rights.js";
import { AtLeastOnce } from "./writing/at-least-once.js";
import { CommittedEnds } from "./writing/committed-ends.js";
import { KafkaProducer } from "./writing/kafka-producer.js";
import { messageSizes } from "./writing/message-sizes.js";
import { Transactions } from "./writing/transactions.js";

export type { KafkaConfig } from "./config.js";

/** A Kafka cluster. Connections are opened when they are first needed, and again after a fault. */
export class KafkaBroker implements Broker {
  private readonly cluster: Cluster;
  private readonly fetcher: Fetcher;
  /** By transactional id, as only a holder of the same id waits for a commit's marker before it writes. */
  private readonly committedEnds = new Map<string | undefined, CommittedEnds>();

  constructor(config: KafkaConfig) {
    this.cluster = new Cluster(config);
    this.fetcher = new Fetcher(this.cluster);
  }

  get clientId(): string {
    return this.cluster.config.clientId;
  }

  get throttles(): ReadonlyMap<Quota, Throttle> {
    return this.cluster.throttles.byQuota;
  }

  describe(topics: readonly string[]): Promise<Map<string, TopicInfo>> {
    return admin.describe(this.cluster, topics);
  }

  ensureTopic(topic: NewTopic): Promise<TopicInfo> {
    return admin.ensureTopic(this.cluster, topic);
  }

  messageSizes(topic: string): Promise<MessageSizes> {
    return messageSizes(this.cluster, topic);
  }

  checkRights(needed: NeededRights): Promise<void> {
    return checkRights(this.cluster, needed);
  }

  listTopics(prefix: string): Promise<string[]> {
    return admin.listTopics(this.cluster, prefix);
  }

  deleteTopics(topics: readonly string[]): Promise<void> {
    return admin.deleteTopics(this.cluster, topics);
  }

  bounds(at: TopicPartition): Promise<PartitionBounds> {
    return admin.bounds(this.cluster, at);
  }

  offsetAt(at: TopicPartition, time: number): Promise<number> {
    return admin.offsetAt(this.cluster, at, time);
  }

  committedOffset(group: string, at: TopicPartition): Promise<number | undefined> {
    return admin.committedOffset(this.cluster, group, at);
  }

  hasOffsets(group: string): Promise<boolean> {
    return admin.hasOffsets(this.cluster, group);
  }

  trim(at: TopicPartition, before: number): Promise<void> {
    return admin.trim(this.cluster, at, before);
  }

  read(at: TopicPartition, offset: number, onChange: () => void, options?: ReadOptions): PartitionReader {
    return this.fetcher.open(at, offset, onChange, options);
  }

  async producer(transactionalId: string | undefined): Promise<Producer> {
    const { cluster } = this;
    // A coordinator is waited for at length, but a cluster that is out of reach is reported soon.
    await this.describe([]);
    const guarantee =
      transactionalId === undefined ? AtLeastOnce.open(cluster) : Transactions.open(cluster, transactionalId);
    const ends = this.committedEnds.get(transactionalId) ?? new CommittedEnds();
    this.committedEnds.set(transactionalId, ends);
    return new KafkaProducer(cluster, await guarantee, ends);
  }

  async close(): Promise<void> {
    this.fetcher.close();
    this.cluster.close();
  }
}
