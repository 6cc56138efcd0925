import type { Deployment } from "../../api/kubernetes/resources.js";
import { whyNotKeyed } from "../../api/protocol/key-samples.js";
import { WorkerExit } from "../../api/protocol/worker-protocol.js";
import type { PodView } from "./observed-state.js";
import type { Round } from "./round.js";
import { spanText } from "./span-text.js";

/** Workers that fail this close together, as in an outage, use up one attempt between them. */
const SAME_ATTEMPT_MS = 10_000;

/** Why a deployment cannot go on. */
export interface Verdict {
  reason: string;
  message: string;
}

function failureOf(round: Round, pod: PodView): string | undefined {
  if (pod.end) return pod.end.message;
  // A pod that passes the kubelet's probe is only out of the operator's reach, which a new one would be too.
  const { hungAfter } = round.desired.settings.restart;
  return !pod.ready && pod.silentFor > hungAfter ? `it answered nothing for ${spanText(hungAfter)}` : undefined;
}

function countAttempt(round: Round, deployment: Deployment, slot: number, message: string): void {
  const last = deployment.failures;
  if (last && !last.slots.includes(slot) && round.elapsed(last.time) < SAME_ATTEMPT_MS) last.slots.push(slot);
  else deployment.failures = { count: (last?.count ?? 0) + 1, time: round.time, slots: [slot], message };
}

export function wantsReplan(round: Round, deployment: Deployment): boolean {
  return round.podsOf(deployment).some((pod) => pod.end?.exitCode === WorkerExit.replan);
}

/** Counts each newly failed pod once. Gives a verdict if another attempt would be in vain or one too many. */
export function judgeWorkers(round: Round, deployment: Deployment, retries: number): Verdict | undefined {
  const { podRefusal } = round.observed;
  if (podRefusal?.kind === "invalid" && podRefusal.deployment === deployment.number) {
    return { reason: "InvalidPod", message: podRefusal.message };
  }
  for (const pod of round.podsOf(deployment)) {
    if (pod.deleting || pod.end?.evicted || round.isWrittenOff(pod)) continue;
    if (pod.report?.phase === "refused") return { reason: "Refused", message: pod.report.refusal ?? "no reason given" };
    const failure = failureOf(round, pod);
    if (failure === undefined) continue;
    const message = `worker ${pod.slot} failed: ${failure}`;
    round.life.writtenOff = [...(round.life.writtenOff ?? []), pod.uid];
    if (pod.end?.exitCode === WorkerExit.fatal) return { reason: "WorkerFailed", message };
    countAttempt(round, deployment, pod.slot, message);
    const count = deployment.failures?.count ?? 0;
    if (count > retries)
      return { reason: "AttemptsUsedUp", message: `${message} (attempt ${count} of ${retries + 1})` };
    round.status.restarts = (round.status.restarts ?? 0) + 1;
    round.warn("WorkerRestarted", message);
  }
  return undefined;
}

export function judgeKeys(round: Round, deployment: Deployment): Verdict | undefined {
  const message = whyNotKeyed(round.workersOf(deployment).flatMap((pod) => pod.report?.tasks ?? []));
  return message === undefined ? undefined : { reason: "NotKeyed", message };
}
