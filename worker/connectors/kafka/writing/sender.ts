import { MAX_MESSAGE_BYTES } from "../../../runtime/ports/broker.js";
import { Fatal, LogTruncated, MessageTooLarge } from "../../../runtime/ports/errors.js";
import type { Cluster } from "../network/cluster.js";
import { BROKER_TIMEOUT_MS } from "../network/connection.js";
import { Code, refusal } from "../protocol/error-codes.js";
import { type Address, type ProducedPartition, type ProducerIdentity, produce } from "../protocol/requests.js";
import { type EncodedBatch, encodeBatch } from "../records/encode-batch.js";
import { settle, throwWorst } from "./settle.js";
import type { Delivery } from "./topic-writer.js";

const REQUEST_BYTES = 8 * 1024 * 1024;

type Sent = readonly [Delivery, EncodedBatch];

/**
 * Writes one commit's messages to the partitions' leaders. A partition has one batch in flight at a time: a broker that
 * does not know the producer accepts any sequence number, so a second batch could overtake a first that failed.
 */
export class Sender {
  constructor(
    private readonly cluster: Cluster,
    private readonly transactionalId: string | undefined,
    private readonly identity: ProducerIdentity,
  ) {}

  /** Sends what is not yet acknowledged. After a passing fault it can be called again. */
  async send(deliveries: readonly Delivery[]): Promise<void> {
    const byLeader = new Map<Address, Delivery[]>();
    for (const delivery of deliveries.filter(isUnfinished)) {
      const leader = this.cluster.leaderOf(await delivery.writer.metadata(), delivery.partition);
      const led = byLeader.get(leader) ?? [];
      byLeader.set(leader, led);
      led.push(delivery);
    }
    await settle([...byLeader].map(([leader, led]) => this.sendTo(leader, led)));
  }

  private async sendTo(leader: Address, deliveries: readonly Delivery[]): Promise<void> {
    try {
      for (let left = deliveries; left.length > 0; left = left.filter(isUnfinished)) {
        const sent = await this.fillRequest(left);
        const batches = sent.map(([{ topic, partition }, { bytes }]) => ({ topic, partition, bytes }));
        const request = produce(this.transactionalId, batches, BROKER_TIMEOUT_MS);
        const results = await this.cluster.connection(leader, "produce").send(request);
        const byPartition = new Map(results.map((result) => [`${result.topic} ${result.partition}`, result]));
        throwWorst(sent.flatMap((one) => record(one, byPartition.get(`${one[0].topic} ${one[0].partition}`)) ?? []));
      }
    } catch (error) {
      for (const { topic } of deliveries.filter(isUnfinished)) this.cluster.forget(topic);
      // A topic that was made again starts at a low offset too, and fresh metadata throws if it was.
      if (error instanceof LogTruncated)
        await Promise.all(deliveries.filter(isUnfinished).map(({ writer }) => writer.metadata().catch(rethrowFatal)));
      throw error;
    }
  }

  private async fillRequest(deliveries: readonly Delivery[]): Promise<Sent[]> {
    const sent: Sent[] = [];
    let size = 0;
    for (const delivery of deliveries) {
      delivery.batch ??= await encodeBatch(delivery.messages, delivery.acknowledged, {
        ...this.identity,
        transactional: this.transactionalId !== undefined,
        compression: this.cluster.config.compression,
        sequence: delivery.writer.sequences.get(delivery.partition) ?? 0,
        maxBytes: delivery.writer.maxBatchBytes,
      });
      if (delivery.batch.bytes.length > MAX_MESSAGE_BYTES)
        throw new MessageTooLarge(delivery.topic, delivery.batch.bytes.length);
      sent.push([delivery, delivery.batch]);
      size += delivery.batch.bytes.length;
      if (size >= REQUEST_BYTES) break;
    }
    return sent;
  }
}

function isUnfinished(delivery: Delivery): boolean {
  return delivery.acknowledged < delivery.messages.length;
}

/** Moves the delivery on by the broker's answer, or returns why it cannot. */
function record([delivery, batch]: Sent, result: ProducedPartition | undefined): Error | undefined {
  const { writer, topic, partition } = delivery;
  if (result?.error === Code.none) {
    // Kafka may answer a repeated batch with -1.
    if (result.baseOffset >= 0 && result.baseOffset < (writer.committedEnds.get(partition) ?? 0))
      return new LogTruncated(topic, partition, result.baseOffset, "written");
    writer.sequences.set(partition, ((writer.sequences.get(partition) ?? 0) + batch.count) % 2 ** 31);
    delivery.acknowledged += batch.count;
    delivery.nextOffset = result.baseOffset + batch.count;
  } else if (result?.error === Code.messageTooLarge || result?.error === Code.batchTooLarge) {
    if (batch.count === 1) return new MessageTooLarge(topic, batch.bytes.length);
    writer.maxBatchBytes = Math.min(writer.maxBatchBytes, batch.plainBytes >> 1);
  } else {
    return refusal(result?.error ?? Code.notAttempted, `write to ${topic} partition ${partition}`, result?.detail);
  }
  delivery.batch = undefined;
  return undefined;
}

function rethrowFatal(error: unknown): void {
  if (error instanceof Fatal) throw error;
}
