import { Annotation } from "../../api/names.js";
import type { Deployment } from "../../api/resources.js";
import { digest } from "../digest.js";
import { plainPath } from "../storage-path.js";
import { wantedWorkers } from "./autoscale.js";
import { anew, cancelUpgrade, makeCurrent, newDeployment, redeploy } from "./deployments.js";
import { attemptDigest, specOf, type Version, workerDigest } from "./desired.js";
import type { Plan } from "./plan.js";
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
function goalOf(plan: Plan, current: Deployment): Goal {
  const { life } = plan;
  const { version } = plan.desired;
  const workers = wantedWorkers(plan);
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

function beginUpgrade(plan: Plan, goal: Goal, target: Deployment): void {
  plan.life.upgrade = { target, wanted: goalDigest(goal) };
  plan.tell(`${target.cause}Started`, `checking ${target.workers} × ${target.image} as deployment ${target.number}`);
}

/** Turning a failed job `stateless` is the way out when its state is lost, so that needs no other change. */
function dropsState({ life: { stopped }, desired, generation }: Plan, current: Deployment, version: Version): boolean {
  if (desired.settings.upgrade.mode !== "stateless") return false;
  if (workerDigest(version) !== workerDigest(current)) return true;
  const turned = specOf(version).upgrade.mode !== specOf(current).upgrade.mode;
  return turned && stopped?.state === "Failed" && stopped.generation !== generation;
}

function beginChange(plan: Plan, current: Deployment, goal: Goal): void {
  const { version, workers } = goal;
  const begin = (cause: Deployment["cause"], origin: NewOrigin): void =>
    beginUpgrade(plan, goal, newDeployment(plan, cause, version, workers, origin));
  if (version.restored !== current.restored) {
    begin("Rewind", restoreOrigin(version));
  } else if (dropsState(plan, current, version)) {
    begin("Upgrade", { kind: "empty" });
  } else if (workerDigest(version) === workerDigest(current)) {
    begin(workers === current.workers ? "Restart" : "Rescale", current.origin);
  } else {
    begin("Upgrade", current.origin);
    const folder = (of: Version): string => plainPath(specOf(of).checkpoints.dir ?? "");
    if (folder(version) === folder(current)) return;
    const way = "Suspend the job, then change it together with restoreFrom set to the savepoint of that suspension";
    refuseUpgrade(plan, { reason: "Refused", message: `a new checkpoints.dir would leave the state behind. ${way}` });
  }
}

function beginManualRollback(plan: Plan, current: Deployment, goal: Goal): void {
  const { previous } = plan.life;
  if (!previous) {
    plan.warn("RollbackRefused", "there is no earlier spec to return to");
    return;
  }
  if (previous.origin.kind !== "rollback" && previous.origin.since <= (plan.life.lastRan ?? 0)) {
    const way = "Revert the spec, with restoreFrom if the earlier state is wanted";
    plan.warn("RollbackRefused", `the last change replaced the state, so the journal does not lead here. ${way}`);
    return;
  }
  cancelUpgrade(plan, "a rollback was asked for");
  const version = { ...previous, restored: current.restored };
  beginUpgrade(plan, goal, newDeployment(plan, "Rollback", version, current.workers, anew(previous.origin)));
}

function start(plan: Plan, { version, workers }: Goal): void {
  // Workers may have run unseen, so an origin that is still the right one is not taken a second time.
  const { current } = plan.life;
  const keepsOrigin = current && current.restored === version.restored && !dropsState(plan, current, version);
  const origin = keepsOrigin ? current.origin : restoreOrigin(version);
  makeCurrent(plan, newDeployment(plan, "Start", version, workers, origin));
  plan.tell("Starting", `starting ${workers} × ${version.image}`);
}

/** Moves a job that should be running towards its spec. */
export function steer(plan: Plan): void {
  const { life } = plan;
  const { current } = life;
  life.stopping = undefined;
  const restartAsked = plan.takeRequest(Annotation.restart);
  const rollbackAsked = plan.takeRequest(Annotation.rollback);
  if (!current) {
    life.stopped = undefined;
    if (plan.desired.version) start(plan, { version: plan.desired.version, workers: wantedWorkers(plan) });
    return;
  }
  if (restartAsked) life.rejected = undefined;
  const goal = goalOf(plan, current);
  const changed = workerDigest(goal.version) !== workerDigest(current) || goal.workers !== current.workers;
  if (life.upgrade && life.upgrade.wanted !== goalDigest(goal)) cancelUpgrade(plan, "the spec changed again");
  if (rollbackAsked) beginManualRollback(plan, current, goal);
  if (!life.upgrade && (changed || restartAsked || dropsState(plan, current, goal.version))) {
    // With no state, there is nothing to check or to protect.
    if (life.lastRan) beginChange(plan, current, goal);
    else start(plan, goal);
  }
  advanceUpgrade(plan, current);
  const { stopped } = life;
  if (!stopped || life.upgrade) return;
  if (stopped.state === "Suspended") {
    plan.tell("Resumed", "going on from the last state");
    redeploy(plan, current, "Resume");
  } else if (stopped.generation !== plan.generation && plan.desired.version) {
    redeploy(plan, current, "Restart");
  }
}
