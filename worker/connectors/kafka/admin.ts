import type { NewTopic, PartitionBounds, TopicInfo, TopicPartition } from "../../runtime/ports/broker.js";
import type { Cluster } from "./network/cluster.js";
import { BROKER_TIMEOUT_MS } from "./network/connection.js";
import { Code, check, Passing } from "./protocol/error-codes.js";
import type { TopicMetadata } from "./protocol/requests.js";
import { Coordinator } from "./writing/coordinator.js";

const EARLIEST = -2;
const LATEST = -1;
const BROKER_DEFAULT = -1;
const TOPIC_START_MS = 30_000;
const COORDINATOR_MS = 10_000;
/** Services differ in the code by which they refuse a setting. */
const SETTINGS_REFUSED: readonly number[] = [Code.invalidConfig, Code.invalidRequest, Code.policyViolation];

export async function describe(cluster: Cluster, names: readonly string[]): Promise<Map<string, TopicInfo>> {
  return cluster.retry(async () => {
    const present = (await cluster.refresh(names)).filter(({ error }) => error !== Code.unknownTopic);
    for (const { error, name } of present) check(error, `describe topic ${name}`);
    return new Map(present.map((topic) => [topic.name, infoOf(topic)]));
  });
}

export async function ensureTopic(cluster: Cluster, wanted: NewTopic): Promise<TopicInfo> {
  const { name } = wanted;
  // Looking first means that a topic made by somebody else needs no right to create it.
  if (!(await describe(cluster, [name])).has(name)) await createTopic(cluster, wanted);
  return cluster.retry(async () => {
    const topic = await cluster.topic(name);
    for (const partition of topic.leaders.keys()) cluster.leaderOf(topic, partition);
    return infoOf(topic);
  }, performance.now() + TOPIC_START_MS);
}

export async function createTopic(
  cluster: Cluster,
  { name, partitions, config = {}, fallbacks = [] }: NewTopic,
  validateOnly = false,
): Promise<void> {
  const topic = {
    topic: name,
    numPartitions: partitions ?? BROKER_DEFAULT,
    replicationFactor: cluster.config.replicationFactor ?? BROKER_DEFAULT,
  };
  const choices = [config, ...fallbacks];
  let refusal: string | undefined;
  await cluster.retry(async () => {
    for (;;) {
      const configEntries = Object.entries(choices[0]).map(([name, value]) => ({ name, value }));
      const request = { topics: [{ ...topic, configEntries }], validateOnly, timeout: BROKER_TIMEOUT_MS };
      const { topicErrors } = await cluster.askAny("admin", (connection) => connection.call("CreateTopics", request));
      const [{ errorCode, errorMessage }] = topicErrors;
      if (errorCode === Code.topicExists) return;
      const settings = configEntries.map(({ name, value }) => `${name}=${value}`).join(", ");
      const refused = SETTINGS_REFUSED.includes(errorCode);
      if (refused && choices.length > 1) {
        refusal = errorMessage ?? `error ${errorCode}`;
        choices.shift();
        continue;
      }
      check(errorCode, `create topic ${name}${refused && settings ? ` with ${settings}` : ""}`, errorMessage);
      const how = refusal ? ` with ${settings}, as the cluster refused more (${refusal})` : "";
      if (!validateOnly) cluster.config.log?.("info", `created topic ${name}${how}`);
      return;
    }
  });
}

export async function listTopics(cluster: Cluster, prefix: string): Promise<string[]> {
  const names = (await cluster.retry(() => cluster.refresh(null))).map(({ name }) => name);
  return names.filter((name) => name.startsWith(prefix)).sort();
}

export async function deleteTopics(cluster: Cluster, names: readonly string[]): Promise<void> {
  const doomed = await describe(cluster, [...new Set(names)]);
  const topics = [...doomed.keys()];
  if (topics.length === 0) return;
  await cluster.retry(async () => {
    const { topicErrors } = await cluster.askAny("admin", (connection) =>
      connection.call("DeleteTopics", { topics, timeout: BROKER_TIMEOUT_MS }),
    );
    for (const { topic, errorCode } of topicErrors) {
      if (errorCode !== Code.unknownTopic) check(errorCode, `delete topic ${topic}`);
    }
  });
  // The controller answers before the brokers know, and the next `ensureTopic` must not find the old topic.
  await cluster.retry(async () => {
    const left = (await cluster.refresh(topics)).find(({ name, id }) => doomed.get(name)?.id === id);
    if (left) throw new Passing("BrokerBusy", `topic ${left.name} is still being deleted`);
  });
}

export async function bounds(cluster: Cluster, at: TopicPartition): Promise<PartitionBounds> {
  const [start, stable, end] = await Promise.all([
    listOffset(cluster, at, EARLIEST, 0),
    listOffset(cluster, at, LATEST, 1),
    listOffset(cluster, at, LATEST, 0),
  ]);
  // The three answers are from slightly different moments.
  return { start, stable: Math.max(start, stable), end: Math.max(start, stable, end) };
}

export async function offsetAt(cluster: Cluster, at: TopicPartition, time: number): Promise<number> {
  // The end is read first, so that a record which arrives between the two questions is not skipped.
  const stable = await listOffset(cluster, at, LATEST, 1);
  const found = await listOffset(cluster, at, Math.max(0, Math.ceil(time)), 1);
  return found < 0 ? stable : found;
}

export function committedOffset(cluster: Cluster, groupId: string, at: TopicPartition): Promise<number | undefined> {
  const topics = [{ topic: at.topic, partitions: [{ partition: at.partition }] }];
  return new Coordinator(cluster, "group", groupId).ask(performance.now() + COORDINATOR_MS, async (connection) => {
    const what = `read the offsets of ${at.topic} for group ${groupId}`;
    const answer = await connection.call("OffsetFetch", { groupId, topics });
    check(answer.errorCode, what);
    const [{ errorCode, offset }] = answer.responses[0].partitions;
    check(errorCode, what);
    return Number(offset) < 0 ? undefined : Number(offset);
  });
}

export function hasOffsets(cluster: Cluster, groupId: string): Promise<boolean> {
  return new Coordinator(cluster, "group", groupId).ask(performance.now() + COORDINATOR_MS, async (connection) => {
    // No topics are sent as null, which asks for all.
    const { errorCode, responses } = await connection.call("OffsetFetch", { groupId, topics: [] });
    check(errorCode, `read the offsets of group ${groupId}`);
    return responses.some(({ partitions }) => partitions.some(({ offset }) => Number(offset) >= 0));
  });
}

export function trim(cluster: Cluster, at: TopicPartition, before: number): Promise<void> {
  // Kafka takes -1 to mean everything.
  const topics = [{ topic: at.topic, partitions: [{ partition: at.partition, offset: Math.max(0, before) }] }];
  return cluster.askLeader(at, async (connection) => {
    const answer = await connection.call("DeleteRecords", { topics, timeout: BROKER_TIMEOUT_MS });
    check(answer.topics[0].partitions[0].errorCode, `trim ${at.topic} partition ${at.partition} before ${before}`);
  });
}

function listOffset(cluster: Cluster, at: TopicPartition, timestamp: number, isolationLevel: 0 | 1): Promise<number> {
  const topics = [{ topic: at.topic, partitions: [{ partition: at.partition, timestamp }] }];
  return cluster.askLeader(at, async (connection) => {
    const { responses } = await connection.call("ListOffsets", { isolationLevel, topics });
    const [{ errorCode, offset }] = responses[0].partitions;
    check(errorCode, `list the offsets of ${at.topic} partition ${at.partition}`);
    return Number(offset);
  });
}

function infoOf({ id, leaders }: TopicMetadata): TopicInfo {
  return { id, partitions: leaders.length };
}
