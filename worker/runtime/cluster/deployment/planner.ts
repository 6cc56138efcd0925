import { deploymentOf, isManifest, wasRolledBack } from "../../checkpoint/checkpoint-folder.js";
import { FIRST_FORMAT, FORMAT_VERSION } from "../../checkpoint/sealed.js";
import { type InputFacts, incompatibility, layOut } from "../../plan/lay-out.js";
import { type GroupPlan, groupIn, type PipelinePlan, type Plan, placements } from "../../plan/plan.js";
import { Fatal } from "../../ports/errors.js";
import { hasInbox, type PipelineSetup } from "../../task/setup.js";
import { type Attempt, pipelineNamed } from "../context/attempt.js";
import { type NewestState, newestWholeState } from "./failed-origins.js";
import { describeInputs, topicInputs, topicMadeAgain } from "./input-topics.js";
import { learnPartitioners } from "./learn-partitioners.js";
import { withSavepoint } from "./open-savepoint.js";
import type { PlanLog } from "./plan-log.js";

/** The state that a deployment takes over. */
interface Inheritance extends NewestState {
  readonly savepoint?: string;
  /** What only the later version has, goes with it. */
  readonly goesBack?: boolean;
}

const WITHOUT_ROLLBACK =
  "Set restoreFrom to a savepoint to rewind, which writes the results since then again. " +
  "Any other change of the spec goes on from the state that the later version left";

/** Works out this deployment's plan, and writes nothing. Throws `Fatal` if the spec cannot take the state. */
export async function proposePlan(attempt: Attempt, log: PlanLog, newest: Plan | undefined): Promise<Plan> {
  const { deployment, workers, origin } = attempt.assignment;
  const inputs = await describeInputs(attempt);
  const inheritance = await inherit(attempt, log, newest);
  const { givenUp, goesBack } = inheritance;
  if (!goesBack && givenUp?.kind !== "rollback") checkNothingIsLost(attempt, inheritance);
  if (givenUp) {
    const message = `the ${givenUp.kind} cannot be completed, so the job goes on from the state that it had before: ${givenUp.cause}`;
    const reason = givenUp.kind === "rollback" ? "RollbackGivenUp" : "RewindGivenUp";
    attempt.warnings.raise({ condition: "StateKept", reason, message, sticky: true });
  }
  const transactional = attempt.spec.kafka.delivery === "exactlyOnce";
  // The version before this one must still be able to take over again.
  const mayUseNewest = transactional && (!newest || (newest.readsFormat ?? FIRST_FORMAT) >= FORMAT_VERSION);
  const pipelines = await Promise.all(
    attempt.pipelines.map((pipeline) => {
      const planned = planPipeline(
        attempt,
        pipeline,
        inputs.get(pipeline.name) ?? new Map(),
        inheritance,
        mayUseNewest,
      );
      return learnPartitioners(attempt, planned);
    }),
  );
  const groups = pipelines.flatMap((pipeline) => pipeline.groups);
  const usesNewest = groups.some((group) => hasPartitioner(group) || (mayUseNewest && beginsWide(group, deployment)));
  return {
    formatVersion: Math.max(newest?.formatVersion ?? FIRST_FORMAT, usesNewest ? FORMAT_VERSION : FIRST_FORMAT),
    readsFormat: FORMAT_VERSION,
    deployment,
    workers,
    transactional,
    madeAt: Math.max(Date.now(), (newest?.madeAt ?? 0) + 1),
    originSince: origin.since,
    rolledBack: inheritance.rolledBack,
    pipelines,
  };
}

function hasPartitioner({ partitioner, seed }: GroupPlan): boolean {
  return partitioner !== undefined || (seed?.groups.some(hasPartitioner) ?? false);
}

/** Several tasks with inboxes, which go on from no running group. */
function beginsWide({ role, size, formed, seed }: GroupPlan, deployment: number): boolean {
  return hasInbox(role) && size > 1 && formed === deployment && (!seed || seed.savepoint !== undefined);
}

async function inherit(attempt: Attempt, log: PlanLog, newest: Plan | undefined): Promise<Inheritance> {
  const { origin, deployment } = attempt.assignment;
  if (newest?.originSince === origin.since) return newestWholeState(attempt, log, newest);
  const rolledBack = newest?.rolledBack ?? [];
  if (!newest && origin.since < deployment) await checkNeverRan(attempt);
  if (origin.kind === "empty") return { pipelines: [], rolledBack };
  if (origin.kind === "savepoint") {
    const { index } = await withSavepoint(attempt, origin.path, async (savepoint) => savepoint);
    return { pipelines: index.pipelines, rolledBack, savepoint: origin.path };
  }
  const plans = await log.backTo((plan) => plan.deployment < origin.of);
  const base = plans.find((plan) => plan.deployment < origin.of);
  const obstacle = base
    ? (layoutChange(base, plans.slice(0, -1)) ?? (await lostCheckpoints(attempt, base, origin.of)))
    : "there is no earlier state";
  if (base && !obstacle)
    return { pipelines: base.pipelines, rolledBack: [...rolledBack, [origin.of, deployment]], goesBack: true };
  // A later deployment is the owner's answer to that refusal.
  if (newest && origin.since < deployment) return newestWholeState(attempt, log, newest);
  throw new Fatal(`cannot roll back: ${obstacle}. ${WITHOUT_ROLLBACK}`);
}

/** With its topics in Kafka but no plan in the store, a job has lost its state, and must not start empty by itself. */
async function checkNeverRan({ retrier, connections, names, store }: Attempt): Promise<void> {
  const topics = await retrier.retry(() => connections.broker.listTopics(names.internalTopics));
  if (topics.length === 0 || (await store.list(`${names.folder}/plans/`)).length > 0) return;
  throw new Fatal(
    `the job has run before, but its state is not in ${store.url}/${names.folder}. Put the state or checkpoints.dir ` +
      "back, set restoreFrom to a savepoint, or start empty with upgrade.mode: stateless",
  );
}

/** A rollback runs the failed version's journal, which is possible only where that version kept the same tasks. */
function layoutChange(base: Plan, laterPlans: readonly Plan[]): string | undefined {
  for (const later of laterPlans) {
    const kept = base.pipelines.filter(({ name }) => later.pipelines.some((pipeline) => pipeline.name === name));
    const gone = placements(kept).find((at) => !groupIn(later, at));
    if (gone) return `the failed version laid out stage ${gone.group.stage} of pipeline ${gone.pipeline.name} anew`;
  }
  return undefined;
}

async function lostCheckpoints(attempt: Attempt, base: Plan, before: number): Promise<string | undefined> {
  const { store, names, retrier, connections } = attempt;
  const keys = await store.list(`${names.checkpoints}/`);
  for (const at of placements(base.pipelines)) {
    const folder = `${names.groupFolder(at.pipeline.name, at.group)}/${at.index}/`;
    const checkpoints = keys
      .filter((key) => key.startsWith(folder) && isManifest(key))
      .map((key) => key.slice(folder.length));
    if (checkpoints.some((name) => deploymentOf(name) < before && !wasRolledBack(base, name))) continue;
    // A task that never got to a checkpoint can be computed from its seed, while its journal is whole.
    const journal = names.journal(at);
    const exists = (await retrier.retry(() => connections.broker.describe([journal.topic]))).size > 0;
    if (exists && (await retrier.retry(() => connections.broker.bounds(journal))).start === 0) continue;
    return "the checkpoints from before the upgrade are no longer kept";
  }
  return undefined;
}

function checkNothingIsLost({ pipelines, spec }: Attempt, inheritance: Inheritance): void {
  const lost = inheritance.pipelines.find(
    ({ name }) => !pipelines.some((pipeline) => pipeline.name === name) && !spec.upgrade.dropState.includes(name),
  );
  if (lost) throw new Fatal(`pipeline ${lost.name} was removed or renamed, but has state. ${toDrop(lost.name)}`);
}

function planPipeline(
  attempt: Attempt,
  pipeline: PipelineSetup,
  inputs: ReadonlyMap<string, InputFacts>,
  { pipelines, savepoint, givenUp }: Inheritance,
  mayChain: boolean,
): PipelinePlan {
  const { name } = pipeline;
  const request = {
    pipeline,
    inputs,
    mayChain,
    transactional: attempt.spec.kafka.delivery === "exactlyOnce",
    deployment: attempt.assignment.deployment,
    tasks: pipelineNamed(attempt, name).spec.tasks,
  };
  const before = pipelines.find((each) => each.name === name);
  const problem = before && incompatibility(pipeline, before);
  if (problem && !attempt.spec.upgrade.dropState.includes(name)) {
    const toKeep = givenUp ? ` The ${givenUp.kind} cannot be completed, so apply the spec that ran before it.` : "";
    throw new Fatal(`pipeline ${name} cannot take its state: ${problem}.${toKeep} ${toDrop(name)}`);
  }
  if (!before || problem) return layOut(request);
  for (const { topic, topicId } of savepoint === undefined ? topicInputs(before.groups) : []) {
    if ([...inputs.values()].some((now) => now.topic === topic && now.topicId !== topicId)) throw topicMadeAgain(topic);
  }
  return layOut({ ...request, before, savepoint });
}

function toDrop(pipeline: string): string {
  return `To drop that state, add ${pipeline} to upgrade.dropState`;
}
