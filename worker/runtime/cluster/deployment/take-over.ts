import type { Plan } from "../../plan/plan.js";
import type { Producer } from "../../ports/broker.js";
import { Fenced } from "../../ports/errors.js";
import type { Attempt } from "../context/attempt.js";
import { checkNotRetired, RETIRED } from "./incarnations/incarnation-log.js";
import type { PlanLog } from "./plan-log.js";
import { proposePlan } from "./planner.js";
import type { SlotClaim } from "./slot-claim.js";
import { ensureSeedTopics } from "./topics.js";

/** Records this deployment, unless another of its workers has. */
export async function settlePlan(attempt: Attempt, log: PlanLog): Promise<Plan> {
  for (;;) {
    const newest = await newestUpToOurs(attempt, log);
    if (newest?.deployment === attempt.assignment.deployment) return newest;
    const plan = await proposePlan(attempt, log, newest);
    await ensureSeedTopics(attempt, plan);
    await log.add(plan);
  }
}

/**
 * Makes this process the only one that can commit for its tasks. A worker of an earlier deployment either has its id
 * by now, and is fenced here, or takes it later, and then finds this deployment's plan.
 */
export async function takeOver(attempt: Attempt, log: PlanLog, plan: Plan, claim: SlotClaim): Promise<Producer> {
  const { retrier, connections, names, assignment } = attempt;
  await fenceEarlierDeployments(attempt, log);
  const id = plan.transactional ? names.transactionalId(assignment.deployment, assignment.slot) : undefined;
  const producer = await retrier.retry(() => connections.broker.producer(id));
  // It may have been frozen and replaced since its claim, and must not clear away its successor's checkpoints.
  await Promise.all([newestUpToOurs(attempt, log), claim.hold(attempt)]);
  return producer;
}

export async function newestUpToOurs(attempt: Attempt, log: PlanLog): Promise<Plan | undefined> {
  const newest = await log.refresh();
  // After the plans, as a clean-up writes the tombstone before it deletes them.
  await checkNotRetired(attempt);
  if (newest && newest.deployment > attempt.assignment.deployment)
    throw new Fenced(newest.workers === 0 ? RETIRED : `deployment ${newest.deployment} has taken over`);
  return newest;
}

async function fenceEarlierDeployments(attempt: Attempt, log: PlanLog): Promise<void> {
  const { deployment } = attempt.assignment;
  if (await fenceDeploymentsBefore(attempt, log, deployment))
    await attempt.store.put(attempt.names.fenced, Buffer.from(String(deployment)));
}

/** False if that was done already. */
export async function fenceDeploymentsBefore(attempt: Attempt, log: PlanLog, deployment: number): Promise<boolean> {
  const { store, names, retrier, connections } = attempt;
  const fencedBefore = Number(String(await store.get(names.fenced))) || 0;
  if (fencedBefore >= deployment) return false;
  const plans = await log.backTo((plan) => plan.deployment <= fencedBefore);
  const ids = plans
    .filter((plan) => plan.transactional && plan.deployment < deployment)
    .flatMap((plan) => Array.from({ length: plan.workers }, (_, slot) => names.transactionalId(plan.deployment, slot)));
  await Promise.all(ids.map((id) => retrier.retry(async () => (await connections.broker.producer(id)).close())));
  return true;
}
