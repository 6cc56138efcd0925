import { Annotation } from "../../api/kubernetes/names.js";
import type { Deployment } from "../../api/kubernetes/resources.js";
import { digest } from "../digest.js";
import { plainPath } from "../storage-path.js";
import { wantedWorkers } from "./autoscale.js";
import { anew, cancelUpgrade, makeCurrent, newDeployment, redeploy } from "./deployments.js";
import { attemptDigest, specOf, type Version, workerDigest } from "./desired.js";
import type { Round } from "./round.js";
import { advanceUpgrade, refuseUpgrade } from "./upgrade.js";

interface Goal {
  version: Version;
  workers: number;
}

type NewOrigin = Omit<Deployment["origin"], "since">;

function restoreOrigin(version: Version): NewOrigin {
  const path = specOf(version).restoreFrom;
  return path ? { kind: "savepoint", path } : { kind: "empty" };
}

/** What the spec asks for, less what has been rejected. */
function goalOf(round: Round, current: Deployment): Goal {
  const { life } = round;
  const { version } = round.desired;
  const workers = wantedWorkers(round);
  if (!version) return { version: current, workers: current.workers };
  const isCurrent = workerDigest(version) === workerDigest(current);
  if (isCurrent) current.generation = version.generation;
  if (isCurrent && !life.stopped) current.spec = version.spec;
  if (life.rejected && life.rejected.workers !== workers) life.rejected.workers = undefined;
  const workersRejected = life.rejected?.workers !== undefined && workers !== current.workers;
  if (life.rejected?.digest !== attemptDigest(version) || (isCurrent && !workersRejected)) life.rejected = undefined;
  if (!life.rejected) return { version, workers };
  return { version: current, workers: workersRejected ? current.workers : workers };
}

function goalDigest({ version, workers }: Goal): string {
  return digest([attemptDigest(version), workers]);
}

function beginUpgrade(round: Round, goal: Goal, target: Deployment): void {
  round.life.upgrade = { target, wanted: goalDigest(goal) };
  round.tell(`${target.cause}Started`, `checking ${target.workers} × ${target.image} as deployment ${target.number}`);
}

/** Turning a failed job `stateless` is the way out when its state is lost, so that needs no other change. */
function dropsState({ life: { stopped }, desired, generation }: Round, current: Deployment, version: Version): boolean {
  if (desired.settings.upgrade.mode !== "stateless") return false;
  if (workerDigest(version) !== workerDigest(current)) return true;
  const turned = specOf(version).upgrade.mode !== specOf(current).upgrade.mode;
  return turned && stopped?.state === "Failed" && stopped.generation !== generation;
}

function beginChange(round: Round, current: Deployment, goal: Goal): void {
  const { version, workers } = goal;
  const begin = (cause: Deployment["cause"], origin: NewOrigin): void =>
    beginUpgrade(round, goal, newDeployment(round, cause, version, workers, origin));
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

function beginManualRollback(round: Round, current: Deployment, goal: Goal): void {
  const { previous } = round.life;
  if (!previous) {
    round.warn("RollbackRefused", "there is no earlier spec to return to");
    return;
  }
  if (previous.origin.kind !== "rollback" && previous.origin.since <= (round.life.lastRan ?? 0)) {
    const way = "Revert the spec, with restoreFrom if the earlier state is wanted";
    round.warn("RollbackRefused", `the last change replaced the state, so the journal does not lead here. ${way}`);
    return;
  }
  cancelUpgrade(round, "a rollback was asked for");
  const version = { ...previous, restored: current.restored };
  beginUpgrade(round, goal, newDeployment(round, "Rollback", version, current.workers, anew(previous.origin)));
}

function start(round: Round, { version, workers }: Goal): void {
  // Workers may have run unseen, so an origin that is still the right one is not taken a second time.
  const { current } = round.life;
  const keepsOrigin = current && current.restored === version.restored && !dropsState(round, current, version);
  const origin = keepsOrigin ? current.origin : restoreOrigin(version);
  makeCurrent(round, newDeployment(round, "Start", version, workers, origin));
  round.tell("Starting", `starting ${workers} × ${version.image}`);
}

/** Moves a job that should be running towards its spec. */
export function reconcileSpec(round: Round): void {
  const { life } = round;
  const { current } = life;
  life.stopping = undefined;
  const restartAsked = round.takeRequest(Annotation.restart);
  const rollbackAsked = round.takeRequest(Annotation.rollback);
  if (!current) {
    life.stopped = undefined;
    if (round.desired.version) start(round, { version: round.desired.version, workers: wantedWorkers(round) });
    return;
  }
  if (restartAsked) life.rejected = undefined;
  const goal = goalOf(round, current);
  const changed = workerDigest(goal.version) !== workerDigest(current) || goal.workers !== current.workers;
  if (life.upgrade && life.upgrade.wanted !== goalDigest(goal)) cancelUpgrade(round, "the spec changed again");
  if (rollbackAsked) beginManualRollback(round, current, goal);
  if (!life.upgrade && (changed || restartAsked || dropsState(round, current, goal.version))) {
    // With no state, there is nothing to check or to protect.
    if (life.lastRan) beginChange(round, current, goal);
    else start(round, goal);
  }
  advanceUpgrade(round, current);
  const { stopped } = life;
  if (!stopped || life.upgrade) return;
  if (stopped.state === "Suspended") {
    round.tell("Resumed", "going on from the last state");
    redeploy(round, current, "Resume");
  } else if (stopped.generation !== round.generation && round.desired.version) {
    redeploy(round, current, "Restart");
  }
}
