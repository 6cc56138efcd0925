import type { Deployment } from "../../api/resources.js";
import type { Plan } from "./plan.js";
import { currentCommand } from "./savepoint.js";
import type { PodView } from "./world.js";

/** Fills the deployment's empty slots, and gives the pods to keep. */
function staff(plan: Plan, deployment: Deployment, standby: boolean): PodView[] {
  const kept = plan.workersOf(deployment);
  const filled = new Set(kept.map((pod) => pod.slot));
  const pods = plan.podsOf(deployment);
  const { failures } = deployment;
  for (let slot = 0; slot < deployment.workers; slot++) {
    if (filled.has(slot)) continue;
    const earlier = pods.filter((pod) => pod.slot === slot);
    // An ended pod stays until its successor exists, so that the successor's name follows from it.
    kept.push(...earlier.filter((pod) => pod.end));
    if (failures?.slots.includes(slot) && plan.elapsed(failures.time) < plan.desired.settings.restart.delay) continue;
    const incarnation = Math.max((failures?.count ?? 0) - 1, ...earlier.map((pod) => pod.incarnation)) + 1;
    plan.actions.push({ kind: "createWorker", deployment, slot, incarnation, standby });
  }
  return kept;
}

/** Derives the commands and the pods to create and delete from the intent, whatever was done about it before. */
export function arrangePods(plan: Plan): void {
  const { life, errand } = plan;
  const { current, stopped, upgrade } = life;
  const { pods } = plan.world;
  const kept = new Set(pods.filter((pod) => pod.name === errand?.name));
  if (errand && kept.size === 0) plan.actions.push(errand);
  if (current && !stopped) {
    const command = currentCommand(plan);
    for (const pod of plan.workersOf(current)) if (pod.report) plan.actions.push({ kind: "command", pod, command });
    for (const pod of staff(plan, current, false)) kept.add(pod);
  }
  // A failed job's ended pods stay, for their logs.
  if (current && stopped?.state === "Failed") for (const pod of plan.podsOf(current)) if (pod.end) kept.add(pod);
  if (upgrade) for (const pod of staff(plan, upgrade.target, true)) kept.add(pod);
  for (const pod of pods) if (!kept.has(pod) && !pod.deleting) plan.actions.push({ kind: "deletePod", pod });

  const writtenOff = life.writtenOff?.filter((uid) => pods.some((pod) => pod.uid === uid));
  life.writtenOff = writtenOff?.length ? writtenOff : undefined;
}
