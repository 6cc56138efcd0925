import { ApiError } from "../../api/kubernetes/client.js";
import { Annotation } from "../../api/kubernetes/names.js";
import { differencesIn, type JobResource } from "../../api/kubernetes/resources.js";
import type { Difference } from "../../api/protocol/worker-protocol.js";
import type { JobView } from "../../dashboard/views.js";
import { note, print, printJson } from "../terminal.js";
import type { Cluster } from "./cluster.js";
import { connect, type OutputFlags } from "./command.js";
import { describeJob, describeJobs } from "./describe-job.js";
import { askDashboard, findOperators } from "./operator-dashboard.js";
import { NOT_SEEN, TimedOut, waitForJob } from "./waiting.js";

const REPORT_TIMEOUT_MS = 5000;

export interface StatusFlags extends OutputFlags {
  readonly cached?: boolean;
  readonly operatorNamespace: string;
}

/**
 * Only the operator may reach the workers, and it writes no status while a job is steady. So it is asked for one.
 * Undefined if it does not answer.
 */
async function withFreshStatus(cluster: Cluster, job: JobResource): Promise<JobResource | undefined> {
  const annotations = { [Annotation.report]: new Date().toISOString() };
  const before = job.status?.lifecycle?.handled?.[Annotation.report];
  try {
    const asked = await cluster.patchJob(job.metadata.name, { metadata: { annotations } });
    return await waitForJob(cluster, asked, REPORT_TIMEOUT_MS, ({ lifecycle }, answered) =>
      lifecycle?.handled?.[Annotation.report] === before ? NOT_SEEN : { done: answered },
    );
  } catch (error) {
    if (error instanceof TimedOut) {
      note("warning: the operator does not answer, so this status may be out of date");
      return undefined;
    }
    if (!(error instanceof ApiError)) throw error;
    note(`This is the stored status, as a fresh one could not be asked for: ${error.message}`);
    return job;
  }
}

/** They are users' records, so they come from the operator's memory, and only to those who may see its dashboard. */
async function examplesOf({ metadata, status }: JobResource, flags: StatusFlags): Promise<Difference[]> {
  if (flags.cached || !status?.verification || differencesIn(status.verification) === 0) return [];
  let why = "the operator has been restarted since, and kept them only in memory";
  const noteWhy = (error: Error): undefined => {
    why = error.message;
  };
  const operator = await connect({ ...flags, namespace: flags.operatorNamespace });
  const path = `/api/jobs/${metadata.namespace}/${metadata.name}?differences`;
  for (const pod of (await findOperators(operator).catch(noteWhy)) ?? []) {
    const view = await askDashboard<JobView>(operator, pod, path).catch(noteWhy);
    if (view?.cluster?.differences?.length) return view.cluster.differences;
  }
  note(`Examples of the differences are not shown: ${why}`);
  return [];
}

export async function showStatus(cluster: Cluster, name: string | undefined, flags: StatusFlags): Promise<void> {
  if (name === undefined) return showAll(cluster, flags);
  const stored = await cluster.job(name);
  const fresh = flags.cached ? stored : await withFreshStatus(cluster, stored);
  const job = fresh ?? stored;
  const differences = await examplesOf(job, flags);
  if (flags.output) printJson({ ...forPrograms(job), ...(differences.length > 0 && { differences }) });
  else print(...describeJob(job, Date.now(), { differences, unanswered: !fresh }));
}

async function showAll(cluster: Cluster, flags: StatusFlags): Promise<void> {
  const jobs = await cluster.list<JobResource>("streamjobs");
  if (flags.output) printJson(jobs.map(forPrograms));
  else if (jobs.length === 0) note(`no jobs in namespace ${cluster.namespace}`);
  else print(...describeJobs(jobs, Date.now()));
}

function forPrograms({ metadata: { name, namespace, generation }, status }: JobResource): object {
  return { name, namespace, generation, ...status, lifecycle: undefined };
}
