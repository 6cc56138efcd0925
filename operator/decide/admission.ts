import { GROUP } from "../../api/kubernetes/names.js";
import { secretReferences } from "../../api/manifest/credentials.js";
import type { JobSpec } from "../../api/manifest/spec.js";
import { WORKER_PORT } from "../../api/protocol/worker-protocol.js";
import { ManifestError, type Problem } from "../../api/schema/problems.js";
import type { Policy } from "./observed-state.js";
import { nextRun } from "./schedule.js";

/** The spec travels in one environment variable, and Linux allows 128 KiB for that. */
const MAX_SPEC_BYTES = 100_000;
/** Annotations that loosen a pod's confinement. */
const SECURITY_ANNOTATION = /^[^/]*\bsecurity\.(alpha|beta)\.kubernetes\.io\//;

function secretsNamed(spec: JobSpec): unknown[] {
  const { initContainers = [], sidecars = [], volumes = [], imagePullSecrets = [] } = spec.podTemplate;
  const containers = [spec.podTemplate, ...initContainers, ...sidecars];
  return [
    ...secretReferences(spec).map(({ secret }) => secret),
    ...containers.flatMap(({ env = [] }) => env.map((variable) => variable.valueFrom?.secretKeyRef?.name)),
    ...containers.flatMap(({ envFrom = [] }) => envFrom.map((source) => source.secretRef?.name)),
    ...volumes.map((volume) => volume.secret?.secretName),
    ...imagePullSecrets.map((secret) => secret.name),
  ];
}

function* containerProblems({ podTemplate }: JobSpec): Generator<Problem> {
  const names = new Set(["worker"]);
  for (const field of ["initContainers", "sidecars"] as const) {
    for (const [index, { name }] of (podTemplate[field] ?? []).entries()) {
      const path = `spec.podTemplate.${field}[${index}].name`;
      if (names.has(name)) yield { path, message: `the pod has another container named ${name}` };
      names.add(name);
    }
  }
  for (const [index, { ports = [] }] of (podTemplate.sidecars ?? []).entries()) {
    if (ports.some(({ name, containerPort }) => name === "metrics" || containerPort === WORKER_PORT)) {
      const message = `the port ${WORKER_PORT} and the name metrics are the worker's`;
      yield { path: `spec.podTemplate.sidecars[${index}].ports`, message };
    }
  }
}

function* templateProblems({ podTemplate }: JobSpec, policy: Policy): Generator<Problem> {
  const { serviceAccountName, priorityClassName, labels = {}, annotations = {} } = podTemplate;
  const at = "spec.podTemplate";
  if (serviceAccountName && !policy.workerServiceAccounts.includes(serviceAccountName)) {
    yield { path: `${at}.serviceAccountName`, message: "not among the chart's worker.allowedServiceAccounts" };
  }
  if (priorityClassName?.startsWith("system-")) {
    yield { path: `${at}.priorityClassName`, message: "the system's classes are not for jobs" };
  }
  for (const key of Object.keys(labels)) {
    if (key.startsWith(`${GROUP}/`)) yield { path: `${at}.labels.${key}`, message: "set by the operator" };
  }
  for (const key of Object.keys(annotations)) {
    if (SECURITY_ANNOTATION.test(key)) yield { path: `${at}.annotations.${key}`, message: "not allowed" };
  }
}

function* problems(spec: JobSpec, text: string, namespace: string, policy: Policy): Generator<Problem> {
  if (Buffer.byteLength(text) > MAX_SPEC_BYTES) {
    yield { path: "spec", message: `expected at most ${MAX_SPEC_BYTES} bytes as JSON` };
  }
  if (namespace === policy.namespace && secretsNamed(spec).includes(policy.keySecret)) {
    yield { path: "spec", message: `the Secret ${policy.keySecret} is the operator's own` };
  }
  const { sasl } = spec.kafka;
  if (sasl?.oauth && !sasl.oauth.secretName) {
    yield {
      path: "spec.kafka.sasl.oauth.secretName",
      message: "missing; expected the Secret that holds the client's secret",
    };
  }
  if (sasl && !sasl.oauth && sasl.mechanism !== "aws-msk-iam" && !sasl.secretName) {
    yield { path: "spec.kafka.sasl.secretName", message: "missing; expected the Secret that holds the password" };
  }
  for (const { section, field, key, secret, renamed } of secretReferences(spec)) {
    if (renamed && !secret) {
      yield { path: `spec.${section}.${field}`, message: `missing; expected the Secret that has the key ${key}` };
    }
  }
  try {
    nextRun(spec.savepoints, 0);
  } catch (error) {
    yield { path: "spec.savepoints.schedule", message: `expected a cron expression (${(error as Error).message})` };
  }
  yield* templateProblems(spec, policy);
  yield* containerProblems(spec);
}

/** Throws `ManifestError` for a spec that this operator cannot run, or that would give its author more rights. */
export function checkAdmissible(spec: JobSpec, text: string, namespace: string, policy: Policy): void {
  const found = [...problems(spec, text, namespace, policy)];
  if (found.length > 0) throw new ManifestError(found);
}
