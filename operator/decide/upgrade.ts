import type { Deployment } from "../../api/kubernetes/resources.js";
import { wantedWorkers } from "./autoscale.js";
import { makeCurrent } from "./deployments.js";
import { attemptDigest } from "./desired.js";
import { judgeWorkers, type Verdict } from "./failures.js";
import { retriesAllowed } from "./restart-policy.js";
import type { Round } from "./round.js";
import { finalSavepoint, type SavepointOutcome } from "./savepoint.js";
import { spanText } from "./span-text.js";
import { joinMessages, waitReasonsOf } from "./wait-reasons.js";

function rejectDesired(round: Round, verdict: Verdict): void {
  const { version } = round.desired;
  if (version) round.life.rejected = { digest: attemptDigest(version), workers: wantedWorkers(round), ...verdict };
}

/** Gives up the upgrade. The current deployment has not been touched. */
export function refuseUpgrade(round: Round, verdict: Verdict): void {
  const { life } = round;
  if (!life.upgrade) return;
  const { target } = life.upgrade;
  life.upgrade = undefined;
  round.record(target, { outcome: "Refused", message: verdict.message });
  round.warn(target.cause === "Rollback" ? "RollbackRefused" : "UpgradeRefused", verdict.message);
  if (target.cause !== "Rollback") rejectDesired(round, verdict);
}

/** Where the state would come from, should the target have to be rolled back. */
function rollbackOrigin(round: Round, current: Deployment, target: Deployment, path?: string): Deployment["origin"] {
  // The journal after a new origin does not follow from the old state, so that origin is taken once more.
  const originIsNew = target.origin.since > (round.life.lastRan ?? 0);
  return originIsNew ? target.origin : { kind: "rollback", since: current.number, of: target.number, path };
}

function switchOver(round: Round, current: Deployment, target: Deployment, savepoint?: SavepointOutcome): void {
  const { life } = round;
  if (target.cause === "Upgrade" || target.cause === "Rewind") {
    const currentIsSuspect =
      life.trial && (!round.healthy || current.failures) && target.origin.since !== target.number;
    if (!currentIsSuspect) {
      const origin = rollbackOrigin(round, current, target, savepoint?.path);
      life.previous = { ...current, origin, failures: undefined, note: undefined };
    }
    life.trial = round.time;
  } else if (target.cause === "Rollback") {
    rejectDesired(round, { reason: "ManualRollback", message: "a rollback was asked for" });
    life.previous = undefined;
    life.trial = undefined;
  } else if (life.trial) {
    life.trial = round.time;
  }
  const keepsState = target.origin.since !== target.number;
  const note =
    keepsState && savepoint?.failure
      ? `went on from the last state, without a savepoint: ${savepoint.failure}`
      : undefined;
  if (note) round.warn("UpgradedFromLastState", note);
  round.record(target, { outcome: "InProgress", savepoint: savepoint?.path, message: note });
  round.tell(target.cause === "Rollback" ? "RolledBack" : "Upgraded", `deployment ${target.number} takes over`);
  life.upgrade = undefined;
  makeCurrent(round, { ...target, note, failures: undefined });
}

/** New workers wait in standby, the old ones pause for a savepoint, and then the new ones take over. */
export function advanceUpgrade(round: Round, current: Deployment): void {
  const { upgrade, stopped } = round.life;
  if (!upgrade) return;
  const { target } = upgrade;
  const { mode, timeout } = round.desired.settings.upgrade;
  const verdict = judgeWorkers(round, target, retriesAllowed(round.desired.settings.restart, false));
  if (verdict) {
    refuseUpgrade(round, verdict);
    return;
  }
  const standing = round.workersOf(target).filter((pod) => pod.report?.phase === "standby");
  if (standing.length < target.workers) {
    // A worker that is lost after the checks has the full time again.
    if (upgrade.checked) target.time = round.time;
    upgrade.checked = undefined;
    if (!round.overdue(target.time, timeout)) return;
    const waitReasons = waitReasonsOf(round, target);
    const why = joinMessages(waitReasons) || (target.failures?.message ?? "they gave no reason");
    const message = `the new workers were not ready within ${spanText(timeout)}: ${why}`;
    refuseUpgrade(round, { reason: waitReasons[0]?.reason ?? "NotHealthy", message });
    return;
  }
  upgrade.checked ??= round.time;
  if (stopped?.state === "Suspended") {
    switchOver(round, current, target, { path: stopped.savepoint });
  } else if (mode === "lastState" || target.cause === "Rollback") {
    switchOver(round, current, target);
  } else {
    const outcome = finalSavepoint(round, "upgrade", upgrade.checked);
    if (outcome) switchOver(round, current, target, outcome);
  }
}
