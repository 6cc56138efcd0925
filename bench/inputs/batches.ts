import type { KafkaConfig } from "../../worker/connectors/kafka/config.js";
import { Cluster } from "../../worker/connectors/kafka/network/cluster.js";
import { check } from "../../worker/connectors/kafka/protocol/error-codes.js";
import { produce } from "../../worker/connectors/kafka/protocol/requests.js";
import { encodeBatch, MAX_BATCH_BYTES } from "../../worker/connectors/kafka/records/encode-batch.js";
import type { Message, TopicPartition } from "../../worker/runtime/ports/broker.js";

/** About the 16 KiB, compressed, at which a Java producer closes a batch. */
export const BATCH_RECORDS = 500;
const PLAIN_PRODUCER = {
  producerId: -1,
  producerEpoch: -1,
  sequence: -1,
  transactional: false,
  compression: "lz4",
  maxBytes: MAX_BATCH_BYTES,
} as const;

export type PartitionBatch = TopicPartition & { readonly bytes: Buffer };

/** At most `BATCH_RECORDS`, as one batch. */
export async function pack(records: readonly Message[]): Promise<Buffer> {
  return (await encodeBatch(records, 0, PLAIN_PRODUCER)).bytes;
}

/** Writes ready batches to a cluster of one broker. */
export class BatchSender {
  private readonly cluster: Cluster;

  constructor(private readonly config: KafkaConfig) {
    this.cluster = new Cluster(config);
  }

  /** As one request. Requests keep their order. */
  async send(batches: readonly PartitionBatch[]): Promise<void> {
    const [host, port] = this.config.brokers[0].split(":");
    const connection = this.cluster.connection({ host, port: Number(port) }, "produce");
    const answers = await connection.send(produce(undefined, batches, 30_000));
    for (const { error } of answers) check(error, `write to ${batches[0].topic}`);
  }

  close(): void {
    this.cluster.close();
  }
}
