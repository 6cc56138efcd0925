import type { Deployment } from "../../api/resources.js";
import type { Errand } from "../../api/worker-protocol.js";
import { digest } from "../digest.js";
import type { Plan } from "./plan.js";
import { spanText } from "./span-text.js";

/** The reasons for which a pod that has not started is not worth waiting for. */
const HOPELESS = ["ImageUnavailable", "ConfigMissing"];

/** Keeps a pod at the errand. Call it in each round until it gives an outcome. */
export function runErrand(
  plan: Plan,
  deployment: Deployment,
  errand: Errand,
  since: string,
  allowed: number,
): { failure?: string } | undefined {
  const { job, pods, podRefusal } = plan.world;
  const name = `${job.metadata.name}-${errand.kind}-${digest([job.metadata.uid, since]).slice(0, 5)}`;
  const number = plan.life.deployments + 1;
  const pod = pods.find((candidate) => candidate.name === name);
  if (pod?.end) return pod.end.exitCode === 0 && !pod.deleting ? {} : { failure: pod.end.message };
  if (pod?.hindrance && HOPELESS.includes(pod.hindrance.reason)) return { failure: pod.hindrance.message };
  if (podRefusal?.deployment === number && podRefusal.kind !== "other") return { failure: podRefusal.message };
  if (plan.overdue(since, allowed)) return { failure: `it took longer than ${spanText(allowed)}` };
  plan.errand = { kind: "createErrand", name, errand, deployment: { ...deployment, number } };
  return undefined;
}
