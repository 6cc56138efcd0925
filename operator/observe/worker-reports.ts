import type { KeyObject } from "node:crypto";
import type { JobResource } from "../../api/kubernetes/resources.js";
import { signQuestion } from "../../api/protocol/command-signature.js";
import { type Question, type WorkerReport, workerReport } from "../../api/protocol/watch.js";
import type { Heard } from "../../dashboard/views.js";
import type { PodView } from "../decide/observed-state.js";
import type { CallWorker } from "./call-worker.js";

const MAX_SAMPLE_BYTES = 16 << 20;

/** A worker's report, or why there is none. */
export type Answer = WorkerReport | string;

export function silenceOf({ slot }: PodView): string {
  return `worker ${slot} does not answer the operator`;
}

export async function askForReport(
  callWorker: CallWorker,
  key: KeyObject,
  uid: string,
  pod: PodView,
  question: Question,
): Promise<Answer> {
  const { deployment, slot, ip } = pod;
  const body = signQuestion(key, { uid, deployment, slot }, question);
  const limit = question.pipeline === undefined && !question.asides ? undefined : MAX_SAMPLE_BYTES;
  try {
    const [code, answer] = await callWorker(ip, "POST", "/watch", body, limit);
    if (code === 404) return `the image of worker ${slot} is too old to tell the dashboard anything`;
    if (code !== 200) return `worker ${slot} refuses the operator: ${answer.slice(0, 200).trim()}`;
    return { ...workerReport.parse(JSON.parse(answer)), slot };
  } catch {
    return silenceOf(pod);
  }
}

/** The answers of these workers, in their order. One that is still starting owes none. */
export function heardFrom({ status }: JobResource, workers: readonly PodView[], answers: readonly Answer[]): Heard {
  return {
    onFiles: false,
    wanted: status?.lifecycle?.current?.workers ?? 1,
    workers: answers.filter((answer) => typeof answer !== "string"),
    unheard: answers.filter((answer, index): answer is string => typeof answer === "string" && workers[index].ready),
  };
}

/** The pods of the current deployment that can be asked, by slot. One that was promoted is a worker at once. */
export function podsToAsk(
  { status }: JobResource,
  pods: readonly PodView[],
): Record<"workers" | "standbys", PodView[]> {
  const { current, stopped, promoted = [] } = status?.lifecycle ?? {};
  const living = pods
    .filter((pod) => !stopped && pod.deployment === current?.number && pod.started && !pod.deleting)
    .filter((pod) => !promoted.some(({ replaces }) => replaces === pod.uid))
    .sort((a, b) => a.slot - b.slot);
  const leads = (pod: PodView): boolean => pod.role === "worker" || promoted.some((each) => each.pod === pod.uid);
  return { workers: living.filter(leads), standbys: living.filter((pod) => pod.role === "standby" && !leads(pod)) };
}
