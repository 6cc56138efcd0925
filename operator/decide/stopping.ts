import { Annotation, FINALIZER } from "../../api/names.js";
import { cancelUpgrade, stop } from "./deployments.js";
import { runErrand } from "./errand.js";
import type { Plan } from "./plan.js";
import { finalSavepoint } from "./savepoint.js";
import type { World } from "./world.js";

/** How long the cleanup waits for the workers to end. A pod on a lost node never does. */
const WORKERS_END_MS = 35_000;
const CLEANUP_MS = 90_000;
/** A job that never ran has little to clean up, and its servers may well be out of reach. */
const BRIEF_CLEANUP_MS = 15_000;
const UNDELETABLE_NAMESPACES = ["default", "kube-system"];

/**
 * Deleting a namespace also deletes an operator that runs in it, and rights that are bound in it. Nobody would be left
 * to take a finalizer off.
 */
export function wantsFinalizer({ job, policy }: World): boolean {
  if (policy.finalizers !== "auto") return policy.finalizers === "always";
  const { namespace } = job.metadata;
  return UNDELETABLE_NAMESPACES.includes(namespace) || (!policy.watchNamespace && namespace !== policy.namespace);
}

export function hasFinalizer({ job }: World): boolean {
  return job.metadata.finalizers?.includes(FINALIZER) ?? false;
}

function stopAfterSavepoint(plan: Plan, state: "Suspended" | "Deleted"): void {
  const { life } = plan;
  if (life.stopped?.state === state) return;
  cancelUpgrade(plan, `the job was ${state.toLowerCase()}`);
  life.stopping ??= plan.time;
  const drained = life.savepoint?.drainTo !== undefined;
  const outcome =
    life.stopped?.state === "Suspended"
      ? { path: life.stopped.savepoint, failure: "it was suspended" }
      : finalSavepoint(plan, state === "Deleted" ? "deletion" : "suspension", life.stopping);
  if (!outcome) return;
  const message = outcome.path
    ? `${drained ? "drained and " : ""}stopped at the savepoint ${outcome.path}`
    : `stopped without a ${plan.desired.settings.drain ? "drain or " : ""}savepoint: ${outcome.failure}`;
  if (outcome.path || !life.lastRan) plan.tell(state, message);
  else plan.warn(state, message);
  stop(plan, state, drained && outcome.path ? "Drained" : state, message, outcome.path);
  life.stopping = undefined;
}

export function suspend(plan: Plan): void {
  // Left for the resume, it could undo a spec that was written long after it.
  if (plan.takeRequest(Annotation.rollback)) plan.warn("RollbackRefused", "the job is suspended. Resume it first");
  stopAfterSavepoint(plan, "Suspended");
}

function cleanUp(plan: Plan, since: string): void {
  const { life } = plan;
  const workersLive = plan.world.pods.some((pod) => pod.role === "worker" && pod.started);
  if (life.cleanedUp || (workersLive && !plan.overdue(since, WORKERS_END_MS))) return;
  const allowed = life.lastRan ? CLEANUP_MS : BRIEF_CLEANUP_MS;
  const outcome = life.current ? runErrand(plan, life.current, { kind: "cleanup" }, since, allowed) : {};
  if (outcome?.failure) plan.warn("CleanupFailed", `checkpoints and internal topics may be left: ${outcome.failure}`);
  if (outcome) life.cleanedUp = true;
}

/** Savepoint, stop, clean up, let go. Every step has a deadline. */
export function finalize(plan: Plan): void {
  const { life } = plan;
  if (plan.world.podRefusal?.kind === "namespaceDeleted") {
    stop(plan, "Deleted", "Deleted", "its namespace is being deleted");
    plan.actions.push({ kind: "setFinalizer", present: false });
    return;
  }
  stopAfterSavepoint(plan, "Deleted");
  if (life.stopped?.state !== "Deleted") return;
  cleanUp(plan, life.stopped.time);
  const recorded = !life.unrecorded || plan.overdue(life.stopped.time, BRIEF_CLEANUP_MS);
  if (life.cleanedUp && recorded && plan.world.pods.every((pod) => pod.deleting)) {
    plan.actions.push({ kind: "setFinalizer", present: false });
  }
}
