import { setTimeout as sleep } from "node:timers/promises";
import { isRetriable } from "../../api/kubernetes/client.js";
import type { JobResource, JobStatus } from "../../api/kubernetes/resources.js";
import { type Backoff, backoff } from "../../api/support/backoff.js";
import { note, span } from "../terminal.js";
import type { Cluster } from "./cluster.js";

const POLLING: Backoff = { initialDelay: 100, maxDelay: 1000, factor: 1.3 };

export const NOT_SEEN = "waiting for the operator";

/** The result, or in plain words what it waits for. */
export type Progress<T> = { readonly done: T } | string;

export class TimedOut extends Error {}

/** Asks until it is done, through outages of the API server, and tells the user each new thing that it waits for. */
export async function waitUntil<T>(timeout: number, check: () => Promise<Progress<T>>): Promise<T> {
  const deadline = Date.now() + timeout;
  // An operator that is there answers before this is worth saying.
  let reported = NOT_SEEN;
  for (let attempt = 1; ; attempt++) {
    const progress = await check().catch((error) => {
      if (isRetriable(error)) return error.message;
      throw error;
    });
    if (typeof progress !== "string") return progress.done;
    if (Date.now() >= deadline)
      throw new TimedOut(`not done after ${span(timeout)}, but the request stands: ${progress}`);
    if (progress !== reported) note(progress);
    reported = progress;
    await sleep(backoff(attempt, POLLING));
  }
}

/** Waits on the statuses that the operator writes once it has seen `changed`. */
export function waitForJob<T>(
  cluster: Cluster,
  changed: JobResource,
  timeout: number,
  check: (status: JobStatus, job: JobResource) => Progress<T> | Promise<Progress<T>>,
): Promise<T> {
  const { name, uid, generation = 0 } = changed.metadata;
  return waitUntil(timeout, async () => {
    const job = await cluster.job(name);
    if (job.metadata.uid !== uid) throw new Error(`${name} was deleted and made again meanwhile`);
    return job.status && (job.status.observedGeneration ?? 0) >= generation ? check(job.status, job) : NOT_SEEN;
  });
}
