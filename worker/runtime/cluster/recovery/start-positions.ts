import type { PipelineSpec } from "../../../../api/manifest/spec.js";
import type { TopicPartition } from "../../ports/broker.js";
import type { SourceStep } from "../../task/steps.js";
import { type Attempt, pipelineNamed } from "../context/attempt.js";
import { groupOffset, lacksOffsets } from "../deployment/group-offsets.js";
import type { Recovered } from "./recovery.js";

type Start = Pick<PipelineSpec["inputs"][string], "startFrom" | "startFromGroup" | "onMissing">;

/** Where each source begins that has not read its topic before. */
export function startSteps(attempt: Attempt, { at, task }: Recovered): Promise<SourceStep[]> {
  const unread = task.watermarks.sources.filter(
    ({ input, state }) => !input.socket && state.topic?.id !== at.group.inputs[input.name].topicId,
  );
  return Promise.all(
    unread.map(async ({ input }): Promise<SourceStep> => {
      const { topic, topicId, firstPartitions } = at.group.inputs[input.name];
      const start: Start = input.table
        ? { startFrom: "earliest" }
        : pipelineNamed(attempt, at.pipeline.name).spec.inputs[input.name];
      const offset = await attempt.retrier.retry(async () =>
        // All of an added partition is the job's input, so what has expired of it is a gap.
        at.index >= firstPartitions ? 0 : startOffset(attempt, start, { topic, partition: at.index }),
      );
      return { step: "start", input: input.name, topic: { name: topic, id: topicId }, offset };
    }),
  );
}

async function startOffset(
  { connections: { broker }, warnings }: Attempt,
  { startFrom, startFromGroup: group, onMissing }: Start,
  at: TopicPartition,
): Promise<number> {
  if (group !== undefined) {
    const offset = await groupOffset(broker, group, at, onMissing === "skip");
    if (offset !== undefined) return offset;
    // A consumer commits nothing for a partition that never had a record.
    if ((await broker.bounds(at)).end > 0) {
      const message = lacksOffsets(group, at.topic, [at.partition]);
      const warning = { condition: "GroupOffsetsMissing", reason: "UsedStartFrom", message, sticky: true };
      warnings.raise(warning, `${at.topic} ${at.partition}`);
    }
  }
  if (typeof startFrom === "number") return broker.offsetAt(at, startFrom);
  const { start, stable } = await broker.bounds(at);
  return startFrom === "earliest" ? start : stable;
}
