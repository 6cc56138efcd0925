import type { MessageSizes } from "../../../runtime/ports/broker.js";
import type { Cluster } from "../network/cluster.js";
import { Code, check } from "../protocol/error-codes.js";
import { loadCodec } from "../records/codecs.js";
import { batchBytesOf } from "../records/encode-batch.js";

const TOPIC_RESOURCE = 2;
const SETTING = "max.message.bytes";

/** Kafka holds the limit against a whole batch, after compression. A large message goes in a batch of its own. */
export async function messageSizes(cluster: Cluster, topic: string): Promise<MessageSizes> {
  const [limit, codec] = await Promise.all([limitOf(cluster, topic), loadCodec(cluster.config.compression)]);
  return { limit, sizeOf: (message) => batchBytesOf(message, codec) };
}

function limitOf(cluster: Cluster, name: string): Promise<number | undefined> {
  return cluster.retry(async () => {
    const { resources } = await cluster.askAny("admin", (connection) =>
      connection.call("DescribeConfigs", { resources: [{ type: TOPIC_RESOURCE, name, configNames: [SETTING] }] }),
    );
    const [{ errorCode, errorMessage, configEntries }] = resources;
    // The right to write to a topic does not include this one.
    if (errorCode === Code.topicDenied) return undefined;
    check(errorCode, `read the settings of topic ${name}`, errorMessage);
    return Number(configEntries.find(({ configName }) => configName === SETTING)?.configValue) || undefined;
  });
}
