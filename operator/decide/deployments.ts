import type { Deployment, Lifecycle } from "../../api/kubernetes/resources.js";
import { startsOtherwise, type Version, workerDigest } from "./desired.js";
import { isRunning } from "./observed-state.js";
import type { Round } from "./round.js";

type Origin = Deployment["origin"];

/** It takes effect in the deployment that gets it. */
export type NewOrigin = Omit<Origin, "since">;

export function newDeployment(
  round: Round,
  cause: Deployment["cause"],
  { spec, image, generation, restored }: Version,
  workers: number,
  origin: Origin | NewOrigin,
): Deployment {
  const number = ++round.life.deployments;
  const deployment = { number, cause, time: round.time, spec, image, generation, restored, workers };
  const made = { ...deployment, origin: { since: number, ...origin } };
  round.record(made, { outcome: "InProgress" });
  return made;
}

/** Whether it begins from other state than its predecessor left. */
export function replacesState({ origin, number }: Deployment): boolean {
  return origin.since === number;
}

/** Whether a worker was seen to run on the state from this origin. */
export function hasRunFrom({ life }: Round, origin: Origin): boolean {
  return origin.since <= (life.lastRan ?? 0);
}

export function makeCurrent(round: Round, deployment: Deployment): void {
  const { life } = round;
  const unfinished = round.status.history?.find((entry) => entry.deployment === life.current?.number);
  if (unfinished?.outcome === "InProgress") unfinished.outcome = "Superseded";
  life.current = { ...deployment, time: round.time };
  clearStop(round);
}

/** New pods for the same spec, which go on from the checkpoints. */
export function redeploy(round: Round, current: Deployment, cause: Deployment["cause"]): void {
  makeCurrent(round, newDeployment(round, cause, current, current.workers, current.origin));
}

/** A spec that differs only in what the operator reads becomes the current deployment's own. */
export function adoptSettings({ life, desired: { version } }: Round): void {
  const { current, stopped } = life;
  if (!current || !version || workerDigest(version) !== workerDigest(current)) return;
  current.generation = version.generation;
  if (!stopped && !startsOtherwise(current, version, life)) current.spec = version.spec;
}

export function noteRun(round: Round): void {
  const { life, active } = round;
  if (active && round.workersOf(active).some(isRunning)) life.lastRan = active.number;
}

export function noteHealthy(round: Round, current: Deployment): void {
  const { life } = round;
  if (life.lastHealthy === current.number) return;
  life.lastHealthy = current.number;
  round.record(current, { outcome: "Completed" });
  round.tell("Running", `deployment ${current.number} is running ${current.image}`);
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

export function clearStop(round: Round): void {
  round.life.stopped = undefined;
}
