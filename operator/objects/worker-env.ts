import type { V1EnvVar, V1ResourceRequirements } from "@kubernetes/client-node";
import { secretReferences } from "../../api/manifest/credentials.js";
import type { JobSpec } from "../../api/manifest/spec.js";
import {
  ASSIGNMENT_ENV,
  type Assignment,
  OPERATOR_KEY_ENV,
  STATE_DIR_ENV,
  TERMINATION_LOG_ENV,
} from "../../api/protocol/worker-protocol.js";

export const TERMINATION_LOG = "/dev/termination-log";
export const STATE_DIR = "/var/lib/streamjob";

/** The rest of the limit is for buffers, typed arrays and Node itself. */
const HEAP_SHARE = 0.7;

function bytesOf(quantity: string): number {
  const [, amount, prefix, binary] = /^(.*?)(?:([kKMGTPE])(i?))?$/.exec(quantity) ?? [];
  return Number(amount) * (binary ? 1024 : 1000) ** (prefix ? "KMGTPE".indexOf(prefix.toUpperCase()) + 1 : 0);
}

function nodeOptions(spec: JobSpec, resources: V1ResourceRequirements): V1EnvVar[] {
  const heapMiB = Math.floor((bytesOf(String(resources.limits?.memory)) * HEAP_SHARE) / 2 ** 20);
  const own = spec.podTemplate.env?.find(({ name }) => name === "NODE_OPTIONS");
  if (!(heapMiB > 0) || own?.valueFrom) return [];
  // Of two equal options, Node takes the later.
  return [{ name: "NODE_OPTIONS", value: `--max-old-space-size=${heapMiB} ${own?.value ?? ""}`.trim() }];
}

function credentials(spec: JobSpec): V1EnvVar[] {
  return secretReferences(spec).flatMap(({ variable, secret, key, optional }) =>
    secret ? { name: variable, valueFrom: { secretKeyRef: { name: secret, key, optional } } } : [],
  );
}

export function workerEnv(
  spec: JobSpec,
  assignment: Assignment,
  publicKey: string,
  resources: V1ResourceRequirements,
): V1EnvVar[] {
  const variables: V1EnvVar[] = [
    { name: "POD_IP", valueFrom: { fieldRef: { fieldPath: "status.podIP" } } },
    ...credentials(spec),
    ...(spec.checkpoints.s3.secretName ? [{ name: "AWS_EC2_METADATA_DISABLED", value: "true" }] : []),
    ...((spec.podTemplate.env ?? []) as V1EnvVar[]),
    ...nodeOptions(spec, resources),
    // The kubelet would expand $(NAME) in the spec's text.
    { name: ASSIGNMENT_ENV, value: JSON.stringify(assignment).replaceAll("$", "\\u0024") },
    { name: OPERATOR_KEY_ENV, value: publicKey },
    // `env` counts before `envFrom`, whose keys the operator cannot see. So none of its own is left unset beside that.
    ...(spec.state?.backend === "disk" || spec.podTemplate.envFrom ? [{ name: STATE_DIR_ENV, value: STATE_DIR }] : []),
    { name: TERMINATION_LOG_ENV, value: TERMINATION_LOG },
  ];
  return [...new Map(variables.map((variable) => [variable.name, variable])).values()];
}
