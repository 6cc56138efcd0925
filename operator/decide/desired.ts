import type { Deployment, Lifecycle } from "../../api/kubernetes/resources.js";
import { checkForCluster } from "../../api/manifest/cluster-checks.js";
import { parseSpec } from "../../api/manifest/parse-spec.js";
import type { JobSpec } from "../../api/manifest/spec.js";
import { ManifestError } from "../../api/schema/problems.js";
import { digest } from "../digest.js";
import { checkAdmissible } from "./admission.js";
import { isRunning, type ObservedState } from "./observed-state.js";
import { isCurrentRestore, isOvertaken, restoreOf } from "./restores.js";

/** The fields that no running worker reads, and that so change without a restart. */
const SETTINGS = [
  "parallelism",
  "standbys",
  "drain",
  "savepoints",
  "upgrade",
  "restart",
  "autoscaling",
  "onRecreate",
] as const;
export type Settings = Pick<JobSpec, (typeof SETTINGS)[number]>;

/** A spec with the image that runs it. */
export type Version = Pick<Deployment, "spec" | "image" | "generation" | "restored">;

export interface Desired {
  /** Absent if the spec is invalid. */
  version?: Version;
  problem?: string;
  /** A `restoreFrom` that is not acted on, as a later rewind has overtaken it. */
  overtaken?: string;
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

/** A change to any other section takes new workers. The image and the rewind count through `Version`. */
const WITHOUT_NEW_WORKERS: string[] = [
  "image",
  "restoreFrom",
  "restoreNonce",
  "suspend",
  ...SETTINGS,
] satisfies (keyof JobSpec)[];

/** Equal for two versions exactly when workers of the one can stand for the other. */
export function workerDigest(version: Version): string {
  // Digests are stored, so these sections keep their places. Any other adds nothing while it is absent.
  const { kafka, redis, clickhouse, schemaRegistry, checkpoints, podTemplate, pipelines, state, ...rest } =
    specOf(version);
  const byName = pipelines.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const others = Object.entries(rest)
    .filter(([name, value]) => value !== undefined && !WITHOUT_NEW_WORKERS.includes(name))
    .sort(([a], [b]) => (a < b ? -1 : 1));
  const { image, restored } = version;
  const parts = [image, restored, kafka, redis, clickhouse, schemaRegistry, checkpoints, podTemplate, byName];
  return digest([...parts, ...(state ? [state] : []), ...others]);
}

/** `onRecreate`, for as long as workers must obey it: until the job has run, and unless it is the default. */
function successionPolicy(version: Version, { lastRan }: Lifecycle): JobSpec["onRecreate"] {
  const { onRecreate } = specOf(version);
  return lastRan || onRecreate === "fresh" ? undefined : onRecreate;
}

/** Whether a job that has not run needs new workers to start as `version` says. */
export function startsOtherwise(current: Version, version: Version, life: Lifecycle): boolean {
  return successionPolicy(version, life) !== successionPolicy(current, life);
}

/**
 * The deployment as its pods get it. A worker refuses a field that its version lacks, even one that it would not read.
 * That is also what keeps one that lacks `onRecreate` from starting empty against it.
 */
export function forWorkers(deployment: Deployment, life: Lifecycle): Deployment {
  const spec = JSON.parse(deployment.spec);
  const restart = spec.restart && { ...spec.restart, maxDelay: undefined, unlimited: undefined };
  const upgrade = spec.upgrade && { ...spec.upgrade, verify: undefined };
  const onRecreate = successionPolicy(deployment, life);
  return { ...deployment, spec: JSON.stringify({ ...spec, standbys: undefined, upgrade, restart, onRecreate }) };
}

/** A rejected version is tried again when this changes. `upgrade` counts, as it can lift the reason for a refusal. */
export function attemptDigest(version: Version): string {
  const spec = specOf(version);
  const { restored: _, ...unrestored } = version;
  return digest([workerDigest(unrestored), spec.restoreFrom, spec.restoreNonce, spec.upgrade]);
}

function readRestore(
  { job, pods }: ObservedState,
  spec: JobSpec,
): Pick<Version, "restored"> & Pick<Desired, "overtaken"> {
  const life = job.status?.lifecycle;
  const asked = spec.restoreFrom && restoreOf(spec.restoreFrom, spec.restoreNonce);
  const hasRun = life?.lastRan || pods.some((pod) => pod.role === "worker" && isRunning(pod));
  if (!life || !hasRun) return { restored: asked };
  const restored = life.current?.restored;
  // Taking `restoreFrom` out of a job that has run changes nothing.
  if (!asked || isCurrentRestore(life, asked)) return { restored };
  return isOvertaken(life, asked) ? { restored, overtaken: spec.restoreFrom } : { restored: asked };
}

export function readDesired(observed: ObservedState): Desired {
  const { job, policy } = observed;
  const current = job.status?.lifecycle?.current;
  const suspend = job.spec.suspend === true;
  const text = JSON.stringify(job.spec);
  try {
    const spec = specOf({ spec: text });
    checkForCluster(spec);
    checkAdmissible(spec, text, job.metadata.namespace, policy);
    const { restored, overtaken } = readRestore(observed, spec);
    const image = spec.image ?? policy.workerImage;
    return {
      version: { spec: text, image, restored, generation: job.metadata.generation ?? 0 },
      overtaken,
      suspend,
      settings: spec,
    };
  } catch (error) {
    if (!(error instanceof ManifestError)) throw error;
    const problem = error.message.replaceAll("\n", "; ");
    return { problem, suspend, settings: current ? specOf(current) : DEFAULT_SETTINGS };
  }
}
