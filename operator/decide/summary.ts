import { Label } from "../../api/kubernetes/names.js";
import type { Condition, Deployment, Phase } from "../../api/kubernetes/resources.js";
import type { WaitReason } from "../../api/protocol/worker-protocol.js";
import { isRunning } from "./observed-state.js";
import type { Round } from "./round.js";
import { joinMessages, waitReasonsOf, whyNotRunning } from "./wait-reasons.js";
import { warningsOf } from "./warnings.js";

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

function summaryOf(round: Round, waitReasons: WaitReason[]): Summary {
  const { current, upgrade, stopped, stopping, lastHealthy } = round.life;
  const waiting = joinMessages(waitReasons);
  if (upgrade) {
    const checking = waiting || (upgrade.target.failures?.message ?? "checking the new workers");
    const message = upgrade.checked ? "taking a savepoint for the new workers" : checking;
    return { phase: phaseDuring(upgrade.target) ?? "Upgrading", reason: "Upgrading", message };
  }
  if (stopped) return { ...stopped, phase: stopped.state === "Failed" ? "Failed" : "Suspended" };
  if (!current) return { phase: "Failed", reason: "InvalidSpec", message: round.desired.problem ?? "" };
  if (round.healthy) {
    if (stopping) return { phase: "Running", reason: "Stopping", message: "taking a savepoint before it stops" };
    return { phase: "Running", reason: "Running", message: waiting || (current.note ?? "running") };
  }
  const isNew = lastHealthy !== current.number;
  const pending = isNew && (waitReasons.length > 0 || !round.workersOf(current).some((pod) => pod.started));
  const phase = (isNew ? phaseDuring(current) : undefined) ?? (pending && !current.failures ? "Pending" : "Starting");
  return { phase, reason: waitReasons[0]?.reason ?? phase, message: whyNotRunning(round, current) };
}

function condition(round: Round, type: string, holds: boolean, { reason, message }: WaitReason): Condition {
  const status = holds ? "True" : "False";
  const before = round.status.conditions?.find((candidate) => candidate.type === type);
  const lastTransitionTime = before?.status === status ? before.lastTransitionTime : round.time;
  const observedGeneration = round.generation;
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
function rejectionOf({ life, desired }: Round): WaitReason | undefined {
  if (life.current && desired.problem) return { reason: "InvalidSpec", message: desired.problem };
  return life.rejected;
}

/** Says in the phase, message and conditions what the intent and the pods amount to. */
export function summarize(round: Round): void {
  const { status, life } = round;
  const active = life.stopped ? undefined : life.current;
  const workers = active ? round.workersOf(active) : [];
  const watched = life.upgrade?.target ?? active;
  const waitReasons = watched ? waitReasonsOf(round, watched) : [];
  const summary = summaryOf(round, waitReasons);
  const rejection = rejectionOf(round);
  status.taskCount = workers.find((pod) => pod.report?.taskCount)?.report?.taskCount ?? status.taskCount;
  const idle = (active?.workers ?? 0) - (status.taskCount ?? Number.POSITIVE_INFINITY);
  const surplus = `parallelism ${active?.workers} exceeds the job's task count of ${status.taskCount}, which leaves ${idle} idle`;
  const warnings = warningsOf(round);

  const remarks = [
    summary.message,
    rejection && `an earlier spec stands in for the present one: ${rejection.message}`,
    idle > 0 && surplus,
    ...warnings.map(({ message }) => message),
  ];
  const conditions = [
    condition(round, "Ready", summary.reason === "Running" && !rejection, (round.healthy && rejection) || summary),
    condition(round, "RolledBack", !!rejection, rejection ?? { reason: "NotRolledBack", message: "" }),
  ];
  if (waitReasons.length > 0) {
    conditions.push(condition(round, "Waiting", true, { ...waitReasons[0], message: joinMessages(waitReasons) }));
  }
  if (idle > 0)
    conditions.push(condition(round, "IdleWorkers", true, { reason: "MoreWorkersThanTasks", message: surplus }));
  for (const warning of warnings) conditions.push(condition(round, warning.condition, true, warning));
  for (const { type, reason, message } of conditions) {
    const noteworthy = type === "Ready" ? reason === "InvalidSpec" : type !== "RolledBack";
    const known = status.conditions?.some((before) => before.type === type && before.reason === reason);
    if (noteworthy && !known) round.warn(reason, message);
  }

  status.phase = summary.phase;
  status.message = remarks.filter(Boolean).join("; ").slice(0, MAX_MESSAGE_LENGTH);
  status.conditions = conditions;
  status.observedGeneration = round.generation;
  status.selector = `${Label.job}=${round.observed.job.metadata.name}`;
  status.replicas = workers.length;
  status.readyWorkers = workers.filter(isRunning).length;
  status.workers = `${status.readyWorkers}/${active?.workers ?? 0}`;
  status.restarts ??= 0;
}
