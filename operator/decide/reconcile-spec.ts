import { Annotation } from "../../api/kubernetes/names.js";
import type { Deployment } from "../../api/kubernetes/resources.js";
import { plainPath } from "../storage-path.js";
import { adoptSettings, clearStop, makeCurrent, type NewOrigin, newDeployment, redeploy } from "./deployments.js";
import { specOf, startsOtherwise, type Version, workerDigest } from "./desired.js";
import { askedFor, type Goal, goalOf, meets } from "./goal.js";
import type { Round } from "./round.js";
import { beginUpgrade, refuseUpgrade } from "./upgrade.js";

function restoreOrigin(version: Version): NewOrigin {
  const path = specOf(version).restoreFrom;
  return path ? { kind: "savepoint", path } : { kind: "empty" };
}

/** Turning a failed job `stateless` is the way out when its state is lost, so that needs no other change. */
function dropsState({ life: { stopped }, desired, generation }: Round, current: Deployment, version: Version): boolean {
  if (desired.settings.upgrade.mode !== "stateless") return false;
  if (workerDigest(version) !== workerDigest(current)) return true;
  const turned = specOf(version).upgrade.mode !== specOf(current).upgrade.mode;
  return turned && stopped?.state === "Failed" && stopped.generation !== generation;
}

/** Whether a change to this version would begin from other state than the job has. */
export function wouldReplaceState(round: Round, current: Deployment, version: Version): boolean {
  return version.restored !== current.restored || dropsState(round, current, version);
}

function beginChange(round: Round, current: Deployment, { version, workers }: Goal): void {
  const begin = (cause: Deployment["cause"], origin: NewOrigin): void =>
    beginUpgrade(round, current, newDeployment(round, cause, version, workers, origin));
  if (version.restored !== current.restored) {
    begin("Rewind", restoreOrigin(version));
  } else if (dropsState(round, current, version)) {
    begin("Upgrade", { kind: "empty" });
  } else if (workerDigest(version) === workerDigest(current)) {
    begin(workers === current.workers ? "Restart" : "Rescale", current.origin);
  } else {
    begin("Upgrade", current.origin);
    const folder = (of: Version): string => plainPath(specOf(of).checkpoints.dir ?? "");
    if (folder(version) === folder(current)) return;
    const way = "Suspend the job, then change it together with restoreFrom set to the savepoint of that suspension";
    refuseUpgrade(round, { reason: "Refused", message: `a new checkpoints.dir would leave the state behind. ${way}` });
  }
}

function start(round: Round, { version, workers }: Goal): void {
  // Workers may have run unseen, so an origin that is still the right one is not taken a second time.
  const { current } = round.life;
  const keepsOrigin = current && !wouldReplaceState(round, current, version);
  const origin = keepsOrigin ? current.origin : restoreOrigin(version);
  makeCurrent(round, newDeployment(round, "Start", version, workers, origin));
  round.tell("Starting", `starting ${workers} × ${version.image}`);
}

/** Begins what it takes to get from the current deployment to the goal. */
export function reconcileSpec(round: Round): void {
  const { current, upgrade, lastRan } = round.life;
  const restartAsked = round.takeRequest(Annotation.restart);
  const goal = current ? goalOf(round, current) : askedFor(round);
  if (!goal || upgrade) return;
  const isMet = current && meets(current, goal) && !startsOtherwise(current, goal.version, round.life);
  if (isMet && !restartAsked && !dropsState(round, current, goal.version)) return;
  // With no state, there is nothing to check or to protect.
  if (current && lastRan) beginChange(round, current, goal);
  else start(round, goal);
}

/** Whether a restart went to the spec that was rejected, in vain, and so has yet to reach the one that stands in. */
function isRestartOwed({ status }: Round, stoppedAt: string): boolean {
  const last = status.history?.at(-1);
  const wasChange = last?.cause !== "Restart" && last?.cause !== "Rollback";
  return last?.outcome === "Refused" && wasChange && last.time > stoppedAt;
}

/** Lets a stopped job go on as it was, where no change has taken its place. */
export function resume(round: Round): void {
  const { current, stopped, upgrade } = round.life;
  if (!stopped || upgrade) return;
  if (!current) {
    clearStop(round);
  } else if (stopped.state === "Suspended") {
    round.tell("Resumed", "going on from the last state");
    redeploy(round, current, "Resume");
  } else if (round.desired.version && (stopped.generation !== round.generation || isRestartOwed(round, stopped.time))) {
    redeploy(round, current, "Restart");
  }
  // The pods are made in this round, and read `upgrade.dropState` at their start.
  adoptSettings(round);
}
