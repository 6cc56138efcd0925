import type { Deployment } from "../../api/kubernetes/resources.js";
import type { WaitReason } from "../../api/protocol/worker-protocol.js";
import { isRunning } from "./observed-state.js";
import type { Round } from "./round.js";

const MAX_SHOWN = 4;
const UNREACHABLE_AFTER_MS = 15_000;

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

export function joinMessages(waitReasons: WaitReason[]): string {
  return waitReasons.map(({ message }) => message).join("; ");
}

export function whyNotRunning(round: Round, deployment: Deployment): string {
  const running = round.workersOf(deployment).filter(isRunning).length;
  const progress = `${running} of ${deployment.workers} workers are running`;
  return joinMessages(waitReasonsOf(round, deployment)) || (deployment.failures?.message ?? progress);
}
