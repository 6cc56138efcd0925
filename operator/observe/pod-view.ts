import type { V1ContainerStateTerminated, V1ContainerStateWaiting, V1PodStatus } from "@kubernetes/client-node";
import { Label } from "../../api/kubernetes/names.js";
import type { Metadata } from "../../api/kubernetes/resources.js";
import type { WaitReason } from "../../api/protocol/worker-protocol.js";
import type { PodEnd, PodView } from "../decide/observed-state.js";

const MAX_MESSAGE_LENGTH = 1500;
const IMAGE_REASONS = ["ErrImagePull", "ImagePullBackOff", "ErrImageNeverPull", "InvalidImageName"];
/** The kubelet's words for a disk limit. A pod that a full node turns away is `Evicted` without a condition too. */
const OWN_LIMIT = /exceeds the (total )?limit|exceeded its local ephemeral storage limit/;

export interface Pod {
  metadata: Metadata;
  status?: V1PodStatus;
}

/** Of a pod whose worker never ran. Sidecars that were stopped stand earlier in the list, and later ones never began. */
function initFailure({ initContainerStatuses = [] }: V1PodStatus): string | undefined {
  const failed = initContainerStatuses.findLast(({ state }) => state?.terminated?.exitCode);
  if (!failed?.state?.terminated) return undefined;
  const { exitCode, message, reason } = failed.state.terminated;
  const detail = message?.trim() || reason;
  return `its init container ${failed.name} ended with exit code ${exitCode}${detail ? `: ${detail}` : ""}`;
}

function causeOfEnd(status: V1PodStatus, ended?: V1ContainerStateTerminated): string {
  if (!ended) return initFailure(status) ?? status.message ?? "it ended before the worker began";
  if (ended.reason === "OOMKilled") return "it ran out of memory. Raise spec.podTemplate.resources.limits.memory";
  return ended.message?.trim() || status.message || `it ended with exit code ${ended.exitCode}`;
}

function endOf({ status = {} }: Pod): PodEnd | undefined {
  const ended = status.containerStatuses?.find(({ name }) => name === "worker")?.state?.terminated;
  if (!ended && status.phase !== "Failed" && status.phase !== "Succeeded") return undefined;
  if (status.reason === "Evicted" && OWN_LIMIT.test(status.message ?? "")) {
    return {
      evicted: false,
      message: `it was evicted: ${status.message?.trim()} Raise that limit in spec.podTemplate`,
    };
  }
  const disrupted = status.conditions?.some(({ type, status }) => type === "DisruptionTarget" && status === "True");
  // A reason on the pod itself, such as Evicted or NodeShutdown, is the kubelet's doing.
  const evicted = disrupted === true || (!!status.reason && status.reason !== "DeadlineExceeded");
  return { exitCode: ended?.exitCode, evicted, message: causeOfEnd(status, ended).slice(0, MAX_MESSAGE_LENGTH) };
}

function waitingReason({ reason = "", message }: V1ContainerStateWaiting, image: string): WaitReason | undefined {
  // The kubelet goes back and forth between two reasons and messages, which would be written to the status each time.
  if (IMAGE_REASONS.includes(reason)) {
    return { reason: "ImageUnavailable", message: `the image ${image} cannot be pulled` };
  }
  if (reason === "CreateContainerConfigError") return { reason: "ConfigMissing", message: message ?? reason };
  return message ? { reason: "ContainerWaiting", message } : undefined;
}

function waitReasonOf({ metadata, status = {} }: Pod, now: number): WaitReason | undefined {
  const container = status.containerStatuses?.find(({ name }) => name === "worker");
  const unscheduled = status.conditions?.find(({ type, status }) => type === "PodScheduled" && status === "False");
  if (unscheduled) return { reason: "Unschedulable", message: `no node can take a worker: ${unscheduled.message}` };
  if (!container?.state?.waiting) return undefined;
  const [named] = [...(status.initContainerStatuses ?? []), container].flatMap(
    ({ state, image }) => (state?.waiting && waitingReason(state.waiting, image)) ?? [],
  );
  if (named || now - Date.parse(metadata.creationTimestamp) < 30_000) return named;
  const init = status.initContainerStatuses?.findLast(({ state, ready }) => state?.running && !ready);
  const doing = init ? `waiting for its init container ${init.name}` : "pulling its image or waiting for a volume";
  const message = `the pod ${metadata.name} is still ${doing}. See its events`;
  return { reason: "ContainerCreating", message };
}

/** A sidecar that restarts makes the pod unready, but not its worker. A lost node changes only the condition `Ready`. */
function isReady({ status = {} }: Pod): boolean {
  const condition = (name: string): string | undefined => status.conditions?.find(({ type }) => type === name)?.status;
  if (condition("Ready") === "True") return true;
  const worker = status.containerStatuses?.find(({ name }) => name === "worker");
  return condition("ContainersReady") === "False" && worker?.ready === true;
}

/** What Kubernetes says of a pod. What the worker says is added by `WorkerLinks`. */
export function viewPod(pod: Pod, now: number): PodView {
  const { name, uid, labels = {}, deletionTimestamp } = pod.metadata;
  const end = endOf(pod);
  const role = labels[Label.role];
  return {
    name,
    uid,
    role: role === "errand" || role === "standby" ? role : "worker",
    follows: labels[Label.standby] === "true",
    deployment: Number(labels[Label.deployment]),
    slot: Number(labels[Label.slot]),
    incarnation: Number(labels[Label.incarnation] ?? 0),
    ip: pod.status?.podIP,
    deleting: deletionTimestamp !== undefined,
    started: !end && pod.status?.phase === "Running",
    ready: !end && isReady(pod),
    waitReason: end ? undefined : waitReasonOf(pod, now),
    end,
    silentFor: 0,
  };
}
