import type { SourceStep } from "../../task/steps.js";
import { type Attempt, pipelineNamed } from "../context/attempt.js";
import type { Recovered } from "./recovery.js";

/** Where each source begins that has not read its topic before. */
export function startSteps(attempt: Attempt, { at, task }: Recovered): Promise<SourceStep[]> {
  const { broker } = attempt.connections;
  const unread = task.watermarks.sources.filter(
    ({ input, state }) => !input.socket && state.topic?.id !== at.group.inputs[input.name].topicId,
  );
  return Promise.all(
    unread.map(async ({ input }): Promise<SourceStep> => {
      const { topic, topicId, firstPartitions } = at.group.inputs[input.name];
      const partition = { topic, partition: at.index };
      const from = input.table
        ? "earliest"
        : pipelineNamed(attempt, at.pipeline.name).spec.inputs[input.name].startFrom;
      const offset = await attempt.retrier.retry(async () => {
        // All of an added partition is the job's input, so what has expired of it is a gap.
        if (at.index >= firstPartitions) return 0;
        if (typeof from === "number") return broker.offsetAt(partition, from);
        const { start, stable } = await broker.bounds(partition);
        return from === "earliest" ? start : stable;
      });
      return { step: "start", input: input.name, topic: { name: topic, id: topicId }, offset };
    }),
  );
}
