import type { Deployment } from "../../api/kubernetes/resources.js";
import { whyNotKeyed } from "../../api/protocol/key-samples.js";
import { WorkerExit } from "../../api/protocol/worker-protocol.js";
import type { PodView } from "./observed-state.js";
import { restartDelay } from "./restart-policy.js";
import type { Round } from "./round.js";
import { spanText } from "./span-text.js";

/** Workers that fail this close together, as in an outage, use up one attempt between them. */
const SAME_ATTEMPT_MS = 10_000;
/** How long a worker with a standby may be silent. */
export const TAKE_OVER_AFTER_MS = 3000;

/** Why a deployment cannot go on. */
export interface Verdict {
  reason: string;
  message: string;
}

export function failureOf(round: Round, pod: PodView): string | undefined {
  if (pod.end) return pod.end.message;
  const replacedAt = round.replacedAt(pod);
  if (replacedAt) {
    // If its process has ended, the kubelet is about to say why.
    const awaitsCause = pod.portClosed && round.observed.now - replacedAt < TAKE_OVER_AFTER_MS;
    return awaitsCause ? undefined : "it stopped answering, so its standby took over";
  }
  // It was promoted on an earlier answer, and may have been lost together with its worker.
  if (round.promotedAt(pod) && pod.report?.phase === "standby" && pod.silentFor >= TAKE_OVER_AFTER_MS)
    return "it did not answer when it was to take over";
  // A pod that passes the kubelet's probe is only out of the operator's reach, which a new one would be too.
  const { hungAfter } = round.desired.settings.restart;
  return !pod.ready && pod.silentFor > hungAfter ? `it answered nothing for ${spanText(hungAfter)}` : undefined;
}

export function writeOff({ life }: Round, pod: PodView): void {
  life.writtenOff = [...(life.writtenOff ?? []), pod.uid];
}

function countAttempt(round: Round, deployment: Deployment, slot: number, message: string): void {
  const last = deployment.failures;
  if (last && !last.slots.includes(slot) && round.elapsed(last.time) < SAME_ATTEMPT_MS) last.slots.push(slot);
  else deployment.failures = { count: (last?.count ?? 0) + 1, time: round.time, slots: [slot], message };
}

export function wantsReplan(round: Round, deployment: Deployment): boolean {
  return round.podsOf(deployment).some((pod) => pod.end?.exitCode === WorkerExit.replan);
}

/** Neither on its way out, nor counted before. */
function podsToJudge(round: Round, deployment: Deployment): PodView[] {
  return round.podsOf(deployment).filter((pod) => !pod.deleting && !pod.end?.evicted && !round.isWrittenOff(pod));
}

/** The API server's or a worker's word that the deployment cannot run. */
export function refusalOf(round: Round, deployment: Deployment): Verdict | undefined {
  const { podRefusal } = round.observed;
  if (podRefusal?.kind === "invalid" && podRefusal.deployment === deployment.number) {
    return { reason: "InvalidPod", message: podRefusal.message };
  }
  const report = podsToJudge(round, deployment).find((pod) => pod.report?.phase === "refused")?.report;
  return report && { reason: "Refused", message: report.refusal ?? "no reason given" };
}

export function attemptsUsedUp({ failures }: Deployment, retries: number): Verdict | undefined {
  if (!failures || failures.count <= retries) return undefined;
  return { reason: "AttemptsUsedUp", message: `${failures.message} (attempt ${failures.count} of ${retries + 1})` };
}

/** Counts each newly failed pod once. Gives a verdict if another attempt would be in vain or one too many. */
export function countFailures(round: Round, deployment: Deployment, retries: number): Verdict | undefined {
  for (const pod of podsToJudge(round, deployment)) {
    const failure = failureOf(round, pod);
    if (failure === undefined) continue;
    const message = `worker ${pod.slot} failed: ${failure}`;
    writeOff(round, pod);
    if (pod.end?.exitCode === WorkerExit.fatal) return { reason: "WorkerFailed", message };
    countAttempt(round, deployment, pod.slot, message);
    const verdict = attemptsUsedUp(deployment, retries);
    if (verdict) return verdict;
    round.status.restarts = (round.status.restarts ?? 0) + 1;
    round.warn("WorkerRestarted", message);
  }
  return undefined;
}

export function forgetOldFailures(round: Round, deployment: Deployment): void {
  const { restart } = round.desired.settings;
  // The wait for a replacement shows nothing, and may be longer than `resetAfter`.
  const calm = restartDelay(restart, deployment) + restart.resetAfter;
  if (deployment.failures && round.overdue(deployment.failures.time, calm)) deployment.failures = undefined;
}

export function forgetGonePods({ life, observed }: Round): void {
  const writtenOff = life.writtenOff?.filter((uid) => observed.pods.some((pod) => pod.uid === uid));
  life.writtenOff = writtenOff?.length ? writtenOff : undefined;
}

export function judgeKeys(round: Round, deployment: Deployment): Verdict | undefined {
  const message = whyNotKeyed(round.workersOf(deployment).flatMap((pod) => pod.report?.tasks ?? []));
  return message === undefined ? undefined : { reason: "NotKeyed", message };
}
