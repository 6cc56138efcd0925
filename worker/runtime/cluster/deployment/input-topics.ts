import type { InputFacts } from "../../plan/lay-out.js";
import type { Growth, InputPlan, Plan } from "../../plan/plan.js";
import type { TopicInfo } from "../../ports/broker.js";
import { Fatal, Unavailable } from "../../ports/errors.js";
import { inputsOf } from "../../task/setup.js";
import { type Attempt, pipelineNamed, Replan } from "../context/attempt.js";
import type { Names } from "../context/names.js";
import { internalTopicMadeAgain, type TopicIds } from "./topics.js";

/** A socket has no topic, and counts as one partition. */
const SOCKET: InputFacts = { topic: "", topicId: "", partitions: 1, keyed: false };

/** By pipeline, then by input. It waits until every topic is there. */
export async function describeInputs(attempt: Attempt): Promise<Map<string, Map<string, InputFacts>>> {
  const names = attempt.spec.pipelines.flatMap(({ inputs }) =>
    Object.values(inputs).flatMap((input) => input.topic ?? []),
  );
  const topics = await attempt.retrier.retry(async () => {
    const found = await attempt.connections.broker.describe(names);
    const missing = names.find((name) => !found.has(name));
    if (missing) throw new Unavailable("TopicMissing", `the input topic ${missing} does not exist`);
    return found;
  });
  const marks = new Set(await attempt.store.list(`${attempt.names.folder}/merged/`));
  const factsOf = (pipeline: string): Map<string, InputFacts> => {
    const { setup, spec } = pipelineNamed(attempt, pipeline);
    const facts = new Map(inputsOf(setup).flatMap((input) => (input.socket ? [[input.name, SOCKET] as const] : [])));
    for (const [name, { topic = "", keyed }] of Object.entries(spec.inputs)) {
      const { id, partitions } = topics.get(topic) as TopicInfo;
      const isPast = (growth: Growth): boolean => marks.has(mergedMark(attempt.names, pipeline, name, growth));
      if (!facts.has(name)) facts.set(name, { topic, topicId: id, partitions, keyed, isPast });
    }
    return facts;
  };
  return new Map(attempt.pipelines.map(({ name }) => [name, factsOf(name)]));
}

/** The object that says that a growth is behind the job. */
export function mergedMark(names: Names, pipeline: string, input: string, { seenAt }: Growth): string {
  return `${names.folder}/merged/${pipeline}.${input}.${seenAt}`;
}

/** Throws `Replan` if an input has gained partitions since the plan, and `Fatal` if it or one of `own` was made again. */
export async function checkInputs(attempt: Attempt, plan: Plan, own: TopicIds = new Map()): Promise<void> {
  const inputs = topicInputs(plan.pipelines.flatMap((pipeline) => pipeline.groups));
  if (inputs.length + own.size === 0) return;
  const topics = await attempt.retrier.retry(async () => {
    const found = await attempt.connections.broker.describe([...inputs.map((input) => input.topic), ...own.keys()]);
    const missing = inputs.find((input) => !found.has(input.topic));
    // A broker that has just started may not know it yet, so this alone proves nothing.
    if (missing) throw new Unavailable("TopicMissing", `the input topic ${missing.topic} no longer exists`);
    return found;
  });
  for (const [topic, id] of own) if ((topics.get(topic)?.id ?? id) !== id) throw internalTopicMadeAgain(topic);
  for (const input of inputs) {
    const { id, partitions } = topics.get(input.topic) as TopicInfo;
    if (id !== input.topicId) throw topicMadeAgain(input.topic);
    if (partitions > input.partitions)
      throw new Replan(`${input.topic} grew from ${input.partitions} to ${partitions} partitions`);
  }
}

export function topicInputs(groups: readonly { readonly inputs: Readonly<Record<string, InputPlan>> }[]): InputPlan[] {
  return groups.flatMap((group) => Object.values(group.inputs)).filter((input) => input.topic !== SOCKET.topic);
}

export function topicMadeAgain(topic: string): Fatal {
  return new Fatal(
    `the input topic ${topic} was deleted and made again, so the job's offsets mean nothing there. To keep the state and ` +
      "read the new topic from startFrom, set restoreFrom to a savepoint. To start empty, use upgrade.mode: stateless",
  );
}
