import { SIDE_OUTPUTS } from "../../../api/pipeline-kinds.js";
import type { Plan } from "../plan/plan.js";
import type { NewTopic } from "../ports/broker.js";
import { MAX_FRAME_BYTES } from "../task/frames.js";
import type { Attempt } from "./job.js";

/** Nothing expires by itself: the job trims what no recovery needs, and small segments let Kafka free it. */
const TRIMMED_BY_THE_JOB = {
  "cleanup.policy": "delete",
  "retention.ms": "-1",
  "retention.bytes": "-1",
  "segment.bytes": String(64 * 1024 * 1024),
  "max.message.bytes": String(MAX_FRAME_BYTES),
};
const SHORT_LIVED = { "cleanup.policy": "delete", "retention.ms": "3600000", "segment.ms": "3600000" };

/** Before the plan, as one pipeline's output may be another's input. */
export async function ensureOutputTopics(attempt: Attempt): Promise<void> {
  const topics = attempt.spec.pipelines.flatMap(({ outputs }): NewTopic[] => [
    ...Object.values(outputs).flatMap(({ topic, partitions }) => (topic ? [{ name: topic, partitions }] : [])),
    ...SIDE_OUTPUTS.filter((name) => !Object.hasOwn(outputs, name)).map((name) => ({
      name: attempt.names.asideTopic(name),
    })),
  ]);
  await ensure(attempt, topics);
}

export async function ensureInternalTopics(attempt: Attempt, plan: Plan): Promise<void> {
  const { names } = attempt;
  const topics = plan.pipelines.flatMap(({ name, groups }) =>
    groups.flatMap((group) =>
      (group.role === "shuffled" ? (["journal", "inbox"] as const) : (["journal"] as const)).map(
        (use): NewTopic => ({
          name: names.groupTopic(name, group, use),
          partitions: group.size,
          config: TRIMMED_BY_THE_JOB,
        }),
      ),
    ),
  );
  if (plan.workers > 1) topics.push({ name: names.progressTopic, partitions: 1, config: SHORT_LIVED });
  await ensure(attempt, topics);
}

async function ensure({ patience, connections }: Attempt, topics: readonly NewTopic[]): Promise<void> {
  const distinct = new Map(topics.map((topic) => [topic.name, topic]));
  await Promise.all([...distinct.values()].map((topic) => patience.until(() => connections.broker.ensureTopic(topic))));
}
