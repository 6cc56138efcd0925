import type { Deployment } from "../../api/kubernetes/resources.js";
import type { WaitReason } from "../../api/protocol/worker-protocol.js";
import { SINK_SCHEMAS } from "../../api/schema/sinks.js";
import { isRunning } from "./observed-state.js";
import type { Round } from "./round.js";

const MAX_SHOWN = 4;
const UNREACHABLE_AFTER_MS = 15_000;
const SINK_REASONS = Object.values(SINK_SCHEMAS).map(({ title }) => `${title}Failing`);

/** What a deployment's pods wait for, each thing once. */
export function waitReasonsOf(round: Round, deployment: Deployment): WaitReason[] {
  const found = round.workersOf(deployment).flatMap((pod): WaitReason[] => {
    if (pod.waitReason) return [pod.waitReason];
    if (pod.silentFor < UNREACHABLE_AFTER_MS) return pod.report?.waitingFor ?? [];
    return [{ reason: "WorkerUnreachable", message: `worker ${pod.slot} does not answer the operator` }];
  });
  const { podRefusal } = round.observed;
  if (podRefusal?.deployment === deployment.number) {
    found.unshift({ reason: "PodRefused", message: `a pod cannot be created: ${podRefusal.message}` });
  }
  return [...new Map(found.map((waitReason) => [waitReason.message, waitReason])).values()].slice(0, MAX_SHOWN);
}

/** Apart from the other waits, of which a condition has only the first one's reason. */
export function stuckSinksOf(round: Round, deployment: Deployment): WaitReason | undefined {
  const stuck = round
    .workersOf(deployment)
    .flatMap((pod) => (pod.silentFor < UNREACHABLE_AFTER_MS && pod.report?.waitingFor) || [])
    .filter(({ reason }) => SINK_REASONS.includes(reason));
  if (stuck.length === 0) return undefined;
  const causes = [...new Set(stuck.map(({ message }) => message))].slice(0, MAX_SHOWN).join("; ");
  return { reason: stuck[0].reason, message: `no checkpoint can complete until a sink has its records: ${causes}` };
}

export function joinMessages(waitReasons: WaitReason[]): string {
  return waitReasons.map(({ message }) => message).join("; ");
}

export function whyNotRunning(round: Round, deployment: Deployment): string {
  const running = round.workersOf(deployment).filter(isRunning).length;
  const progress = `${running} of ${deployment.workers} workers are running`;
  return joinMessages(waitReasonsOf(round, deployment)) || (deployment.failures?.message ?? progress);
}
