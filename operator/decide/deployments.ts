import type { Deployment, Lifecycle } from "../../api/kubernetes/resources.js";
import type { Version } from "./desired.js";
import type { Round } from "./round.js";

type Origin = Deployment["origin"];

/** An origin without `since` is a new one, and takes effect in this deployment. */
export function newDeployment(
  round: Round,
  cause: Deployment["cause"],
  { spec, image, generation, restored }: Version,
  workers: number,
  origin: Origin | Omit<Origin, "since">,
): Deployment {
  const number = ++round.life.deployments;
  const deployment = { number, cause, time: round.time, spec, image, generation, restored, workers };
  const made = { ...deployment, origin: { since: number, ...origin } };
  round.record(made, { outcome: "InProgress" });
  return made;
}

export function anew({ since: _, ...origin }: Origin): Omit<Origin, "since"> {
  return origin;
}

export function cancelUpgrade(round: Round, why: string): void {
  if (round.life.upgrade) round.record(round.life.upgrade.target, { outcome: "Superseded", message: why });
  round.life.upgrade = undefined;
}

export function makeCurrent(round: Round, deployment: Deployment): void {
  const { life } = round;
  cancelUpgrade(round, `deployment ${deployment.number} came first`);
  const unfinished = round.status.history?.find((entry) => entry.deployment === life.current?.number);
  if (unfinished?.outcome === "InProgress") unfinished.outcome = "Superseded";
  life.current = { ...deployment, time: round.time };
  life.stopped = undefined;
}

/** New pods for the same spec, which go on from the checkpoints. */
export function redeploy(round: Round, current: Deployment, cause: Deployment["cause"]): void {
  makeCurrent(round, newDeployment(round, cause, current, current.workers, current.origin));
  if (round.life.trial) round.life.trial = round.time;
}

export function stop(
  round: Round,
  state: NonNullable<Lifecycle["stopped"]>["state"],
  reason: string,
  message: string,
  savepoint?: string,
): void {
  round.life.stopped = { state, reason, message, savepoint, generation: round.generation, time: round.time };
}
