import type { Deployment } from "../../api/kubernetes/resources.js";
import type { Errand } from "../../api/protocol/worker-protocol.js";
import { digest } from "../digest.js";
import { forWorkers } from "./desired.js";
import type { Round } from "./round.js";
import { spanText } from "./span-text.js";

/** The reasons for which a pod that has not started is not worth waiting for. */
const HOPELESS = ["ImageUnavailable", "ConfigMissing"];

/** Keeps a pod at the errand. Call it in each round until it gives an outcome. */
export function runErrand(
  round: Round,
  deployment: Deployment,
  errand: Errand,
  since: string,
  allowed: number,
): { failure?: string } | undefined {
  const { job, pods, podRefusal } = round.observed;
  const name = `${job.metadata.name}-${errand.kind}-${digest([job.metadata.uid, since]).slice(0, 5)}`;
  const number = round.life.deployments + 1;
  const pod = pods.find((candidate) => candidate.name === name);
  if (pod?.end) return pod.end.exitCode === 0 && !pod.deleting ? {} : { failure: pod.end.message };
  if (pod?.waitReason && HOPELESS.includes(pod.waitReason.reason)) return { failure: pod.waitReason.message };
  if (podRefusal?.deployment === number && podRefusal.kind !== "other") return { failure: podRefusal.message };
  if (round.overdue(since, allowed)) return { failure: `it took longer than ${spanText(allowed)}` };
  round.errand = { kind: "createErrand", name, errand, deployment: { ...forWorkers(deployment, round.life), number } };
  return undefined;
}
