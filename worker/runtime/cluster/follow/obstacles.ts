import { isDeepStrictEqual } from "node:util";
import { type GroupPlan, groupIn, type Plan, placements } from "../../plan/plan.js";

/** Why workers of `plan` cannot take the steps of those that run, if they cannot. */
export function obstacleToFollowing(plan: Plan, running: Plan | undefined): string | undefined {
  if (!running || running.workers === 0) return "no earlier version runs";
  if (!running.transactional || !plan.transactional) return "with atLeastOnce there is no journal";
  if (plan.originSince !== running.originSince || !isDeepStrictEqual(plan.rolledBack, running.rolledBack))
    return "it begins from other state";
  const anew = placements(plan.pipelines).find((at) => at.group.seed && !groupIn(running, at));
  return anew && `it lays out stage ${anew.group.stage} of pipeline ${anew.pipeline.name} anew`;
}

/** Why they cannot go on with what they have followed, if they cannot. */
export function obstacleToSucceeding(plan: Plan, running: Plan | undefined): string | undefined {
  const obstacle = obstacleToFollowing(plan, running);
  if (obstacle || !running) return obstacle;
  if (running.readsFormat === undefined) return "the running image is too old to hand over";
  // A savepoint leaves nothing on its way to such a stage, and a handover does.
  const changed = placements(running.pipelines).find((at) => {
    const isKept = plan.pipelines.some(({ name }) => name === at.pipeline.name);
    return isKept && !isDeepStrictEqual(intakeOf(groupIn(plan, at)), intakeOf(at.group));
  });
  return changed && `it changes what stage ${changed.group.stage} of pipeline ${changed.pipeline.name} reads`;
}

function intakeOf(group: GroupPlan | undefined): unknown {
  const topics = Object.entries(group?.inputs ?? {}).map(([input, { topicId }]) => [input, topicId]);
  return group && [Object.fromEntries(topics), group.combines];
}
