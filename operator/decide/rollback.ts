import { Annotation } from "../../api/kubernetes/names.js";
import type { Deployment } from "../../api/kubernetes/resources.js";
import { hasRunFrom, newDeployment } from "./deployments.js";
import type { Verdict } from "./failures.js";
import type { Round } from "./round.js";
import { trialVerdict } from "./trial.js";
import { beginUpgrade, cancelUpgrade } from "./upgrade.js";

/** A rollback is an upgrade to the earlier spec, so standby can refuse it like any other. */
function beginRollback(round: Round, current: Deployment, previous: Deployment, failedTrial?: Verdict): void {
  cancelUpgrade(round, "a rollback was asked for");
  const { since: _, ...origin } = previous.origin;
  const version = { ...previous, restored: current.restored };
  // The number of workers may be what failed.
  const { workers } = failedTrial ? previous : current;
  beginUpgrade(round, current, newDeployment(round, "Rollback", version, workers, origin), failedTrial);
}

export function rollBackOnRequest(round: Round): void {
  if (!round.takeRequest(Annotation.rollback)) return;
  const { current, previous } = round.life;
  if (round.desired.suspend) {
    // Left for the resume, it could undo a spec that was written long after it.
    round.warn("RollbackRefused", "the job is suspended. Resume it first");
  } else if (!current || !previous) {
    round.warn("RollbackRefused", "there is no earlier spec to return to");
  } else if (previous.origin.kind !== "rollback" && hasRunFrom(round, previous.origin)) {
    const way = "For the earlier state, set restoreFrom to the savepoint that status.history has for that change";
    round.warn("RollbackRefused", `the last change replaced the state, so the journal does not lead here. ${way}`);
  } else {
    beginRollback(round, current, previous);
  }
}

/** A change that is under way goes first, as it may be the one that mends the job. */
export function rollBackFailedTrial(round: Round): void {
  const { current, previous, upgrade } = round.life;
  if (!current || !previous || upgrade) return;
  const verdict = trialVerdict(round, current);
  if (!verdict) return;
  round.warn("TrialFailed", verdict.message);
  beginRollback(round, current, previous, verdict);
}
