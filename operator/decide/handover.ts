/**
 * The switch without a pause. The old workers keep to their newest checkpoints, the new ones follow from those, and the
 * old ones halt only until the new ones have taken their last commit. It is tried once for each upgrade.
 */

import type { Deployment, Handover, Upgrade } from "../../api/kubernetes/resources.js";
import type { Command, Following } from "../../api/protocol/worker-protocol.js";
import { digest } from "../digest.js";
import { replacesState } from "./deployments.js";
import type { Round } from "./round.js";
import { awaitFinalSavepoint, type SavepointOutcome } from "./savepoint.js";
import { spanText } from "./span-text.js";
import { joinMessages, waitReasonsOf } from "./wait-reasons.js";

/** Of `upgrade.timeout`, for each step that waits while output goes on. */
const STEP_SHARE = 1 / 3;
/** Far shorter than the lease, so that old workers never go on behind the back of new ones that seem final. */
const LONGEST_HALT_MS = 3000;

function podsDigest(round: Round, target: Deployment): string {
  return digest([...round.activeWorkers, ...round.workersOf(target)].map((pod) => pod.uid));
}

function allAre(round: Round, target: Deployment, ...states: Following["state"][]): boolean {
  const pods = round.workersOf(target);
  return pods.every(({ report, silentFor }) => silentFor === 0 && states.some((is) => is === report?.following?.state));
}

function obstacleOf(round: Round, current: Deployment, target: Deployment, handover: Handover): string | undefined {
  for (const { report } of round.workersOf(target)) {
    if (!report?.following) return "their image is too old to follow a running job";
    if (report.following.state === "cold") return report.following.why;
  }
  if (!round.healthy) return "the old workers were not all running";
  if (handover.pods !== podsDigest(round, target)) return "a worker was lost meanwhile";
  if (handover.step === "Saving") return undefined;
  const allowed = handover.step === "Halting" ? LONGEST_HALT_MS : round.desired.settings.upgrade.timeout * STEP_SHARE;
  const waitReasons = waitReasonsOf(round, current);
  if (waitReasons.length > 0) return joinMessages(waitReasons);
  // Not `overdue`, which would give a new operator the time again.
  if (round.elapsed(handover.time) <= allowed) return undefined;
  const awaited = handover.step === "Pinning" ? "a checkpoint was not stored" : "they did not catch up";
  return `${awaited} within ${spanText(allowed)}`;
}

/** It ends the pin and the halt, as old workers must not wait for new ones that are gone. */
export function giveUpHandover(round: Round, upgrade: Upgrade, why: string | undefined): void {
  if (upgrade.handover?.step !== "GivenUp") upgrade.handover = { step: "GivenUp", time: round.time, pods: "", why };
}

/** Takes it one step further. Gives an outcome once the new workers are to take over. */
export function advanceHandover(round: Round, current: Deployment, upgrade: Upgrade): SavepointOutcome | undefined {
  const { target } = upgrade;
  upgrade.handover ??= { step: "Pinning", time: round.time, pods: podsDigest(round, target) };
  const { handover } = upgrade;
  const goOnTo = (step: Handover["step"]): void => {
    handover.step = step;
    handover.time = round.time;
  };
  const isPointless = round.life.stopped !== undefined || replacesState(target);
  const why = isPointless ? undefined : obstacleOf(round, current, target, handover);
  if (isPointless || why) {
    giveUpHandover(round, upgrade, why);
    return undefined;
  }
  if (handover.step === "Pinning" && !round.life.savepoint && round.activeWorkers.every((pod) => pod.report?.pinned))
    goOnTo(round.desired.settings.upgrade.mode === "lastState" ? "Following" : "Saving");
  else if (handover.step === "Following" && allAre(round, target, "warm", "final")) goOnTo("Halting");
  else if (handover.step === "Halting" && allAre(round, target, "final"))
    return { path: handover.savepoint, warm: true };
  if (handover.step !== "Saving") return undefined;
  const savepoint = awaitFinalSavepoint(round, "upgrade", handover.time, true);
  if (!savepoint?.path) return savepoint;
  handover.savepoint = savepoint.path;
  goOnTo("Following");
  return undefined;
}

/** What it asks of the workers that run, and of those that are to take over. */
export function handoverCommands({ life }: Round): { old: Command; next?: Command } {
  const { handover, target } = life.upgrade ?? {};
  if (!handover || handover.step === "GivenUp") return { old: {} };
  if (handover.step === "Pinning" || handover.step === "Saving") return { old: { pin: true } };
  return {
    old: { pin: true, haltFor: handover.step === "Halting" ? target?.number : undefined },
    next: { follow: true },
  };
}

/** What an upgrade waits for once its workers have passed their checks. */
export function switchProgress({ handover }: Upgrade): string {
  const isFollowing = handover?.step === "Following" || handover?.step === "Halting";
  return isFollowing ? "the new workers are catching up with the old ones" : "taking a savepoint for the new workers";
}
