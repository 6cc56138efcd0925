import { FINALIZER } from "../../api/kubernetes/names.js";
import type { Errand } from "../../api/protocol/worker-protocol.js";
import { stop } from "./deployments.js";
import { runErrand } from "./errand.js";
import type { ObservedState } from "./observed-state.js";
import type { Round } from "./round.js";
import { awaitFinalSavepoint, type SavepointOutcome } from "./savepoint.js";
import { cancelUpgrade } from "./upgrade.js";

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

function stopWanted({ observed }: Round): "Suspended" | "Deleted" {
  return observed.job.metadata.deletionTimestamp ? "Deleted" : "Suspended";
}

/** No pod can run any more, neither for a savepoint nor to clean up. */
function losesNamespace(round: Round): boolean {
  return stopWanted(round) === "Deleted" && round.observed.podRefusal?.kind === "namespaceDeleted";
}

export function cancelUpgradeForStop(round: Round): void {
  cancelUpgrade(round, `the job was ${stopWanted(round).toLowerCase()}`);
}

export function beginStop(round: Round): void {
  const { life } = round;
  if (life.stopped?.state !== stopWanted(round)) life.stopping ??= round.time;
}

export function withdrawStop({ life }: Round): void {
  life.stopping = undefined;
}

function awaitLastSavepoint(round: Round, since: string): SavepointOutcome | undefined {
  const { stopped } = round.life;
  if (stopped?.state === "Suspended") return { path: stopped.savepoint, failure: "it was suspended" };
  if (losesNamespace(round)) return { failure: "its namespace is being deleted" };
  return awaitFinalSavepoint(round, stopWanted(round) === "Deleted" ? "deletion" : "suspension", since);
}

export function stopAfterSavepoint(round: Round): void {
  const { life } = round;
  const state = stopWanted(round);
  if (!life.stopping || life.stopped?.state === "Deleted") return;
  const drained = life.savepoint?.drainTo !== undefined;
  const outcome = awaitLastSavepoint(round, life.stopping);
  if (!outcome) return;
  const message = outcome.path
    ? `${drained ? "drained and " : ""}stopped at the savepoint ${outcome.path}`
    : `stopped without a ${round.desired.settings.drain ? "drain or " : ""}savepoint: ${outcome.failure}`;
  if (outcome.path || !life.lastRan) round.tell(state, message);
  else round.warn(state, message);
  stop(round, state, drained && outcome.path ? "Drained" : state, message, outcome.path);
  life.stopping = undefined;
}

function cleanUp(round: Round, since: string): void {
  const { life } = round;
  const workersLive = round.observed.pods.some((pod) => pod.role !== "errand" && pod.started);
  if (life.cleanedUp || (workersLive && !round.overdue(since, WORKERS_END_MS))) return;
  const keepLastState = (round.desired.settings.onRecreate ?? "fresh") !== "fresh";
  // Not left to the errand, as a worker that lacks `keepLastState` would delete them.
  if (keepLastState && life.lastRan && !life.stopped?.savepoint) {
    round.warn("CleanupSkipped", "there is no last savepoint, so checkpoints and internal topics stay for onRecreate");
    life.cleanedUp = true;
    return;
  }
  const allowed = life.lastRan ? CLEANUP_MS : BRIEF_CLEANUP_MS;
  const errand: Errand = { kind: "cleanup", ...(keepLastState && { keepLastState }) };
  const outcome = life.current ? runErrand(round, life.current, errand, since, allowed) : {};
  if (outcome?.failure) round.warn("CleanupFailed", `checkpoints and internal topics may be left: ${outcome.failure}`);
  if (outcome) life.cleanedUp = true;
}

/** Cleans up after a deleted job, and lets it go. Every wait has a deadline. */
export function finalize(round: Round): void {
  const { life } = round;
  if (losesNamespace(round)) {
    round.actions.push({ kind: "setFinalizer", present: false });
    return;
  }
  if (life.stopped?.state !== "Deleted") return;
  cleanUp(round, life.stopped.time);
  const recorded = !life.unrecorded || round.overdue(life.stopped.time, BRIEF_CLEANUP_MS);
  if (life.cleanedUp && recorded && round.observed.pods.every((pod) => pod.deleting)) {
    round.actions.push({ kind: "setFinalizer", present: false });
  }
}
