import type { Deployment } from "../../api/kubernetes/resources.js";
import { anew, makeCurrent, newDeployment, redeploy, stop } from "./deployments.js";
import { attemptDigest } from "./desired.js";
import { judgeKeys, judgeWorkers, type Verdict, wantsReplan } from "./failures.js";
import { isRunning } from "./observed-state.js";
import { restartDelay, retriesAllowed } from "./restart-policy.js";
import type { Round } from "./round.js";
import { spanText } from "./span-text.js";
import { waitReasonsOf, whyNotRunning } from "./wait-reasons.js";

function noteProgress(round: Round, current: Deployment): void {
  const { life } = round;
  if (!round.healthy) return;
  if (life.lastHealthy !== current.number) {
    life.lastHealthy = current.number;
    round.record(current, { outcome: "Completed" });
    round.tell("Running", `deployment ${current.number} is running ${current.image}`);
  }
  const { upgrade, restart } = round.desired.settings;
  const trialIsOver = life.trial && round.overdue(current.failures?.time ?? life.trial, upgrade.timeout);
  if (trialIsOver && waitReasonsOf(round, current).length === 0) life.trial = undefined;
  // The wait for a replacement shows nothing, and may be longer than `resetAfter`.
  const calm = restartDelay(restart, current) + restart.resetAfter;
  if (!life.trial && current.failures && round.overdue(current.failures.time, calm)) {
    current.failures = undefined;
  }
}

/** Workers run on while they wait for a server, so a version with a wrong address never fails by itself. */
function hasOnlyWaited(round: Round, current: Deployment, span: number): boolean {
  // During an upgrade the condition speaks of the new workers.
  const waiting = round.life.upgrade ? undefined : round.status.conditions?.find(({ type }) => type === "Waiting");
  return !!waiting && waitReasonsOf(round, current).length > 0 && round.overdue(waiting.lastTransitionTime, span);
}

function judgeTrial(round: Round, current: Deployment): Verdict | undefined {
  const { timeout } = round.desired.settings.upgrade;
  if (!round.life.trial || !round.overdue(round.life.trial, timeout)) return undefined;
  const merelyEvicted = round.life.lastHealthy === current.number && !current.failures;
  if ((round.healthy || merelyEvicted) && !hasOnlyWaited(round, current, timeout)) return undefined;
  return { reason: "NotHealthy", message: `not healthy within ${spanText(timeout)}: ${whyNotRunning(round, current)}` };
}

function rollBack(round: Round, failed: Deployment, previous: Deployment, { reason, message }: Verdict): void {
  const { life } = round;
  const version = { ...previous, restored: failed.restored };
  round.record(failed, { outcome: "RolledBack", message });
  round.warn("RolledBack", `generation ${failed.generation} failed, so ${previous.generation} returns: ${message}`);
  makeCurrent(round, newDeployment(round, "Rollback", version, previous.workers, anew(previous.origin)));
  life.rejected = { digest: attemptDigest(failed), workers: failed.workers, reason, message };
  life.previous = undefined;
  life.trial = undefined;
}

/** Watches the current deployment, and decides what follows from its failures. */
export function reconcileHealth(round: Round): void {
  const { life } = round;
  const { current, previous } = life;
  if (!current || life.stopped) return;
  if (round.workersOf(current).some(isRunning)) life.lastRan = current.number;
  if (wantsReplan(round, current)) {
    round.tell("Replanned", "an input gained partitions, so the tasks are dealt out anew");
    redeploy(round, current, "Replan");
    return;
  }
  const { restart, upgrade } = round.desired.settings;
  if (!upgrade.rollback) life.trial = undefined;
  const retries = retriesAllowed(restart, !life.trial);
  const verdict = judgeWorkers(round, current, retries) ?? judgeKeys(round, current) ?? judgeTrial(round, current);
  if (!verdict) {
    noteProgress(round, current);
  } else if (life.trial && previous) {
    rollBack(round, current, previous, verdict);
  } else {
    round.record(current, { outcome: "Failed", message: verdict.message });
    round.warn("Failed", verdict.message);
    stop(round, "Failed", verdict.reason, verdict.message);
  }
}
