import type { Deployment, Lifecycle } from "../../api/resources.js";
import type { Version } from "./desired.js";
import type { Plan } from "./plan.js";

type Origin = Deployment["origin"];

/** An origin without `since` is a new one, and takes effect in this deployment. */
export function newDeployment(
  plan: Plan,
  cause: Deployment["cause"],
  { spec, image, generation, restored }: Version,
  workers: number,
  origin: Origin | Omit<Origin, "since">,
): Deployment {
  const number = ++plan.life.deployments;
  const deployment = { number, cause, time: plan.time, spec, image, generation, restored, workers };
  const made = { ...deployment, origin: { since: number, ...origin } };
  plan.record(made, { outcome: "InProgress" });
  return made;
}

export function anew({ since: _, ...origin }: Origin): Omit<Origin, "since"> {
  return origin;
}

export function cancelUpgrade(plan: Plan, why: string): void {
  if (plan.life.upgrade) plan.record(plan.life.upgrade.target, { outcome: "Superseded", message: why });
  plan.life.upgrade = undefined;
}

export function makeCurrent(plan: Plan, deployment: Deployment): void {
  const { life } = plan;
  cancelUpgrade(plan, `deployment ${deployment.number} came first`);
  const unfinished = plan.status.history?.find((entry) => entry.deployment === life.current?.number);
  if (unfinished?.outcome === "InProgress") unfinished.outcome = "Superseded";
  life.current = { ...deployment, time: plan.time };
  life.stopped = undefined;
}

/** New pods for the same spec, which go on from the checkpoints. */
export function redeploy(plan: Plan, current: Deployment, cause: Deployment["cause"]): void {
  makeCurrent(plan, newDeployment(plan, cause, current, current.workers, current.origin));
  if (plan.life.trial) plan.life.trial = plan.time;
}

export function stop(
  plan: Plan,
  state: NonNullable<Lifecycle["stopped"]>["state"],
  reason: string,
  message: string,
  savepoint?: string,
): void {
  plan.life.stopped = { state, reason, message, savepoint, generation: plan.generation, time: plan.time };
}
