import { groupIn, type Plan } from "../../plan/plan.js";
import type { Attempt } from "../context/attempt.js";
import { topicInputs } from "./input-topics.js";
import { groupTopics, outputTopics, progressTopics } from "./topics.js";

/** Waits until Kafka allows all that the plan takes: the same commit may bring an ACL and its spec. */
export async function awaitRights(attempt: Attempt, plan: Plan): Promise<void> {
  const { retrier, connections, names, assignment } = attempt;
  const own = [...groupTopics(attempt, plan), ...progressTopics(attempt, plan)];
  const inputs = topicInputs(plan.pipelines.flatMap(({ groups }) => groups));
  const needed = {
    read: [...inputs.map(({ topic }) => topic), ...own.map(({ name }) => name)],
    write: [...outputTopics(attempt), ...own].map(({ name }) => name),
    // A version that is being verified has not made its output topics.
    create: assignment.verify ? [...own, ...outputTopics(attempt)] : own,
    group: names.consumerGroup,
  };
  // Not the slot's own id, which a worker that was frozen here would take from its replacement.
  const id = plan.transactional ? `${names.transactionalId(plan.deployment, assignment.slot)}.standby` : undefined;
  await Promise.all([
    retrier.retry(() => connections.broker.checkRights(needed)),
    retrier.retry(async () => (await connections.broker.producer(id)).close()),
  ]);
}

/** For the inputs, journals and inboxes of those tasks of `plan` that follow the running ones. */
export function checkRightsToFollow(attempt: Attempt, plan: Plan, running: Plan): Promise<void> {
  const pipelines = plan.pipelines.map((pipeline) => ({
    ...pipeline,
    groups: pipeline.groups.filter((group) => groupIn(running, { pipeline, group })),
  }));
  const inputs = topicInputs(pipelines.flatMap(({ groups }) => groups)).map(({ topic }) => topic);
  return checkRightToRead(attempt, [...inputs, ...groupTopics(attempt, { pipelines }).map(({ name }) => name)]);
}

export function checkRightToRead({ retrier, connections }: Attempt, topics: readonly string[]): Promise<void> {
  return retrier.retry(() => connections.broker.checkRights({ read: topics, write: [], create: [] }));
}
