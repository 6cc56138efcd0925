/** Each change to a job that has state comes this way: standby beside the old workers, a savepoint, the switch. */

import type { Deployment, Upgrade } from "../../api/kubernetes/resources.js";
import { makeCurrent, replacesState } from "./deployments.js";
import { countFailures, refusalOf, type Verdict } from "./failures.js";
import { askedFor, goalDigest, goalOf, reject } from "./goal.js";
import { advanceHandover, giveUpHandover } from "./handover.js";
import { retriesAllowed } from "./restart-policy.js";
import type { Round } from "./round.js";
import { awaitFinalSavepoint, type SavepointOutcome } from "./savepoint.js";
import { spanText } from "./span-text.js";
import { beginTrial, endTrial, endTrialByRollback } from "./trial.js";
import { advanceVerification, beginVerification } from "./verification.js";
import { joinMessages, waitReasonsOf, whyNotRunning } from "./wait-reasons.js";

export function beginUpgrade(round: Round, current: Deployment, target: Deployment, failedTrial?: Verdict): void {
  round.life.upgrade = { target, wanted: goalDigest(goalOf(round, current)), failedTrial };
  beginVerification(round, current, round.life.upgrade);
  round.tell(`${target.cause}Started`, `checking ${target.workers} × ${target.image} as deployment ${target.number}`);
}

export function cancelUpgrade(round: Round, why: string): void {
  if (round.life.upgrade) round.record(round.life.upgrade.target, { outcome: "Superseded", message: why });
  round.life.upgrade = undefined;
}

export function cancelOutdatedUpgrade(round: Round): void {
  const { current, upgrade } = round.life;
  if (!current || !upgrade || upgrade.wanted === goalDigest(goalOf(round, current))) return;
  cancelUpgrade(round, "the spec changed again");
}

/** The current deployment has not been touched, and goes on as it was. */
export function refuseUpgrade(round: Round, verdict: Verdict): void {
  const { life } = round;
  if (!life.upgrade) return;
  const { target, failedTrial } = life.upgrade;
  life.upgrade = undefined;
  round.record(target, { outcome: "Refused", message: verdict.message });
  round.warn(target.cause === "Rollback" ? "RollbackRefused" : "UpgradeRefused", verdict.message);
  const asked = askedFor(round);
  if (asked && target.cause !== "Rollback") reject(round, asked, verdict);
  // The version that failed is all there is, and `restart` alone says how often it is tried.
  if (failedTrial) endTrial(round);
}

function standbyTimeout(round: Round, { target, failedTrial }: Upgrade): Verdict | undefined {
  const { timeout } = round.desired.settings.upgrade;
  const nothingToReturnTo = failedTrial && round.life.stopped;
  if (nothingToReturnTo || !round.overdue(target.time, timeout)) return undefined;
  const waitReasons = waitReasonsOf(round, target);
  const following = round.workersOf(target).flatMap(({ report }) => report?.following ?? []);
  const loading = following.some(({ state }) => state === "loading") ? "they have not caught up" : undefined;
  const hindrance = target.failures?.message ?? following.find(({ why }) => why)?.why ?? loading;
  const why = joinMessages(waitReasons) || (hindrance ?? "they gave no reason");
  const message = `the new workers were not ready within ${spanText(timeout)}: ${why}`;
  return { reason: waitReasons[0]?.reason ?? "NotHealthy", message };
}

export function checkStandby(round: Round): void {
  const { upgrade } = round.life;
  if (!upgrade) return;
  const { target } = upgrade;
  const failure =
    refusalOf(round, target) ??
    countFailures(round, target, retriesAllowed(round.desired.settings.restart, false)) ??
    advanceVerification(round, upgrade);
  const inStandby = round.workersOf(target).filter((pod) => pod.report?.phase === "standby").length === target.workers;
  const ready = inStandby && !upgrade.verifying;
  // A worker that is lost after the checks has the full time again.
  if (!ready && upgrade.checked) target.time = round.time;
  if (!ready && upgrade.handover) giveUpHandover(round, upgrade, "a new worker was lost meanwhile");
  upgrade.checked = ready ? (upgrade.checked ?? round.time) : undefined;
  const verdict = failure ?? (ready || upgrade.verifying?.since ? undefined : standbyTimeout(round, upgrade));
  if (verdict) refuseUpgrade(round, verdict);
}

/** Undefined while the switch has to wait: for the handover, or else for the savepoint that the old workers stop at. */
function awaitSwitch(round: Round, current: Deployment, upgrade: Upgrade): SavepointOutcome | undefined {
  const { stopped } = round.life;
  if (stopped?.state === "Suspended") return { path: stopped.savepoint };
  const handedOver = upgrade.handover?.step === "GivenUp" ? undefined : advanceHandover(round, current, upgrade);
  if (upgrade.handover?.step !== "GivenUp") return handedOver;
  // Where the state is replaced, the savepoint is the way back to it.
  if (round.desired.settings.upgrade.mode === "lastState" && !replacesState(upgrade.target)) return {};
  const isSick = !round.healthy || waitReasonsOf(round, current).length > 0;
  if (upgrade.failedTrial && isSick) return { failure: stopped?.message ?? whyNotRunning(round, current) };
  const since = [upgrade.checked, upgrade.handover.time].sort().at(-1) as string;
  return awaitFinalSavepoint(round, "upgrade", since);
}

function noteRollback(round: Round, current: Deployment, { target, failedTrial }: Upgrade): void {
  const abandoned = { version: current, workers: current.workers };
  if (failedTrial) {
    const { message } = failedTrial;
    reject(round, abandoned, failedTrial);
    round.record(current, { outcome: "RolledBack", message });
    round.warn("RolledBack", `generation ${current.generation} failed, so ${target.generation} returns: ${message}`);
  } else {
    reject(round, askedFor(round) ?? abandoned, { reason: "ManualRollback", message: "a rollback was asked for" });
    round.tell("RolledBack", `deployment ${target.number} takes over`);
  }
  endTrialByRollback(round);
}

export function switchOver(round: Round): void {
  const { life } = round;
  const { current, upgrade } = life;
  if (!current || !upgrade?.checked) return;
  const savepoint = awaitSwitch(round, current, upgrade);
  if (!savepoint) return;
  const { target } = upgrade;
  const { path, failure, warm } = savepoint;
  const note =
    failure && !replacesState(target) ? `went on from the last state, without a savepoint: ${failure}` : undefined;
  if (note) round.warn("UpgradedFromLastState", note);
  const cold = upgrade.handover?.why;
  const pause = cold && `output paused while the new workers restored: ${cold}`;
  const message = note ?? (failure ? `no savepoint was taken first: ${failure}` : pause);
  round.record(target, { outcome: "InProgress", savepoint: path, message, warm });
  if (target.cause === "Upgrade" || target.cause === "Rewind") beginTrial(round, current, target, path);
  if (target.cause === "Rollback") noteRollback(round, current, upgrade);
  else round.tell("Upgraded", `deployment ${target.number} takes over`);
  life.upgrade = undefined;
  // The old error and its advice would read as a new failure in the status of a job that runs.
  const lastingNote =
    note && !round.healthy
      ? "went on from the last state, without a savepoint: the version before was not running"
      : note;
  makeCurrent(round, { ...target, note: lastingNote, failures: undefined });
}
