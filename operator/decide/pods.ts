import type { Deployment } from "../../api/kubernetes/resources.js";
import type { Assignment } from "../../api/protocol/worker-protocol.js";
import { forWorkers } from "./desired.js";
import { handoverCommands } from "./handover.js";
import { isRunning, type PodView } from "./observed-state.js";
import { restartDelay } from "./restart-policy.js";
import type { Round } from "./round.js";
import { currentCommand } from "./savepoint.js";
import { mayStartStandbys, standbysIn, wantedStandbys } from "./standbys.js";

/** Fills the deployment's empty slots, and gives the pods to keep. */
function staff(round: Round, deployment: Deployment, standby: boolean, verify?: Assignment["verify"]): PodView[] {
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
      ...(verify && { verify }),
    });
  }
  return kept;
}

/** Gives each slot its hot standbys once its worker runs, and gives the pods to keep. */
function staffStandbys(round: Round, active: Deployment): PodView[] {
  const wanted = wantedStandbys(round);
  if (wanted === 0) return [];
  const running = mayStartStandbys(round, active) ? round.workersOf(active).filter(isRunning) : [];
  const kept: PodView[] = [];
  for (let slot = 0; slot < active.workers; slot++) {
    const living = standbysIn(round, active, slot).slice(0, wanted);
    kept.push(...living);
    if (!running.some((pod) => pod.slot === slot)) continue;
    const earlier = round.observed.pods.filter((pod) => pod.deployment === active.number && pod.slot === slot);
    let incarnation = Math.max(...earlier.map((pod) => pod.incarnation));
    for (let missing = wanted - living.length; missing > 0; missing--) {
      round.actions.push({
        kind: "createWorker",
        deployment: forWorkers(active, round.life),
        slot,
        incarnation: ++incarnation,
        issuedAt: round.observed.now,
        standby: true,
        hot: true,
      });
    }
  }
  return kept;
}

function commandWorkers(round: Round, active: Deployment): void {
  const command = { ...currentCommand(round), ...handoverCommands(round).old };
  for (const pod of round.workersOf(active)) {
    if (!pod.report) continue;
    const issuedAt = round.promotedAt(pod);
    round.actions.push({ kind: "command", pod, command: issuedAt ? { ...command, issuedAt } : command });
    const leads = pod.report.phase === "running" || (pod.report.phase === "starting" && !pod.report.following);
    if (pod.follows && leads) round.actions.push({ kind: "labelAsWorker", pod });
  }
}

function commandSuccessors(round: Round, target: Deployment): void {
  const command = handoverCommands(round).next;
  for (const pod of round.workersOf(target))
    if (command && pod.report) round.actions.push({ kind: "command", pod, command });
}

/** Derives the commands and the pods to create and delete from the intent, whatever was done about it before. */
export function arrangePods(round: Round): void {
  const { life, errand, active } = round;
  const { current, stopped, upgrade } = life;
  const { pods } = round.observed;
  const kept = new Set(pods.filter((pod) => pod.name === errand?.name));
  if (errand && kept.size === 0) round.actions.push(errand);
  if (active) {
    commandWorkers(round, active);
    for (const pod of [...staff(round, active, false), ...staffStandbys(round, active)]) kept.add(pod);
    // A worker that a standby has replaced stays until its failure is counted.
    for (const pod of round.podsOf(active)) if (round.replacedAt(pod) && !round.isWrittenOff(pod)) kept.add(pod);
  }
  // A failed job's ended pods stay, for their logs.
  if (current && stopped?.state === "Failed") for (const pod of round.podsOf(current)) if (pod.end) kept.add(pod);
  const verify = upgrade?.verifying && { ignore: round.desired.settings.upgrade.verify?.ignore };
  if (upgrade) commandSuccessors(round, upgrade.target);
  if (upgrade) for (const pod of staff(round, upgrade.target, true, verify)) kept.add(pod);
  for (const pod of pods) if (!kept.has(pod) && !pod.deleting) round.actions.push({ kind: "deletePod", pod });
}
