import { Label } from "../../api/names.js";
import type { Condition, Deployment, Phase } from "../../api/resources.js";
import type { Hindrance } from "../../api/worker-protocol.js";
import { hindrancesOf, joinMessages, whyNotRunning } from "./hindrances.js";
import { isRunning, type Plan } from "./plan.js";

const MAX_MESSAGE_LENGTH = 2000;

interface Summary {
  phase: Phase;
  reason: string;
  message: string;
}

function phaseDuring(deployment: Deployment): Phase | undefined {
  if (deployment.cause === "Rollback") return "RollingBack";
  return ["Upgrade", "Rescale", "Rewind"].includes(deployment.cause) ? "Upgrading" : undefined;
}

function summaryOf(plan: Plan, hindrances: Hindrance[]): Summary {
  const { current, upgrade, stopped, stopping, lastHealthy } = plan.life;
  const waiting = joinMessages(hindrances);
  if (upgrade) {
    const checking = waiting || (upgrade.target.failures?.message ?? "checking the new workers");
    const message = upgrade.checked ? "taking a savepoint for the new workers" : checking;
    return { phase: phaseDuring(upgrade.target) ?? "Upgrading", reason: "Upgrading", message };
  }
  if (stopped) return { ...stopped, phase: stopped.state === "Failed" ? "Failed" : "Suspended" };
  if (!current) return { phase: "Failed", reason: "InvalidSpec", message: plan.desired.problem ?? "" };
  if (plan.healthy) {
    if (stopping) return { phase: "Running", reason: "Stopping", message: "taking a savepoint before it stops" };
    return { phase: "Running", reason: "Running", message: waiting || (current.note ?? "running") };
  }
  const isNew = lastHealthy !== current.number;
  const pending = isNew && (hindrances.length > 0 || !plan.workersOf(current).some((pod) => pod.started));
  const phase = (isNew ? phaseDuring(current) : undefined) ?? (pending && !current.failures ? "Pending" : "Starting");
  return { phase, reason: hindrances[0]?.reason ?? phase, message: whyNotRunning(plan, current) };
}

function condition(plan: Plan, type: string, holds: boolean, { reason, message }: Hindrance): Condition {
  const status = holds ? "True" : "False";
  const before = plan.status.conditions?.find((candidate) => candidate.type === type);
  const lastTransitionTime = before?.status === status ? before.lastTransitionTime : plan.time;
  const observedGeneration = plan.generation;
  return {
    type,
    status,
    reason,
    message: message.slice(0, MAX_MESSAGE_LENGTH),
    observedGeneration,
    lastTransitionTime,
  };
}

/** Why an earlier spec stands in for the present one, if it does. */
function rejectionOf({ life, desired }: Plan): Hindrance | undefined {
  if (life.current && desired.problem) return { reason: "InvalidSpec", message: desired.problem };
  return life.rejected;
}

/** Says in the phase, message and conditions what the intent and the pods amount to. */
export function summarize(plan: Plan): void {
  const { status, life } = plan;
  const active = life.stopped ? undefined : life.current;
  const workers = active ? plan.workersOf(active) : [];
  const watched = life.upgrade?.target ?? active;
  const hindrances = watched ? hindrancesOf(plan, watched) : [];
  const summary = summaryOf(plan, hindrances);
  const rejection = rejectionOf(plan);
  status.taskCount = workers.find((pod) => pod.report?.taskCount)?.report?.taskCount ?? status.taskCount;
  const idle = (active?.workers ?? 0) - (status.taskCount ?? Number.POSITIVE_INFINITY);
  const surplus = `parallelism ${active?.workers} exceeds the job's task count of ${status.taskCount}, which leaves ${idle} idle`;
  const memoryWarning = workers.find((pod) => pod.report?.memoryWarning)?.report?.memoryWarning;

  const remarks = [
    summary.message,
    rejection && `an earlier spec stands in for the present one: ${rejection.message}`,
    idle > 0 && surplus,
    memoryWarning,
  ];
  const conditions = [
    condition(plan, "Ready", summary.reason === "Running" && !rejection, (plan.healthy && rejection) || summary),
    condition(plan, "RolledBack", !!rejection, rejection ?? { reason: "NotRolledBack", message: "" }),
  ];
  if (hindrances.length > 0) {
    conditions.push(condition(plan, "Waiting", true, { ...hindrances[0], message: joinMessages(hindrances) }));
  }
  if (idle > 0)
    conditions.push(condition(plan, "IdleWorkers", true, { reason: "MoreWorkersThanTasks", message: surplus }));
  if (memoryWarning)
    conditions.push(condition(plan, "MemoryLow", true, { reason: "NearMemoryLimit", message: memoryWarning }));
  for (const { type, reason, message, status: holds } of conditions) {
    const noteworthy =
      (holds === "True" && ["Waiting", "IdleWorkers", "MemoryLow"].includes(type)) ||
      (type === "Ready" && reason === "InvalidSpec");
    const known = status.conditions?.some((before) => before.type === type && before.reason === reason);
    if (noteworthy && !known) plan.warn(reason, message);
  }

  status.phase = summary.phase;
  status.message = remarks.filter(Boolean).join("; ").slice(0, MAX_MESSAGE_LENGTH);
  status.conditions = conditions;
  status.observedGeneration = plan.generation;
  status.selector = `${Label.job}=${plan.world.job.metadata.name}`;
  status.replicas = workers.length;
  status.readyWorkers = workers.filter(isRunning).length;
  status.workers = `${status.readyWorkers}/${active?.workers ?? 0}`;
  status.restarts ??= 0;
}
