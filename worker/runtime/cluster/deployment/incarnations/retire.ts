import { FIRST_FORMAT } from "../../../checkpoint/sealed.js";
import type { Plan } from "../../../plan/plan.js";
import { Fatal } from "../../../ports/errors.js";
import type { Attempt } from "../../context/attempt.js";
import { Names } from "../../context/names.js";
import { PlanLog } from "../plan-log.js";
import { fenceDeploymentsBefore } from "../take-over.js";
import { hasCommitted, isLastState } from "./committed-progress.js";
import { IncarnationLog, type LastState, readLastState, writeTombstone } from "./incarnation-log.js";
import { Inventory, unlessFatal } from "./inventory.js";

/** Incarnations that share plans are this far apart in them, so that an operator that is still there never catches up. */
const DEPLOYMENTS_PER_INCARNATION = 1_000_000;

export const EMPTY_PLAN: Plan = {
  formatVersion: FIRST_FORMAT,
  deployment: 0,
  workers: 0,
  transactional: false,
  madeAt: 0,
  originSince: 0,
  rolledBack: [],
  pipelines: [],
};

/** The plans of an incarnation that can commit no more. */
interface Sealed {
  readonly seal: Plan;
  /** The last that had workers, unless it was deleted. */
  readonly last: Plan | undefined;
}

/**
 * Fences an incarnation for good, and settles what its last state is. Its clean-up does so, and so does its successor,
 * in any order and any number of times. Undefined if it has run, and neither checkpoints nor a last savepoint are left.
 *
 * @param discard Give up checkpoints that no savepoint stands for, unless a successor has them already.
 */
export async function retire(attempt: Attempt, id: string, discard = false): Promise<LastState | undefined> {
  const recorded = await readLastState(attempt, id);
  if (recorded) return recorded;
  const finding = fenceAndFindLastState(attempt, id);
  const found = await (discard ? unlessFatal(finding) : finding);
  const lastState: LastState | undefined =
    discard && (!found || found.kind === "checkpoints") ? { kind: "discarded" } : found;
  // Whoever deleted what was looked for wrote the tombstone first.
  if (!lastState) return readLastState(attempt, id);
  return writeTombstone(attempt, id, { formatVersion: FIRST_FORMAT, lastState });
}

async function fenceAndFindLastState(attempt: Attempt, id: string): Promise<LastState | undefined> {
  const { job } = attempt.assignment;
  const incarnation = await (await IncarnationLog.open(attempt)).find(id);
  const adopted = incarnation?.adopted;
  // Only a folder tells the uid of one that is not in the log.
  const uid =
    adopted?.uid ??
    incarnation?.uid ??
    (id === attempt.names.incarnation ? job.uid : (await Inventory.list(attempt)).uidOf(id));
  const theirs = { ...attempt, names: new Names(job, uid) };
  const sealed = uid === undefined ? undefined : await sealPlans(theirs, id, adopted?.deploymentOffset ?? 0);
  // Its first worker may have adopted other plans since the look at the log.
  if (!incarnation && (await (await IncarnationLog.open(attempt)).find(id))) return fenceAndFindLastState(attempt, id);

  const inventory = await Inventory.list(attempt);
  const path = await inventory.newestSavepoint(id);
  if (path && (await unlessFatal(isLastState(theirs, path, sealed?.last)))) return { kind: "savepoint", path };
  const hasState = adopted || inventory.hasSavepoints(id) || inventory.hasCheckpoints(id);
  if (!hasState && !(sealed?.last && (await hasCommitted(theirs)))) return { kind: "none" };
  if (!sealed?.last) return undefined;
  const { deployment: deploymentOffset, originSince } = sealed.seal;
  return { kind: "checkpoints", state: { uid: theirs.names.stateUid, deploymentOffset, originSince } };
}

/**
 * Adds a plan without workers, far ahead of the incarnation's own. Workers of any release take it for their successor's.
 * Undefined if another has retired the incarnation meanwhile, or is deleting its plans.
 */
async function sealPlans(theirs: Attempt, id: string, deploymentOffset: number): Promise<Sealed | undefined> {
  const log = new PlanLog(theirs);
  try {
    for (;;) {
      const newest = await log.refresh();
      // In this order: a successor adds plans only after the tombstone, so none of these is a successor's.
      if (await readLastState(theirs, id)) return undefined;
      if (newest?.workers === 0 && newest.deployment > deploymentOffset) {
        await fenceDeploymentsBefore(theirs, log, newest.deployment);
        const plans = await log.backTo((plan) => plan.workers > 0);
        return { seal: newest, last: plans.find((plan) => plan.workers > 0) };
      }
      const passed = Math.floor(Math.max(deploymentOffset, newest?.deployment ?? 0) / DEPLOYMENTS_PER_INCARNATION);
      await log.add({ ...(newest ?? EMPTY_PLAN), deployment: (passed + 1) * DEPLOYMENTS_PER_INCARNATION, workers: 0 });
    }
  } catch (error) {
    // Plans vanish under the reader while a clean-up deletes them, and the first goes first.
    if (error instanceof Fatal && !(await log.first())) return undefined;
    throw error;
  }
}
