import type { Deployment } from "../../api/resources.js";
import { wantedWorkers } from "./autoscale.js";
import { makeCurrent } from "./deployments.js";
import { attemptDigest } from "./desired.js";
import { judgeWorkers, type Verdict } from "./failures.js";
import { hindrancesOf, joinMessages } from "./hindrances.js";
import type { Plan } from "./plan.js";
import { finalSavepoint, type SavepointOutcome } from "./savepoint.js";
import { spanText } from "./span-text.js";
import { TRIAL_RETRIES } from "./supervise.js";

function rejectDesired(plan: Plan, verdict: Verdict): void {
  const { version } = plan.desired;
  if (version) plan.life.rejected = { digest: attemptDigest(version), workers: wantedWorkers(plan), ...verdict };
}

/** Gives up the upgrade. The current deployment has not been touched. */
export function refuseUpgrade(plan: Plan, verdict: Verdict): void {
  const { life } = plan;
  if (!life.upgrade) return;
  const { target } = life.upgrade;
  life.upgrade = undefined;
  plan.record(target, { outcome: "Refused", message: verdict.message });
  plan.warn(target.cause === "Rollback" ? "RollbackRefused" : "UpgradeRefused", verdict.message);
  if (target.cause !== "Rollback") rejectDesired(plan, verdict);
}

/** Where the state would come from, should the target have to be rolled back. */
function rollbackOrigin(plan: Plan, current: Deployment, target: Deployment, path?: string): Deployment["origin"] {
  // The journal after a new origin does not follow from the old state, so that origin is taken once more.
  const originIsNew = target.origin.since > (plan.life.lastRan ?? 0);
  return originIsNew ? target.origin : { kind: "rollback", since: current.number, of: target.number, path };
}

function switchOver(plan: Plan, current: Deployment, target: Deployment, savepoint?: SavepointOutcome): void {
  const { life } = plan;
  if (target.cause === "Upgrade" || target.cause === "Rewind") {
    const currentIsSuspect = life.trial && (!plan.healthy || current.failures) && target.origin.since !== target.number;
    if (!currentIsSuspect) {
      const origin = rollbackOrigin(plan, current, target, savepoint?.path);
      life.previous = { ...current, origin, failures: undefined, note: undefined };
    }
    life.trial = plan.time;
  } else if (target.cause === "Rollback") {
    rejectDesired(plan, { reason: "ManualRollback", message: "a rollback was asked for" });
    life.previous = undefined;
    life.trial = undefined;
  } else if (life.trial) {
    life.trial = plan.time;
  }
  const keepsState = target.origin.since !== target.number;
  const note =
    keepsState && savepoint?.failure
      ? `went on from the last state, without a savepoint: ${savepoint.failure}`
      : undefined;
  if (note) plan.warn("UpgradedFromLastState", note);
  plan.record(target, { outcome: "InProgress", savepoint: savepoint?.path, message: note });
  plan.tell(target.cause === "Rollback" ? "RolledBack" : "Upgraded", `deployment ${target.number} takes over`);
  life.upgrade = undefined;
  makeCurrent(plan, { ...target, note, failures: undefined });
}

/** New workers wait in standby, the old ones pause for a savepoint, and then the new ones take over. */
export function advanceUpgrade(plan: Plan, current: Deployment): void {
  const { upgrade, stopped } = plan.life;
  if (!upgrade) return;
  const { target } = upgrade;
  const { mode, timeout } = plan.desired.settings.upgrade;
  const verdict = judgeWorkers(plan, target, Math.min(plan.desired.settings.restart.attempts, TRIAL_RETRIES));
  if (verdict) {
    refuseUpgrade(plan, verdict);
    return;
  }
  const standing = plan.workersOf(target).filter((pod) => pod.report?.phase === "standby");
  if (standing.length < target.workers) {
    // A worker that is lost after the checks has the full time again.
    if (upgrade.checked) target.time = plan.time;
    upgrade.checked = undefined;
    if (!plan.overdue(target.time, timeout)) return;
    const hindrances = hindrancesOf(plan, target);
    const why = joinMessages(hindrances) || (target.failures?.message ?? "they gave no reason");
    const message = `the new workers were not ready within ${spanText(timeout)}: ${why}`;
    refuseUpgrade(plan, { reason: hindrances[0]?.reason ?? "NotHealthy", message });
    return;
  }
  upgrade.checked ??= plan.time;
  if (stopped?.state === "Suspended") {
    switchOver(plan, current, target, { path: stopped.savepoint });
  } else if (mode === "lastState" || target.cause === "Rollback") {
    switchOver(plan, current, target);
  } else {
    const outcome = finalSavepoint(plan, "upgrade", upgrade.checked);
    if (outcome) switchOver(plan, current, target, outcome);
  }
}
