import type { V1Affinity, V1Pod } from "@kubernetes/client-node";
import { Label } from "../../api/kubernetes/names.js";
import type { Deployment } from "../../api/kubernetes/resources.js";
import { WORKER_PORT } from "../../api/protocol/worker-protocol.js";
import { specOf } from "../decide/desired.js";
import type { Action } from "../decide/observed-state.js";
import { digest } from "../digest.js";
import { basePod, type PodContext } from "./base-pod.js";

const LIVENESS_PERIOD_SECONDS = 10;

const ANNOTATIONS = {
  // The Cluster Autoscaler otherwise keeps the node of a pod that has an emptyDir, or a controller that it does not know.
  "cluster-autoscaler.kubernetes.io/safe-to-evict": "true",
  // Istio sends a request for a pod's address without mutual TLS, and a strict sidecar would refuse it.
  "traffic.sidecar.istio.io/excludeInboundPorts": String(WORKER_PORT),
  // Argo CD otherwise takes a pod with `restartPolicy: Never` for a task that has yet to finish.
  "argocd.argoproj.io/ignore-restart-policy": "true",
};

/** The job's own affinity, and if it can be had, another node than that of the slot's other pods. */
function apartFromSlot(uid: string, deployment: Deployment, slot: number): V1Affinity {
  const own: V1Affinity = specOf(deployment).podTemplate.affinity ?? {};
  const matchLabels = {
    [Label.jobUid]: uid,
    [Label.deployment]: String(deployment.number),
    [Label.slot]: String(slot),
  };
  const podAffinityTerm = { labelSelector: { matchLabels }, topologyKey: "kubernetes.io/hostname" };
  const preferred = [
    own.podAntiAffinity?.preferredDuringSchedulingIgnoredDuringExecution ?? [],
    { weight: 100, podAffinityTerm },
  ].flat();
  return {
    ...own,
    podAntiAffinity: { ...own.podAntiAffinity, preferredDuringSchedulingIgnoredDuringExecution: preferred },
  };
}

export function workerPod(context: PodContext, action: Extract<Action, { kind: "createWorker" }>): V1Pod {
  const { deployment, slot, incarnation, issuedAt, standby, hot, verify } = action;
  const { name, uid } = context.job;
  // The operator replaces a hung worker first, and says why. This probe ends one while the operator is away.
  const failureThreshold = Math.ceil(specOf(deployment).restart.hungAfter / 1000 / LIVENESS_PERIOD_SECONDS) + 3;
  const identity = [uid, deployment.number, slot, incarnation, ...(hot ? ["standby"] : [])];
  return basePod(context, deployment, {
    // The same decision gives the same name, so acting on it twice makes one pod.
    name: `${name}-${deployment.number}-${slot}-${digest(identity).slice(0, 5)}`,
    labels: {
      [Label.job]: name,
      [Label.role]: hot ? "standby" : "worker",
      [Label.incarnation]: String(incarnation),
      ...(standby && { [Label.standby]: "true" }),
    },
    annotations: ANNOTATIONS,
    assignment: { slot, issuedAt, standby, verify },
    affinity: hot ? apartFromSlot(uid, deployment, slot) : undefined,
    container: {
      ports: [{ name: "metrics", containerPort: WORKER_PORT }],
      readinessProbe: { httpGet: { path: "/readyz", port: "metrics" }, periodSeconds: 2, timeoutSeconds: 2 },
      livenessProbe: {
        httpGet: { path: "/healthz", port: "metrics" },
        periodSeconds: LIVENESS_PERIOD_SECONDS,
        timeoutSeconds: 5,
        failureThreshold,
      },
    },
  });
}
