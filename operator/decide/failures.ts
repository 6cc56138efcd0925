import { whyNotKeyed } from "../../api/key-samples.js";
import type { Deployment } from "../../api/resources.js";
import { WorkerExit } from "../../api/worker-protocol.js";
import type { Plan } from "./plan.js";
import { spanText } from "./span-text.js";
import type { PodView } from "./world.js";

/** Workers that fail this close together, as in an outage, use up one attempt between them. */
const SAME_ATTEMPT_MS = 10_000;

/** Why a deployment cannot go on. */
export interface Verdict {
  reason: string;
  message: string;
}

function failureOf(plan: Plan, pod: PodView): string | undefined {
  if (pod.end) return pod.end.message;
  // A pod that passes the kubelet's probe is only out of the operator's reach, which a new one would be too.
  const { hungAfter } = plan.desired.settings.restart;
  return !pod.ready && pod.silentFor > hungAfter ? `it answered nothing for ${spanText(hungAfter)}` : undefined;
}

function countAttempt(plan: Plan, deployment: Deployment, slot: number, message: string): void {
  const last = deployment.failures;
  if (last && !last.slots.includes(slot) && plan.elapsed(last.time) < SAME_ATTEMPT_MS) last.slots.push(slot);
  else deployment.failures = { count: (last?.count ?? 0) + 1, time: plan.time, slots: [slot], message };
}

export function wantsReplan(plan: Plan, deployment: Deployment): boolean {
  return plan.podsOf(deployment).some((pod) => pod.end?.exitCode === WorkerExit.replan);
}

/** Counts each newly failed pod once. Gives a verdict if another attempt would be in vain or one too many. */
export function judgeWorkers(plan: Plan, deployment: Deployment, retries: number): Verdict | undefined {
  const { podRefusal } = plan.world;
  if (podRefusal?.kind === "invalid" && podRefusal.deployment === deployment.number) {
    return { reason: "InvalidPod", message: podRefusal.message };
  }
  for (const pod of plan.podsOf(deployment)) {
    if (pod.deleting || pod.end?.evicted || plan.isWrittenOff(pod)) continue;
    if (pod.report?.phase === "refused") return { reason: "Refused", message: pod.report.refusal ?? "no reason given" };
    const failure = failureOf(plan, pod);
    if (failure === undefined) continue;
    const message = `worker ${pod.slot} failed: ${failure}`;
    plan.life.writtenOff = [...(plan.life.writtenOff ?? []), pod.uid];
    if (pod.end?.exitCode === WorkerExit.fatal) return { reason: "WorkerFailed", message };
    countAttempt(plan, deployment, pod.slot, message);
    const count = deployment.failures?.count ?? 0;
    if (count > retries)
      return { reason: "AttemptsUsedUp", message: `${message} (attempt ${count} of ${retries + 1})` };
    plan.status.restarts = (plan.status.restarts ?? 0) + 1;
    plan.warn("WorkerRestarted", message);
  }
  return undefined;
}

export function judgeKeys(plan: Plan, deployment: Deployment): Verdict | undefined {
  const message = whyNotKeyed(plan.workersOf(deployment).flatMap((pod) => pod.report?.tasks ?? []));
  return message === undefined ? undefined : { reason: "NotKeyed", message };
}
