import { Annotation, FINALIZER } from "../../api/kubernetes/names.js";
import { cancelUpgrade, stop } from "./deployments.js";
import { runErrand } from "./errand.js";
import type { ObservedState } from "./observed-state.js";
import type { Round } from "./round.js";
import { finalSavepoint } from "./savepoint.js";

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
export function wantsFinalizer({ job, policy }: ObservedState): boolean {
  if (policy.finalizers !== "auto") return policy.finalizers === "always";
  const { namespace } = job.metadata;
  return UNDELETABLE_NAMESPACES.includes(namespace) || (!policy.watchNamespace && namespace !== policy.namespace);
}

export function hasFinalizer({ job }: ObservedState): boolean {
  return job.metadata.finalizers?.includes(FINALIZER) ?? false;
}

function stopAfterSavepoint(round: Round, state: "Suspended" | "Deleted"): void {
  const { life } = round;
  if (life.stopped?.state === state) return;
  cancelUpgrade(round, `the job was ${state.toLowerCase()}`);
  life.stopping ??= round.time;
  const drained = life.savepoint?.drainTo !== undefined;
  const outcome =
    life.stopped?.state === "Suspended"
      ? { path: life.stopped.savepoint, failure: "it was suspended" }
      : finalSavepoint(round, state === "Deleted" ? "deletion" : "suspension", life.stopping);
  if (!outcome) return;
  const message = outcome.path
    ? `${drained ? "drained and " : ""}stopped at the savepoint ${outcome.path}`
    : `stopped without a ${round.desired.settings.drain ? "drain or " : ""}savepoint: ${outcome.failure}`;
  if (outcome.path || !life.lastRan) round.tell(state, message);
  else round.warn(state, message);
  stop(round, state, drained && outcome.path ? "Drained" : state, message, outcome.path);
  life.stopping = undefined;
}

export function suspend(round: Round): void {
  // Left for the resume, it could undo a spec that was written long after it.
  if (round.takeRequest(Annotation.rollback)) round.warn("RollbackRefused", "the job is suspended. Resume it first");
  stopAfterSavepoint(round, "Suspended");
}

function cleanUp(round: Round, since: string): void {
  const { life } = round;
  const workersLive = round.observed.pods.some((pod) => pod.role === "worker" && pod.started);
  if (life.cleanedUp || (workersLive && !round.overdue(since, WORKERS_END_MS))) return;
  const allowed = life.lastRan ? CLEANUP_MS : BRIEF_CLEANUP_MS;
  const outcome = life.current ? runErrand(round, life.current, { kind: "cleanup" }, since, allowed) : {};
  if (outcome?.failure) round.warn("CleanupFailed", `checkpoints and internal topics may be left: ${outcome.failure}`);
  if (outcome) life.cleanedUp = true;
}

/** Savepoint, stop, clean up, let go. Every step has a deadline. */
export function finalize(round: Round): void {
  const { life } = round;
  if (round.observed.podRefusal?.kind === "namespaceDeleted") {
    stop(round, "Deleted", "Deleted", "its namespace is being deleted");
    round.actions.push({ kind: "setFinalizer", present: false });
    return;
  }
  stopAfterSavepoint(round, "Deleted");
  if (life.stopped?.state !== "Deleted") return;
  cleanUp(round, life.stopped.time);
  const recorded = !life.unrecorded || round.overdue(life.stopped.time, BRIEF_CLEANUP_MS);
  if (life.cleanedUp && recorded && round.observed.pods.every((pod) => pod.deleting)) {
    round.actions.push({ kind: "setFinalizer", present: false });
  }
}
