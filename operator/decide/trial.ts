import type { Deployment } from "../../api/kubernetes/resources.js";
import { hasRunFrom, replacesState } from "./deployments.js";
import { attemptsUsedUp, type Verdict } from "./failures.js";
import { retriesAllowed } from "./restart-policy.js";
import type { Round } from "./round.js";
import { spanText } from "./span-text.js";
import { waitReasonsOf, whyNotRunning } from "./wait-reasons.js";

/** Puts the target on trial as it takes over, and notes what a rollback returns to. */
export function beginTrial(round: Round, current: Deployment, target: Deployment, savepoint?: string): void {
  const { life } = round;
  const currentIsSuspect = life.trial && (!round.healthy || current.failures) && !replacesState(target);
  // A version that has failed on this state would do so again, and the change that got past that would be undone.
  const isNoWayBack = !life.trial && life.stopped?.state === "Failed" && !replacesState(target);
  life.trial = isNoWayBack ? undefined : round.time;
  if (currentIsSuspect) return;
  // The journal after a new origin does not follow from the old state, so that origin is taken once more.
  const origin: Deployment["origin"] = hasRunFrom(round, target.origin)
    ? { kind: "rollback", since: current.number, of: target.number, path: savepoint }
    : target.origin;
  life.previous = { ...current, origin, failures: undefined, note: undefined };
}

export function endTrial({ life }: Round): void {
  life.trial = undefined;
  life.waitingSince = undefined;
}

export function endTrialByRollback(round: Round): void {
  endTrial(round);
  round.life.previous = undefined;
}

/** A version has passed once it has run for the whole span without a failure. */
export function watchTrial(round: Round): void {
  const { life, active } = round;
  const { rollback, timeout } = round.desired.settings.upgrade;
  if (!life.trial) return;
  const waits = active && waitReasonsOf(round, active).length > 0;
  life.waitingSince = waits ? (life.waitingSince ?? round.time) : undefined;
  const passed = active && round.healthy && !waits && round.overdue(active.failures?.time ?? active.time, timeout);
  if (passed || !rollback) endTrial(round);
}

/** Why the version on trial is to be rolled back, if it is. Each new set of pods has the whole span. */
export function trialVerdict(round: Round, current: Deployment): Verdict | undefined {
  const { trial, stopped, lastHealthy, waitingSince } = round.life;
  const { restart, upgrade } = round.desired.settings;
  if (!trial) return undefined;
  if (stopped) return stopped.state === "Failed" ? { reason: stopped.reason, message: stopped.message } : undefined;
  const usedUp = attemptsUsedUp(current, retriesAllowed(restart, false));
  if (usedUp || !round.overdue(current.time, upgrade.timeout)) return usedUp;
  const merelyEvicted = lastHealthy === current.number && !current.failures;
  // Workers run on while they wait for a server, so a version with a wrong address never fails by itself.
  const hasOnlyWaited = waitingSince && round.overdue(waitingSince, upgrade.timeout);
  if ((round.healthy || merelyEvicted) && !hasOnlyWaited) return undefined;
  const message = `not healthy within ${spanText(upgrade.timeout)}: ${whyNotRunning(round, current)}`;
  return { reason: "NotHealthy", message };
}
