import { SIDE_OUTPUTS } from "../../../../api/schema/pipeline-kinds.js";
import { broadcastsTime, type Plan } from "../../plan/plan.js";
import type { NewTopic } from "../../ports/broker.js";
import { Fatal, WAY_OUT } from "../../ports/errors.js";
import { MAX_FRAME_BYTES } from "../../task/frames.js";
import { hasInbox } from "../../task/setup.js";
import { LEAST_TOPIC_LIMIT } from "../../task/size-limits.js";
import type { Attempt } from "../context/attempt.js";

/** By topic. */
export type TopicIds = ReadonlyMap<string, string>;

type Settings = Pick<NewTopic, "config" | "fallbacks">;

/** Nothing expires by itself: the job trims what no recovery needs. No service's limit is a reason to give that up. */
const KEPT = { "cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1" };
/** Small segments let Kafka free what is trimmed. Managed services may allow neither those nor the larger messages. */
const TRIMMED_BY_THE_JOB = firstAllowed(
  [MAX_FRAME_BYTES, LEAST_TOPIC_LIMIT].flatMap((bytes) => [
    { ...KEPT, "segment.bytes": String(64 * 1024 * 1024), "max.message.bytes": String(bytes) },
    { ...KEPT, "max.message.bytes": String(bytes) },
  ]),
);
const SHORT_LIVED = firstAllowed([
  { "cleanup.policy": "delete", "retention.ms": "3600000", "segment.ms": "3600000" },
  { "cleanup.policy": "delete", "retention.ms": "3600000" },
  { "cleanup.policy": "delete" },
]);

function firstAllowed([config, ...fallbacks]: Record<string, string>[]): Settings {
  return { config, fallbacks };
}

/** Before the plan, as one pipeline's output may be another's input. */
export function ensureOutputTopics(attempt: Attempt): Promise<void> {
  return ensure(attempt, outputTopics(attempt));
}

export function outputTopics(attempt: Pick<Attempt, "spec" | "names">): NewTopic[] {
  return attempt.spec.pipelines.flatMap(({ outputs }): NewTopic[] => [
    ...Object.values(outputs).flatMap(({ topic, partitions }) => (topic ? [{ name: topic, partitions }] : [])),
    ...SIDE_OUTPUTS.filter((name) => !Object.hasOwn(outputs, name)).map((name) => ({
      name: attempt.names.sideOutputTopic(name),
    })),
  ]);
}

/** Returns the id of each journal and inbox. Throws `Fatal` if one is not the topic that the job first made. */
export async function ensureInternalTopics(attempt: Attempt, plan: Plan): Promise<TopicIds> {
  const [topics, progress] = [groupTopics(attempt, plan), progressTopics(attempt, plan)];
  const [ids] = await Promise.all([Promise.all(topics.map((topic) => pin(attempt, topic))), ensure(attempt, progress)]);
  return new Map(topics.map(({ name }, index) => [name, ids[index]]));
}

/** Before a plan is added: the groups that seed its new ones may have ended before they had made their topics. */
export async function ensureSeedTopics(attempt: Attempt, plan: Plan): Promise<void> {
  const pipelines = plan.pipelines.map((pipeline) => ({
    ...pipeline,
    groups: pipeline.groups.flatMap(({ formed, seed }) =>
      formed === plan.deployment && seed && seed.savepoint === undefined ? seed.groups : [],
    ),
  }));
  const topics = new Map(groupTopics(attempt, { ...plan, pipelines }).map((topic) => [topic.name, topic]));
  await Promise.all([...topics.values()].map((topic) => pin(attempt, topic)));
}

export function groupTopics({ names }: Pick<Attempt, "names">, plan: Pick<Plan, "pipelines">): NewTopic[] {
  return plan.pipelines.flatMap(({ name, groups }) =>
    groups.flatMap((group) =>
      (hasInbox(group.role) ? (["journal", "inbox"] as const) : (["journal"] as const)).map(
        (use): NewTopic => ({
          name: names.groupTopic(name, group, use),
          partitions: group.size,
          ...TRIMMED_BY_THE_JOB,
        }),
      ),
    ),
  );
}

export function progressTopics({ names }: Attempt, plan: Plan): NewTopic[] {
  const topics = broadcastsTime(plan) ? [names.progressTopic, names.timeTopic] : [names.progressTopic];
  return plan.workers > 1 ? topics.map((name) => ({ name, partitions: 1, ...SHORT_LIVED })) : [];
}

export function internalTopicMadeAgain(topic: string): Fatal {
  return new Fatal(`the job's own topic ${topic} was deleted and made again, and its records are lost. ${WAY_OUT}`);
}

/** Whether the job has made this topic of its own yet. Throws `Fatal` if it has, and that one is gone. */
export async function checkPinned({ retrier, connections, store, names }: Attempt, topic: string): Promise<boolean> {
  const pinned = await store.get(names.topicId(topic));
  if (!pinned) return false;
  const found = await retrier.retry(() => connections.broker.describe([topic]));
  if (found.get(topic)?.id !== String(pinned)) throw internalTopicMadeAgain(topic);
  return true;
}

/** Offsets alone would not tell: a topic that was made again soon has the same ones. */
async function pin({ retrier, connections, store, names }: Attempt, topic: NewTopic): Promise<string> {
  const key = names.topicId(topic.name);
  const [{ id }, pinned] = await Promise.all([
    retrier.retry(() => connections.broker.ensureTopic(topic)),
    store.get(key),
  ]);
  if (!pinned) await store.putIfAbsent(key, Buffer.from(id));
  else if (String(pinned) !== id) throw internalTopicMadeAgain(topic.name);
  return id;
}

async function ensure({ retrier, connections }: Attempt, topics: readonly NewTopic[]): Promise<void> {
  const distinct = new Map(topics.map((topic) => [topic.name, topic]));
  await Promise.all([...distinct.values()].map((topic) => retrier.retry(() => connections.broker.ensureTopic(topic))));
}
