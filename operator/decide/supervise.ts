import type { Deployment } from "../../api/resources.js";
import { anew, makeCurrent, newDeployment, redeploy, stop } from "./deployments.js";
import { attemptDigest } from "./desired.js";
import { judgeKeys, judgeWorkers, type Verdict, wantsReplan } from "./failures.js";
import { hindrancesOf, whyNotRunning } from "./hindrances.js";
import { isRunning, type Plan } from "./plan.js";
import { spanText } from "./span-text.js";

/** A version on trial may fail this often. One failure can be the machine's fault, three are the version's. */
export const TRIAL_RETRIES = 2;

function noteProgress(plan: Plan, current: Deployment): void {
  const { life } = plan;
  if (!plan.healthy) return;
  if (life.lastHealthy !== current.number) {
    life.lastHealthy = current.number;
    plan.record(current, { outcome: "Completed" });
    plan.tell("Running", `deployment ${current.number} is running ${current.image}`);
  }
  const { upgrade, restart } = plan.desired.settings;
  const trialIsOver = life.trial && plan.overdue(current.failures?.time ?? life.trial, upgrade.timeout);
  if (trialIsOver && hindrancesOf(plan, current).length === 0) life.trial = undefined;
  if (!life.trial && current.failures && plan.overdue(current.failures.time, restart.resetAfter)) {
    current.failures = undefined;
  }
}

/** Workers run on while they wait for a server, so a version with a wrong address never fails by itself. */
function hasOnlyWaited(plan: Plan, current: Deployment, span: number): boolean {
  // During an upgrade the condition speaks of the new workers.
  const waiting = plan.life.upgrade ? undefined : plan.status.conditions?.find(({ type }) => type === "Waiting");
  return !!waiting && hindrancesOf(plan, current).length > 0 && plan.overdue(waiting.lastTransitionTime, span);
}

function judgeTrial(plan: Plan, current: Deployment): Verdict | undefined {
  const { timeout } = plan.desired.settings.upgrade;
  if (!plan.life.trial || !plan.overdue(plan.life.trial, timeout)) return undefined;
  const merelyEvicted = plan.life.lastHealthy === current.number && !current.failures;
  if ((plan.healthy || merelyEvicted) && !hasOnlyWaited(plan, current, timeout)) return undefined;
  return { reason: "NotHealthy", message: `not healthy within ${spanText(timeout)}: ${whyNotRunning(plan, current)}` };
}

function rollBack(plan: Plan, failed: Deployment, previous: Deployment, { reason, message }: Verdict): void {
  const { life } = plan;
  const version = { ...previous, restored: failed.restored };
  plan.record(failed, { outcome: "RolledBack", message });
  plan.warn("RolledBack", `generation ${failed.generation} failed, so ${previous.generation} returns: ${message}`);
  makeCurrent(plan, newDeployment(plan, "Rollback", version, previous.workers, anew(previous.origin)));
  life.rejected = { digest: attemptDigest(failed), workers: failed.workers, reason, message };
  life.previous = undefined;
  life.trial = undefined;
}

/** Watches the current deployment, and decides what follows from its failures. */
export function supervise(plan: Plan): void {
  const { life } = plan;
  const { current, previous } = life;
  if (!current || life.stopped) return;
  if (plan.workersOf(current).some(isRunning)) life.lastRan = current.number;
  if (wantsReplan(plan, current)) {
    plan.tell("Replanned", "an input gained partitions, so the tasks are dealt out anew");
    redeploy(plan, current, "Replan");
    return;
  }
  const { restart, upgrade } = plan.desired.settings;
  if (!upgrade.rollback) life.trial = undefined;
  const retries = life.trial ? Math.min(restart.attempts, TRIAL_RETRIES) : restart.attempts;
  const verdict = judgeWorkers(plan, current, retries) ?? judgeKeys(plan, current) ?? judgeTrial(plan, current);
  if (!verdict) {
    noteProgress(plan, current);
  } else if (life.trial && previous) {
    rollBack(plan, current, previous, verdict);
  } else {
    plan.record(current, { outcome: "Failed", message: verdict.message });
    plan.warn("Failed", verdict.message);
    stop(plan, "Failed", verdict.reason, verdict.message);
  }
}
