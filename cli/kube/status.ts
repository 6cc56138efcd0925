import { ApiError } from "../../api/kubernetes/client.js";
import { Annotation } from "../../api/kubernetes/names.js";
import type { JobResource } from "../../api/kubernetes/resources.js";
import { note, print, printJson } from "../terminal.js";
import type { Cluster } from "./cluster.js";
import type { OutputFlags } from "./command.js";
import { describeJob, describeJobs } from "./describe-job.js";
import { NOT_SEEN, TimedOut, waitForJob } from "./waiting.js";

const REPORT_TIMEOUT_MS = 5000;

export interface StatusFlags extends OutputFlags {
  readonly cached?: boolean;
}

/** Only the operator may reach the workers, and it writes no status while a job is steady. So it is asked for one. */
async function withFreshStatus(cluster: Cluster, job: JobResource): Promise<JobResource> {
  const annotations = { [Annotation.report]: new Date().toISOString() };
  const before = job.status?.lifecycle?.handled?.[Annotation.report];
  try {
    const asked = await cluster.patchJob(job.metadata.name, { metadata: { annotations } });
    return await waitForJob(cluster, asked, REPORT_TIMEOUT_MS, ({ lifecycle }, answered) =>
      lifecycle?.handled?.[Annotation.report] === before ? NOT_SEEN : { done: answered },
    );
  } catch (error) {
    if (error instanceof TimedOut) note("warning: the operator does not answer, so this status may be out of date");
    else if (error instanceof ApiError)
      note(`This is the stored status, as a fresh one could not be asked for: ${error.message}`);
    else throw error;
    return job;
  }
}

export async function showStatus(cluster: Cluster, name: string | undefined, flags: StatusFlags): Promise<void> {
  if (name === undefined) return showAll(cluster, flags);
  const stored = await cluster.job(name);
  const job = flags.cached ? stored : await withFreshStatus(cluster, stored);
  if (flags.output) printJson(forPrograms(job));
  else print(...describeJob(job, Date.now()));
}

async function showAll(cluster: Cluster, flags: StatusFlags): Promise<void> {
  const jobs = await cluster.list<JobResource>("streamjobs");
  if (flags.output) printJson(jobs.map(forPrograms));
  else if (jobs.length === 0) note(`no jobs in namespace ${cluster.namespace}`);
  else print(...describeJobs(jobs));
}

function forPrograms({ metadata: { name, namespace, generation }, status }: JobResource): object {
  return { name, namespace, generation, ...status, lifecycle: undefined };
}
