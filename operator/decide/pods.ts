import type { Deployment } from "../../api/kubernetes/resources.js";
import { forWorkers } from "./desired.js";
import type { PodView } from "./observed-state.js";
import { restartDelay } from "./restart-policy.js";
import type { Round } from "./round.js";
import { currentCommand } from "./savepoint.js";

/** Fills the deployment's empty slots, and gives the pods to keep. */
function staff(round: Round, deployment: Deployment, standby: boolean): PodView[] {
  const kept = round.workersOf(deployment);
  const filled = new Set(kept.map((pod) => pod.slot));
  const pods = round.podsOf(deployment);
  const { failures } = deployment;
  const delay = restartDelay(round.desired.settings.restart, deployment);
  for (let slot = 0; slot < deployment.workers; slot++) {
    if (filled.has(slot)) continue;
    const earlier = pods.filter((pod) => pod.slot === slot);
    // An ended pod stays until its successor exists, so that the successor's name follows from it.
    kept.push(...earlier.filter((pod) => pod.end));
    if (failures?.slots.includes(slot) && round.elapsed(failures.time) < delay) continue;
    const incarnation = Math.max((failures?.count ?? 0) - 1, ...earlier.map((pod) => pod.incarnation)) + 1;
    round.actions.push({
      kind: "createWorker",
      deployment: forWorkers(deployment, round.life),
      slot,
      incarnation,
      issuedAt: round.observed.now,
      standby,
    });
  }
  return kept;
}

/** Derives the commands and the pods to create and delete from the intent, whatever was done about it before. */
export function arrangePods(round: Round): void {
  const { life, errand, active } = round;
  const { current, stopped, upgrade } = life;
  const { pods } = round.observed;
  const kept = new Set(pods.filter((pod) => pod.name === errand?.name));
  if (errand && kept.size === 0) round.actions.push(errand);
  if (active) {
    const command = currentCommand(round);
    for (const pod of round.workersOf(active)) if (pod.report) round.actions.push({ kind: "command", pod, command });
    for (const pod of staff(round, active, false)) kept.add(pod);
  }
  // A failed job's ended pods stay, for their logs.
  if (current && stopped?.state === "Failed") for (const pod of round.podsOf(current)) if (pod.end) kept.add(pod);
  if (upgrade) for (const pod of staff(round, upgrade.target, true)) kept.add(pod);
  for (const pod of pods) if (!kept.has(pod) && !pod.deleting) round.actions.push({ kind: "deletePod", pod });
}
