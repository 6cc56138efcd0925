import type { Deployment } from "../../api/kubernetes/resources.js";
import { checkForCluster } from "../../api/manifest/cluster-checks.js";
import { parseSpec } from "../../api/manifest/parse-spec.js";
import type { JobSpec } from "../../api/manifest/spec.js";
import { ManifestError } from "../../api/schema/problems.js";
import { digest } from "../digest.js";
import { checkAdmissible } from "./admission.js";
import type { ObservedState } from "./observed-state.js";
import { isRunning } from "./round.js";

/** The fields that only the operator reads, and so change without a restart. */
export type Settings = Pick<JobSpec, "parallelism" | "drain" | "savepoints" | "upgrade" | "restart" | "autoscaling">;

/** A spec with the image that runs it. */
export type Version = Pick<Deployment, "spec" | "image" | "generation" | "restored">;

export interface Desired {
  /** Absent if the spec is invalid. */
  version?: Version;
  problem?: string;
  suspend: boolean;
  settings: Settings;
}

const DEFAULT_SETTINGS: Settings = parseSpec({ pipelines: [{ name: "any", ticker: {} }] });
const MAX_REMEMBERED = 2000;
const parsed = new Map<string, JobSpec>();

/** Parses a spec's JSON. Each job's is needed many times a minute, so results are remembered. */
export function specOf({ spec }: { spec: string }): JobSpec {
  let result = parsed.get(spec);
  if (!result) {
    result = parseSpec(JSON.parse(spec));
    if (parsed.size >= MAX_REMEMBERED) parsed.clear();
    parsed.set(spec, result);
  }
  return result;
}

/** Equal for two versions exactly when workers of the one can stand for the other. */
export function workerDigest(version: Version): string {
  const { kafka, redis, clickhouse, schemaRegistry, checkpoints, podTemplate, pipelines, state } = specOf(version);
  const byName = pipelines.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const { image, restored } = version;
  const parts = [image, restored, kafka, redis, clickhouse, schemaRegistry, checkpoints, podTemplate, byName];
  return digest(state ? [...parts, state] : parts);
}

/** A rejected version is tried again when this changes. `upgrade` counts, as it can lift the reason for a refusal. */
export function attemptDigest(version: Version): string {
  const spec = specOf(version);
  const { restored: _, ...unrestored } = version;
  return digest([workerDigest(unrestored), spec.restoreFrom, spec.restoreNonce, spec.upgrade]);
}

export function readDesired({ job, pods, policy }: ObservedState): Desired {
  const { current, lastRan } = job.status?.lifecycle ?? {};
  const suspend = job.spec.suspend === true;
  const text = JSON.stringify(job.spec);
  try {
    const spec = specOf({ spec: text });
    checkForCluster(spec);
    checkAdmissible(spec, text, job.metadata.namespace, policy);
    // Taking `restoreFrom` out of a job that has run changes nothing.
    const hasRun = lastRan || pods.some((pod) => pod.role === "worker" && isRunning(pod));
    const kept = hasRun ? current?.restored : undefined;
    const restored = spec.restoreFrom ? `${spec.restoreFrom}#${spec.restoreNonce ?? 0}` : kept;
    const image = spec.image ?? policy.workerImage;
    return {
      version: { spec: text, image, restored, generation: job.metadata.generation ?? 0 },
      suspend,
      settings: spec,
    };
  } catch (error) {
    if (!(error instanceof ManifestError)) throw error;
    const problem = error.message.replaceAll("\n", "; ");
    return { problem, suspend, settings: current ? specOf(current) : DEFAULT_SETTINGS };
  }
}
