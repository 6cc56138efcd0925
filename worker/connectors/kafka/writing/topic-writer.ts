import type { Message } from "../../../runtime/ports/broker.js";
import { Fatal } from "../../../runtime/ports/errors.js";
import { partitionOf } from "../../../runtime/ports/partitioners.js";
import type { Cluster } from "../network/cluster.js";
import { topicReplaced } from "../protocol/error-codes.js";
import type { TopicMetadata } from "../protocol/requests.js";
import { type EncodedBatch, MAX_BATCH_BYTES } from "../records/encode-batch.js";
import type { CommittedEnds } from "./committed-ends.js";

const METADATA_AGE_MS = 30_000;

/** The messages of one commit for one partition, and how far they have got. */
export interface Delivery {
  readonly writer: TopicWriter;
  readonly topic: string;
  readonly partition: number;
  readonly messages: readonly Message[];
  acknowledged: number;
  /** Kept until it is acknowledged, so that a retry sends the same sequence numbers. */
  batch: EncodedBatch | undefined;
  nextOffset: number;
}

/** What a producer remembers of one topic. */
export class TopicWriter {
  /** The next sequence number, by partition. */
  readonly sequences = new Map<number, number>();
  /** Falls when the topic turns out to have a lower max.message.bytes than the default. */
  maxBatchBytes: number = MAX_BATCH_BYTES;
  private id: string | undefined;
  private refreshedAt = Number.NEGATIVE_INFINITY;
  private keylessTurn = 0;

  constructor(
    private readonly cluster: Cluster,
    readonly topic: string,
    private readonly allEnds: CommittedEnds,
  ) {}

  /** By partition. A write that lands before its partition's shows that the log was truncated. */
  get committedEnds(): Map<number, number> {
    return this.allEnds.of(this.id ?? "");
  }

  async metadata(): Promise<TopicMetadata> {
    if (performance.now() - this.refreshedAt > METADATA_AGE_MS) {
      this.refreshedAt = performance.now();
      this.cluster.forget(this.topic);
    }
    const metadata = await this.cluster.topic(this.topic);
    this.id ??= metadata.id;
    if (metadata.id !== this.id) throw topicReplaced(this.topic, "deleted and made again");
    return metadata;
  }

  /** Assigns the messages to partitions, keeping their order. */
  async partition(messages: readonly Message[]): Promise<Delivery[]> {
    let count = (await this.metadata()).leaders.length;
    let assigned = this.byPartition(messages, count);
    if (typeof assigned === "number") {
      this.cluster.forget(this.topic); // it may have grown
      count = (await this.metadata()).leaders.length;
      assigned = this.byPartition(messages, count);
    }
    if (typeof assigned === "number") {
      throw new Fatal(
        `cannot write to partition ${assigned} of ${this.topic}, which has ${count}. Add partitions to it`,
      );
    }
    const { topic } = this;
    return assigned.flatMap((messages, partition) =>
      messages ? { writer: this, topic, partition, messages, acknowledged: 0, batch: undefined, nextOffset: -1 } : [],
    );
  }

  /** Returns a partition's number instead if a message names one that the topic lacks. */
  private byPartition(messages: readonly Message[], count: number): (Message[] | undefined)[] | number {
    const assigned = new Array<Message[] | undefined>(count).fill(undefined);
    for (const message of messages) {
      const partition = message.partition ?? this.choose(message.key, count);
      if (!(partition >= 0 && partition < count)) return partition;
      assigned[partition] ??= [];
      assigned[partition].push(message);
    }
    return assigned;
  }

  private choose(key: Message["key"], count: number): number {
    if (count === 1) return 0;
    if (key !== null) return partitionOf(key, count);
    this.keylessTurn = (this.keylessTurn + 1) % count;
    return this.keylessTurn;
  }
}
