import { redistributeTo } from "../checkpoint/redistribute.js";
import type { Savepoint } from "../checkpoint/savepoint.js";
import { incompatibility } from "../plan/lay-out.js";
import { placements } from "../plan/plan.js";
import { Fatal } from "../ports/errors.js";
import type { PipelineSetup } from "../task/setup.js";
import type { Task } from "../task/task.js";
import { type LocalCollector, LocalPipeline } from "./local-pipeline.js";

/** A pipeline that starts with the keys of all the savepoint's tasks, or empty if the savepoint does not have it. */
export async function pipelineFromSavepoint(
  setup: PipelineSetup,
  collector: LocalCollector,
  savepoint: Savepoint,
  tasks?: number,
): Promise<LocalPipeline> {
  const before = savepoint.pipeline(setup.name);
  if (!before) return new LocalPipeline(setup, collector, { tasks });
  const problem = incompatibility(setup, before);
  if (problem) throw new Fatal(`pipeline ${setup.name} cannot take the savepoint's state: ${problem}`);

  const pipeline = new LocalPipeline(setup, collector, { restore: { before, savepoint: "" }, tasks });
  for (const [position, { group }] of placements([pipeline.plan]).entries()) {
    const earlier: Task[] = [];
    for (const old of placements([{ ...before, groups: group.seed?.groups ?? [] }])) {
      earlier.push(await savepoint.task(setup, old.group, old.index));
    }
    await redistributeTo(pipeline.tasks[position], earlier);
    for (const old of earlier) old.runner?.keys.clear();
  }
  return pipeline;
}
