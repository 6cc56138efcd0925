import type { V1Container, V1Pod, V1PodSpec, V1ResourceRequirements } from "@kubernetes/client-node";
import { API_VERSION, Label } from "../../api/kubernetes/names.js";
import type { Deployment, Metadata } from "../../api/kubernetes/resources.js";
import type { Assignment, Origin } from "../../api/protocol/worker-protocol.js";
import type { WorkerDefaults } from "../config.js";
import { specOf } from "../decide/desired.js";
import { furtherContainers, RESTRICTED } from "./further-containers.js";
import { STATE_DIR, TERMINATION_LOG, workerEnv } from "./worker-env.js";

export interface PodContext {
  job: Metadata;
  defaults: WorkerDefaults;
  publicKey: string;
}

/** What sets a worker's pod apart from an errand's. */
export interface PodRole {
  name: string;
  labels: Record<string, string>;
  /** The job's template overrides these. */
  annotations?: Record<string, string>;
  assignment: Pick<Assignment, "slot" | "issuedAt" | "standby" | "verify" | "errand">;
  /** In place of the template's. */
  affinity?: V1PodSpec["affinity"];
  container?: Partial<V1Container>;
  activeDeadlineSeconds?: number;
}

/** What workers and errands share: the image, the job's template and the `restricted` Pod Security level. */
export function basePod({ job, defaults, publicKey }: PodContext, deployment: Deployment, role: PodRole): V1Pod {
  const spec = specOf(deployment);
  const {
    labels,
    annotations,
    env: _,
    envFrom,
    initContainers: _init,
    sidecars: _sidecars,
    volumeMounts = [],
    imagePullPolicy,
    resources: own,
    ...podFields
  } = spec.podTemplate;
  const resources = (own as V1ResourceRequirements | undefined) ?? defaults.resources;
  const { namespace, name, uid } = job;
  const assignment: Assignment = {
    job: { namespace, name, uid },
    deployment: deployment.number,
    workers: deployment.workers,
    spec: JSON.parse(deployment.spec),
    image: deployment.image,
    origin: deployment.origin as Origin,
    ...role.assignment,
  };
  const scratch = [
    { name: "streamjob-tmp", mountPath: "/tmp" },
    ...(spec.state?.backend === "disk" ? [{ name: "streamjob-state", mountPath: STATE_DIR }] : []),
  ].filter(({ mountPath }) => !volumeMounts.some((own) => own.mountPath === mountPath));
  const container: V1Container = {
    name: "worker",
    image: deployment.image,
    imagePullPolicy,
    command: ["node", "dist/worker/main.js"],
    env: workerEnv(spec, assignment, publicKey, resources),
    envFrom,
    resources,
    volumeMounts: [...volumeMounts, ...scratch],
    terminationMessagePath: TERMINATION_LOG,
    securityContext: { readOnlyRootFilesystem: true, ...RESTRICTED },
    ...role.container,
  };
  const template = podFields as Partial<V1PodSpec>;
  return {
    apiVersion: "v1",
    kind: "Pod",
    metadata: {
      name: role.name,
      namespace,
      annotations: { ...role.annotations, ...annotations },
      labels: {
        ...labels,
        "app.kubernetes.io/name": "streamjob-worker",
        "app.kubernetes.io/managed-by": "streamjob-operator",
        [Label.jobUid]: uid,
        [Label.deployment]: String(deployment.number),
        [Label.slot]: String(assignment.slot),
        ...role.labels,
      },
      // A deletion in the foreground would collect the very pods that take the last savepoint and clean up.
      ownerReferences: job.deletionTimestamp
        ? []
        : [{ apiVersion: API_VERSION, kind: "StreamJob", name, uid, controller: true }],
    },
    spec: {
      ...template,
      ...(role.affinity && { affinity: role.affinity }),
      initContainers: furtherContainers(spec),
      containers: [container],
      volumes: [...(template.volumes ?? []), ...scratch.map(({ name }) => ({ name, emptyDir: {} }))],
      imagePullSecrets: template.imagePullSecrets ?? defaults.imagePullSecrets,
      restartPolicy: "Never",
      activeDeadlineSeconds: role.activeDeadlineSeconds,
      automountServiceAccountToken: false,
      // A Service named kafka or redis would otherwise set variables that look like the worker's own.
      enableServiceLinks: false,
      securityContext: { ...defaults.securityContext, runAsNonRoot: true, seccompProfile: { type: "RuntimeDefault" } },
    },
  };
}
