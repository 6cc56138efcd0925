import { CheckpointFolder } from "../../checkpoint/checkpoint-folder.js";
import { type Placement, type Plan, taskSetup } from "../../plan/plan.js";
import { CommitTally } from "../../task/commit-tally.js";
import { foldedFieldsSignature } from "../../task/fold/signatures.js";
import { ResultDigest } from "../../task/result-digest.js";
import type { Collector, PipelineSetup } from "../../task/setup.js";
import { Task } from "../../task/task.js";
import type { Attempt } from "../context/attempt.js";
import type { Sinks } from "../output/sinks.js";

export function newTask(pipeline: PipelineSetup, plan: Plan, at: Placement, sinks: Sinks, collector: Collector): Task {
  const upserted = sinks.outputsWith(pipeline.name, "upsert");
  const sizeOf = sinks.sizeOf.bind(sinks, pipeline.name);
  const environment = { onFiles: false, upserted, sizeOf, atLeastOnce: !plan.transactional };
  const task = new Task(taskSetup(pipeline, at, environment), collector);
  if (plan.transactional) {
    task.emitter.digest = new ResultDigest();
    const fold = foldedFieldsSignature(task.setup.stage, pipeline);
    task.emitter.tally = new CommitTally(sinks.outputsOutOfReach(pipeline.name), fold);
  }
  return task;
}

export function checkpointsOf({ store, names }: Attempt, { pipeline, group, index }: Placement): CheckpointFolder {
  return new CheckpointFolder(store, `${names.groupFolder(pipeline.name, group)}/${index}`);
}
