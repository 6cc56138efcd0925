import type { Producer, Transaction, WrittenOffsets } from "../../../runtime/ports/broker.js";
import { Unavailable } from "../../../runtime/ports/errors.js";
import type { Cluster } from "../network/cluster.js";
import type { Offsets, Outcome } from "../protocol/calls.js";
import { Code, refusal } from "../protocol/error-codes.js";
import { topicRuns } from "../protocol/requests.js";
import type { CommittedEnds } from "./committed-ends.js";
import { Coordinator } from "./coordinator.js";
import { throwWorst } from "./settle.js";
import { type Delivery, TopicWriter } from "./topic-writer.js";

/** Long enough for a broker to restart, or for the cluster to notice a dead one and elect new leaders. */
const DELIVERY_TIMEOUT_MS = 30_000;

export function writeDeadline(cluster: Cluster): number {
  return performance.now() + Math.max(DELIVERY_TIMEOUT_MS, cluster.config.transactionTimeoutMs);
}

export interface GroupOffsets {
  readonly coordinator: Coordinator;
  readonly topics: Offsets;
}

export interface Commit {
  readonly deliveries: readonly Delivery[];
  readonly group: GroupOffsets | undefined;
  readonly deadline: number;
}

/** How a commit reaches Kafka: in a transaction, or at least once. */
export interface Guarantee {
  /** How many offsets a commit takes up in a partition, after its messages. */
  readonly markers: number;
  /** Returns true if the producer has a new epoch, in which sequence numbers start again. */
  prepare(deadline: number): Promise<boolean>;
  write(commit: Commit): Promise<void>;
}

export class KafkaProducer implements Producer {
  private readonly writers = new Map<string, TopicWriter>();
  private groupCoordinator: Coordinator | undefined;
  private busy = false;
  private failure: unknown;

  constructor(
    private readonly cluster: Cluster,
    private readonly guarantee: Guarantee,
    private readonly committedEnds: CommittedEnds,
  ) {}

  async commit(transaction: Transaction): Promise<WrittenOffsets> {
    if (this.failure) throw this.failure;
    if (this.busy) throw new Error("a commit was started before the last one ended");
    this.busy = true;
    try {
      // Inside the transaction, this wait would count towards its timeout and hold up its partitions' readers.
      await this.cluster.waitOutThrottles("produce");
      if (this.failure) throw this.failure;
      const deadline = writeDeadline(this.cluster);
      const deliveries = await this.partition(transaction, deadline);
      const group = this.groupOffsets(transaction);
      if (deliveries.length > 0 || group) {
        if (await this.guarantee.prepare(deadline))
          for (const { sequences } of this.writers.values()) sequences.clear();
        await this.guarantee.write({ deliveries, group, deadline });
      }
      for (const { writer, partition, nextOffset } of deliveries)
        writer.committedEnds.set(partition, nextOffset + this.guarantee.markers);
      return writtenOffsets(deliveries);
    } catch (error) {
      this.failure = error;
      throw error;
    } finally {
      this.busy = false;
    }
  }

  /** The connections belong to the broker, and no transaction stays open between commits. */
  async close(): Promise<void> {
    this.failure ??= new Unavailable("BrokerClosed", "the Kafka producer is closed");
  }

  private async partition(transaction: Transaction, deadline: number): Promise<Delivery[]> {
    const deliveries: Delivery[] = [];
    for (const [topic, messages] of transaction.messages) {
      if (messages.length === 0) continue;
      const writer = this.writers.get(topic) ?? new TopicWriter(this.cluster, topic, this.committedEnds);
      this.writers.set(topic, writer);
      deliveries.push(...(await this.cluster.retry(() => writer.partition(messages), deadline)));
    }
    return deliveries;
  }

  private groupOffsets({ group }: Transaction): GroupOffsets | undefined {
    if (!group || group.offsets.length === 0) return undefined;
    if (this.groupCoordinator?.id !== group.id)
      this.groupCoordinator = new Coordinator(this.cluster, "group", group.id);
    const sorted = group.offsets.toSorted((a, b) => (a.topic < b.topic ? -1 : Number(a.topic > b.topic)));
    const topics = topicRuns(sorted).map((partitions) => ({ topic: partitions[0].topic, partitions }));
    return { coordinator: this.groupCoordinator, topics };
  }
}

/** Throws the most telling of the errors in an answer that has one for each partition. */
export function checkPartitions(
  topics: readonly { readonly topic: string; readonly partitions: readonly Outcome[] }[],
  action: (topic: string) => string,
): void {
  const failed = topics.flatMap(({ topic, partitions }) =>
    partitions.filter(({ errorCode }) => errorCode !== Code.none).map(({ errorCode }) => ({ topic, errorCode })),
  );
  failed.sort((a, b) => Number(a.errorCode === Code.notAttempted) - Number(b.errorCode === Code.notAttempted));
  // One of each code is enough: a routine CONCURRENT_TRANSACTIONS comes back for every partition.
  const distinct = failed.filter(({ errorCode }, index) => errorCode !== failed[index - 1]?.errorCode);
  throwWorst(distinct.map(({ topic, errorCode }) => refusal(errorCode, action(topic))));
}

function writtenOffsets(deliveries: readonly Delivery[]): WrittenOffsets {
  return new Map(
    topicRuns(deliveries).map((run) => [run[0].topic, new Map(run.map((one) => [one.partition, one.nextOffset]))]),
  );
}
