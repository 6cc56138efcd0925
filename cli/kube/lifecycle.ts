/** Each of these changes the job as a manifest or an annotation could, and then reads the outcome from its status. */

import type { CoreV1Event } from "@kubernetes/client-node";
import { Annotation } from "../../api/kubernetes/names.js";
import type { JobResource, JobStatus } from "../../api/kubernetes/resources.js";
import { holding } from "../../api/kubernetes/resources.js";
import { note, print } from "../terminal.js";
import type { Cluster } from "./cluster.js";
import type { WaitFlags } from "./command.js";
import { NOT_SEEN, type Progress, waitForJob } from "./waiting.js";

/** The operator writes a refusal's event after the status. */
const EVENT_WAIT_MS = 2000;

function progressOf({ phase, message }: JobStatus): string {
  return `${phase}: ${message}`;
}

function checkStillAsked({ metadata, spec }: JobResource, suspend: boolean): void {
  if ((spec.suspend === true) === suspend) return;
  throw new Error(`spec.suspend of ${metadata.name} was set back meanwhile. If Git sets that field, change it there`);
}

export async function suspend(cluster: Cluster, name: string, drain: boolean, flags: WaitFlags): Promise<void> {
  const { spec, status } = await cluster.job(name);
  const stopped = status?.lifecycle?.stopped;
  if (drain && stopped && stopped.reason !== "Drained") {
    throw new Error(`${name} must be running to be drained, but it is ${progressOf(status)}`);
  }
  // A suspension under way may be somebody's drain, which is not called off.
  const patch = { suspend: true, drain: drain || (spec.suspend === true ? undefined : null) };
  const changed = await cluster.patchJob(name, { spec: patch });
  if (!flags.wait) return print(`${name} was asked to ${drain ? "drain" : "suspend"}`);

  const end = await waitForJob(cluster, changed, flags.timeout, (status, job) => {
    checkStillAsked(job, true);
    const stopped = status.lifecycle?.stopped;
    return stopped?.state === "Suspended" ? { done: stopped } : progressOf(status);
  });
  if (drain && end.reason !== "Drained") throw new Error(`${name} is suspended, but was not drained: ${end.message}`);
  print(`${name} is suspended: ${end.message}`);
}

export async function resume(cluster: Cluster, name: string, flags: WaitFlags): Promise<void> {
  const wasSuspended = (await cluster.job(name)).spec.suspend === true;
  // Removing the fields leaves the job as a manifest without them has it.
  const changed = await cluster.patchJob(name, { spec: wasSuspended ? { suspend: null, drain: null } : {} });
  if (!flags.wait) return print(`${name} was asked to resume`);

  const end = await waitForJob(cluster, changed, flags.timeout, (status, job) => {
    checkStillAsked(job, false);
    if (status.phase === "Failed") throw new Error(`${name} has failed: ${status.message}`);
    return status.phase === "Running" ? { done: status } : progressOf(status);
  });
  const rejection = holding(end, "RolledBack");
  if (rejection) note(`warning: an earlier spec runs in place of the present one: ${rejection.message}`);
  print(`${name} is running`);
}

export async function rollBack(cluster: Cluster, name: string, flags: WaitFlags): Promise<void> {
  const { spec, status: before, metadata } = await cluster.job(name);
  if (spec.suspend === true) throw new Error(`${name} is suspended. Resume it first`);
  if (!before?.lifecycle?.previous) throw new Error(`${name} has no earlier spec to return to`);
  const { deployments } = before.lifecycle;
  const earlierRefusals = new Set((await refusals(cluster, metadata.uid)).map((event) => event.metadata.uid));
  const request = new Date().toISOString();
  const changed = await cluster.patchJob(name, { metadata: { annotations: { [Annotation.rollback]: request } } });
  if (!flags.wait) return print(`${name} was asked to roll back`);

  let handledAt: number | undefined;
  const image = await waitForJob(cluster, changed, flags.timeout, async (status): Promise<Progress<string>> => {
    if (status.lifecycle?.handled?.[Annotation.rollback] !== request) return NOT_SEEN;
    handledAt ??= Date.now();
    const entry = status.history?.findLast((each) => each.cause === "Rollback" && each.deployment > deployments);
    if (entry?.outcome === "Completed") return { done: entry.image };
    if (entry?.outcome === "InProgress") return progressOf(status);
    if (entry) throw new Error(`the rollback ended as ${entry.outcome}: ${entry.message ?? status.message}`);
    const refusal = (await refusals(cluster, metadata.uid)).find((event) => !earlierRefusals.has(event.metadata.uid));
    if (!refusal && Date.now() - handledAt < EVENT_WAIT_MS) return NOT_SEEN;
    throw new Error(`the rollback was refused: ${refusal?.message ?? "the job's events say why"}`);
  });
  print(`${name} runs its earlier spec again, with the image ${image}`);
  note("The manifest still holds the spec that was rolled back. Revert it to make the job Ready.");
}

export async function promote(cluster: Cluster, name: string, flags: WaitFlags): Promise<void> {
  const { status: before } = await cluster.job(name);
  const { phase, deployment } = before?.verification ?? {};
  if (phase !== "Held" && phase !== "Comparing")
    throw new Error(`${name} has no new version that is held or being compared`);
  const annotations = { [Annotation.promote]: new Date().toISOString() };
  const changed = await cluster.patchJob(name, { metadata: { annotations } });
  if (!flags.wait) return print(`${name} was asked to promote its new version`);

  const image = await waitForJob(cluster, changed, flags.timeout, (status): Progress<string> => {
    const entry = status.history?.find((each) => each.deployment === deployment);
    if (entry?.outcome === "Completed") return { done: entry.image };
    if (entry?.outcome === "InProgress") return status.verification?.phase === phase ? NOT_SEEN : progressOf(status);
    throw new Error(`the upgrade ended as ${entry?.outcome}: ${entry?.message ?? status.message}`);
  });
  print(`${name} runs its new version, with the image ${image}`);
}

/** None for a user who may not read events. */
function refusals(cluster: Cluster, jobUid: string): Promise<CoreV1Event[]> {
  const fieldSelector = `involvedObject.uid=${jobUid},reason=RollbackRefused`;
  return cluster.list<CoreV1Event>("events", { fieldSelector }).catch(() => []);
}
