import type { Plan } from "../../plan/plan.js";
import { Fatal, type MessageTooLarge } from "../../ports/errors.js";
import { MAX_FRAME_BYTES } from "../../task/frames.js";
import { LEAST_TOPIC_LIMIT } from "../../task/size-limits.js";
import type { Attempt } from "../context/attempt.js";
import { groupTopics } from "./topics.js";

/** The largest message that all journals and inboxes take. Throws `Fatal` if that is too little for some legal record. */
export async function internalLimit(attempt: Attempt, plan: Plan): Promise<number> {
  const { retrier, connections, learntLimits } = attempt;
  const limits = groupTopics(attempt, plan).map(async ({ name }) => {
    const { limit = MAX_FRAME_BYTES } = await retrier.retry(() => connections.broker.messageSizes(name));
    if (limit >= LEAST_TOPIC_LIMIT) return Math.min(limit, learntLimits.get(name) ?? limit);
    throw new Fatal(
      `the job's own topic ${name} takes messages of ${limit} bytes. Raise its max.message.bytes to ${LEAST_TOPIC_LIMIT} or more`,
    );
  });
  return Math.min(MAX_FRAME_BYTES, ...(await Promise.all(limits)));
}

/** For a user who may not read a topic's settings: has the next attempt keep to the least. False if that cannot help. */
export function learnInternalLimit(attempt: Attempt, plan: Plan, { topic, bytes }: MessageTooLarge): boolean {
  if (bytes <= LEAST_TOPIC_LIMIT || attempt.learntLimits.has(topic)) return false;
  if (!groupTopics(attempt, plan).some(({ name }) => name === topic)) return false;
  attempt.learntLimits.set(topic, LEAST_TOPIC_LIMIT);
  return true;
}
