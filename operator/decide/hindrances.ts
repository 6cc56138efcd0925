import type { Deployment } from "../../api/resources.js";
import type { Hindrance } from "../../api/worker-protocol.js";
import { isRunning, type Plan } from "./plan.js";

const MAX_SHOWN = 4;
const UNREACHABLE_AFTER_MS = 15_000;

/** What a deployment's pods wait for, each thing once. */
export function hindrancesOf(plan: Plan, deployment: Deployment): Hindrance[] {
  const found = plan.workersOf(deployment).flatMap((pod): Hindrance[] => {
    if (pod.hindrance) return [pod.hindrance];
    if (pod.silentFor < UNREACHABLE_AFTER_MS) return pod.report?.waitingFor ?? [];
    return [{ reason: "WorkerUnreachable", message: `worker ${pod.slot} does not answer the operator` }];
  });
  const { podRefusal } = plan.world;
  if (podRefusal?.deployment === deployment.number) {
    found.unshift({ reason: "PodRefused", message: `a pod cannot be created: ${podRefusal.message}` });
  }
  return [...new Map(found.map((hindrance) => [hindrance.message, hindrance])).values()].slice(0, MAX_SHOWN);
}

export function joinMessages(hindrances: Hindrance[]): string {
  return hindrances.map(({ message }) => message).join("; ");
}

export function whyNotRunning(plan: Plan, deployment: Deployment): string {
  const running = plan.workersOf(deployment).filter(isRunning).length;
  const progress = `${running} of ${deployment.workers} workers are running`;
  return joinMessages(hindrancesOf(plan, deployment)) || (deployment.failures?.message ?? progress);
}
