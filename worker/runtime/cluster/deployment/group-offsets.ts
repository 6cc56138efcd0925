import type { Broker, TopicPartition } from "../../ports/broker.js";
import { Fatal, Unavailable } from "../../ports/errors.js";

/**
 * Where `startFromGroup` begins in a partition, or undefined if the group has no offset there. Throws `Unavailable`
 * for a group without any, as its owner may be yet to commit, and `Fatal` if Kafka does not hold that offset.
 */
export async function groupOffset(
  broker: Broker,
  group: string,
  at: TopicPartition,
  maySkip: boolean,
): Promise<number | undefined> {
  // Asked first, or a first commit between the two questions would pass for a partition without an offset.
  if (!(await broker.hasOffsets(group))) {
    throw new Unavailable(
      "GroupMissing",
      `the consumer group ${group} of startFromGroup does not exist, or has no offsets. Check its name. ` +
        "Kafka drops a group's offsets after offsets.retention.minutes without use",
    );
  }
  const offset = await broker.committedOffset(group, at);
  if (offset === undefined) return undefined;
  const { start, end } = await broker.bounds(at);
  const stands = `the consumer group ${group} is at offset ${offset} of ${at.topic} partition ${at.partition}, but Kafka holds ${start} to ${end}`;
  const wayOut = "Reset the group's offsets, or take startFromGroup out";
  if (offset > end) throw new Fatal(`${stands}. The topic was truncated or made again. ${wayOut}`);
  if (offset < start && !maySkip)
    throw new Fatal(
      `${stands}. The records between have expired. ${wayOut}. To go on without them, set onMissing: skip`,
    );
  return offset;
}

export function lacksOffsets(group: string, topic: string, partitions: readonly number[]): string {
  const listed = `${partitions.length > 1 ? "partitions" : "partition"} ${partitions.join(", ")}`;
  return `the consumer group ${group} has no offset for ${topic} ${listed}, so startFrom counts there`;
}
