import { Label } from "../../api/kubernetes/names.js";
import { type Condition, conditionOf, type Deployment, type Phase } from "../../api/kubernetes/resources.js";
import type { WaitReason, Warning } from "../../api/protocol/worker-protocol.js";
import { switchProgress } from "./handover.js";
import { healthOf, mayRewrite } from "./health-condition.js";
import { isRunning } from "./observed-state.js";
import { freshNonce } from "./restores.js";
import type { Round } from "./round.js";
import { standbySummary } from "./standbys.js";
import { verificationProgress } from "./verification.js";
import { joinMessages, stuckSinksOf, waitReasonsOf, whyNotRunning } from "./wait-reasons.js";
import { warningsOf } from "./warnings.js";
import { waysBack } from "./ways-back.js";

const MAX_MESSAGE_LENGTH = 2000;
/** A rollback has its own event, and a sink that is stuck has that of `Waiting`. */
const WITHOUT_EVENTS = ["RolledBack", "SinkStuck"];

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
    const verifying = verificationProgress(round, upgrade);
    if (verifying) return { phase: "Upgrading", ...verifying };
    const checking = waiting || (upgrade.target.failures?.message ?? "checking the new workers");
    const message = upgrade.checked ? switchProgress(upgrade) : checking;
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
  const before = conditionOf(round.observed.job.status, type);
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

/** A rollback that was refused is news until the next deployment. */
function refusedRollback({ status, life }: Round): string | undefined {
  const last = status.history?.findLast(({ cause }) => cause === "Rollback");
  const isNews = last?.outcome === "Refused" && last.deployment > (life.current?.number ?? 0);
  return isNews ? `the rollback was refused: ${last.message}` : undefined;
}

/** What holds besides the phase, each as a condition. */
function noticesOf(round: Round): Warning[] {
  const { fault, taskCount, active } = round;
  const { overtaken } = round.desired;
  const notices: Warning[] = [];
  if (fault) notices.push({ condition: "OperatorFault", reason: "IllegalTransition", message: fault });
  if (overtaken) {
    const way = `To rewind there, set restoreNonce: ${freshNonce(round.life, overtaken)}`;
    const message = `restoreFrom is ignored, because a later rewind has overtaken it. ${way}`;
    notices.push({ condition: "RewindIgnored", reason: "RewindIgnored", message });
  }
  if (active && taskCount !== undefined && active.workers > taskCount) {
    const idle = active.workers - taskCount;
    const message = `parallelism ${active.workers} exceeds the job's task count of ${taskCount}, which leaves ${idle} idle`;
    notices.push({ condition: "IdleWorkers", reason: "MoreWorkersThanTasks", message });
  }
  return [...notices, ...warningsOf(round).map((warning) => steadied(round, warning))];
}

/** A warning that holds may count up with each poll. Its figures alone are no reason for a write. */
function steadied(round: Round, warning: Warning): Warning {
  const before = conditionOf(round.status, warning.condition);
  const isSticky = round.life.warnings?.some(({ condition }) => condition === warning.condition);
  const wordsOf = (message: string): string => message.replace(/\d+/g, "");
  const isAlike = before?.reason === warning.reason && wordsOf(before.message) === wordsOf(warning.message);
  return isAlike && !isSticky && !mayRewrite(round) ? { ...warning, message: before.message } : warning;
}

/** Says in the phase, message and conditions what the intent and the pods amount to. */
export function summarize(round: Round): void {
  const { status, life, active, activeWorkers: workers } = round;
  const watched = life.upgrade?.target ?? active;
  const waitReasons = watched ? waitReasonsOf(round, watched) : [];
  const summary = summaryOf(round, waitReasons);
  const rejection = rejectionOf(round);
  const notices = noticesOf(round);

  const remarks = [
    summary.message,
    refusedRollback(round),
    ...(summary.phase === "Failed" && life.current ? waysBack(round, life.current) : []),
    rejection && `an earlier spec stands in for the present one: ${rejection.message}`,
    ...notices.map(({ message }) => message),
  ];
  const conditions = [
    condition(round, "Ready", summary.reason === "Running" && !rejection, (round.healthy && rejection) || summary),
    condition(round, "RolledBack", !!rejection, rejection ?? { reason: "NotRolledBack", message: "" }),
  ];
  if (waitReasons.length > 0) {
    conditions.push(condition(round, "Waiting", true, { ...waitReasons[0], message: joinMessages(waitReasons) }));
  }
  const stuck = active && stuckSinksOf(round, active);
  if (stuck) conditions.push(condition(round, "SinkStuck", true, stuck));
  for (const notice of notices) conditions.push(condition(round, notice.condition, true, notice));
  for (const { type, reason, message } of conditions) {
    const noteworthy = type === "Ready" ? reason === "InvalidSpec" : !WITHOUT_EVENTS.includes(type);
    const known = status.conditions?.some((before) => before.type === type && before.reason === reason);
    if (noteworthy && !known) round.warn(reason, message);
  }

  status.phase = summary.phase;
  status.message = remarks.flatMap((remark) => remark?.slice(0, MAX_MESSAGE_LENGTH) || []).join("; ");
  status.conditions = conditions;
  status.observedGeneration = round.generation;
  status.standbys = standbySummary(round);
  const withoutStandbys = status.standbys ? `,${Label.role}=worker` : "";
  status.selector = `${Label.job}=${round.observed.job.metadata.name}${withoutStandbys}`;
  status.taskCount = round.taskCount;
  status.replicas = workers.length;
  status.readyWorkers = workers.filter(isRunning).length;
  status.workers = `${status.readyWorkers}/${active?.workers ?? 0}`;
  status.restarts ??= 0;
  const health = healthOf(round);
  conditions.push(condition(round, "Healthy", health.reason === "Healthy", health));
}
