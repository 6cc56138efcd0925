import type { KeyObject } from "node:crypto";
import pLimit from "p-limit";
import type { Logger } from "pino";
import type { KubeClient } from "../../api/kubernetes/client.js";
import { Label } from "../../api/kubernetes/names.js";
import { conditionOf, type JobResource } from "../../api/kubernetes/resources.js";
import type { Question } from "../../api/protocol/watch.js";
import { summarize } from "../../dashboard/health.js";
import { factsInStatus } from "../../dashboard/status-facts.js";
import { Symptoms } from "../../dashboard/symptoms.js";
import type { JobFacts, JobName, JobSource, JobSummary, Standby } from "../../dashboard/views.js";
import type { PodView } from "../decide/observed-state.js";
import { type Caches, createCaches } from "../observe/caches.js";
import { callWorker } from "../observe/call-worker.js";
import type { Examples } from "../observe/examples.js";
import { viewPod } from "../observe/pod-view.js";
import { askForReport, heardFrom, podsToAsk } from "../observe/worker-reports.js";
import { pause } from "../timing.js";

const FORGET_AFTER_MS = 60_000;
const FILL_CACHES_MS = 5000;
/** However many look at the list, the workers are asked this seldom. */
const LIST_VALID_MS = 2500;
const JOBS_AT_ONCE = 16;
const SAVEPOINTS_SHOWN = 50;

interface Watch {
  readonly caches: Caches;
  readonly filled: Promise<unknown>;
  readonly expiry: NodeJS.Timeout;
  /** By the job's uid. */
  readonly symptoms: Map<string, Symptoms>;
  list?: { readonly jobs: Promise<JobSummary[]>; validUntil: number };
}

/**
 * The cluster's jobs for the dashboard. It has caches of its own, so that a replica that does not lead can answer too,
 * and keeps them only while somebody looks.
 */
export class ClusterJobs implements JobSource {
  leads = false;
  private watch: Watch | undefined;

  constructor(
    private readonly client: KubeClient,
    private readonly log: Logger,
    private readonly key: KeyObject,
    private readonly namespace: string | undefined,
    private readonly examples: Examples,
  ) {}

  async list(): Promise<JobSummary[]> {
    const watch = await this.watching();
    if (watch.list && Date.now() < watch.list.validUntil) return watch.list.jobs;
    const list = { jobs: this.summarizeAll(watch), validUntil: Number.POSITIVE_INFINITY };
    watch.list = list;
    return list.jobs.finally(() => {
      list.validUntil = Date.now() + LIST_VALID_MS;
    });
  }

  async job({ namespace, name }: JobName, question: Question): Promise<JobFacts | undefined> {
    const watch = await this.watching();
    const job = watch.caches.jobs.of(`${namespace}/${name}`).at(-1);
    return job && this.factsOf(job, watch, question);
  }

  private async watching(): Promise<Watch> {
    this.watch ??= this.startWatch();
    const { watch } = this;
    watch.expiry.refresh();
    const waiting = new AbortController();
    const filled = await Promise.race([watch.filled, pause(FILL_CACHES_MS, waiting.signal)]);
    waiting.abort();
    if (!filled) throw new Error("the operator gets no answer from the API server");
    return watch;
  }

  private startWatch(): Watch {
    const end = new AbortController();
    const caches = createCaches(this.client, this.log, this.namespace, () => {});
    const filled = Promise.all([caches.jobs, caches.pods, caches.savepoints].map((cache) => cache.start(end.signal)));
    const expiry = setTimeout(() => {
      this.watch = undefined;
      end.abort();
    }, FORGET_AFTER_MS);
    return { caches, filled, expiry, symptoms: new Map() };
  }

  private summarizeAll(watch: Watch): Promise<JobSummary[]> {
    const summaryOf = async (job: JobResource): Promise<JobSummary> => summarize(await this.factsOf(job, watch, {}));
    return pLimit(JOBS_AT_ONCE).map(watch.caches.jobs.all(), summaryOf);
  }

  private async factsOf(job: JobResource, { caches, symptoms }: Watch, question: Question): Promise<JobFacts> {
    const { namespace, name, uid } = job.metadata;
    const pods = caches.pods
      .of(`${namespace}/${name}`)
      .filter(({ metadata }) => metadata.labels?.[Label.jobUid] === uid)
      .map((pod) => viewPod(pod, Date.now()));
    const { workers, standbys } = podsToAsk(job, pods);
    const [answers, standbyPods] = await Promise.all([
      Promise.all(workers.map((pod) => askForReport(callWorker, this.key, uid, pod, question))),
      question.standbys ? Promise.all(standbys.map((pod) => this.askStandby(uid, pod))) : undefined,
    ]);
    const heard = heardFrom(job, workers, answers);
    const seen = symptoms.get(uid) ?? new Symptoms();
    symptoms.set(uid, seen);
    const facts = factsInStatus(job, Date.now());
    return {
      ...facts,
      ...heard,
      ...seen.look(heard, Date.now(), conditionOf(job.status, "Healthy")?.message),
      cluster: {
        ...facts.cluster,
        standbyPods,
        differences: question.differences ? this.examples.of(job) : undefined,
        savepoints: savepointsOf(caches, job),
      },
    };
  }

  private async askStandby(uid: string, pod: PodView): Promise<Standby> {
    const answer = await askForReport(callWorker, this.key, uid, pod, {});
    return { pod: pod.name, slot: pod.slot, following: typeof answer === "string" ? undefined : answer.following };
  }
}

function savepointsOf(caches: Caches, { metadata: job }: JobResource): NonNullable<JobFacts["cluster"]>["savepoints"] {
  return caches.savepoints
    .of(`${job.namespace}/${job.name}`)
    .map(({ metadata, status }) => ({
      ...(status ?? { phase: "Pending" as const }),
      name: metadata.name,
      created: metadata.creationTimestamp,
    }))
    .sort((a, b) => b.created.localeCompare(a.created))
    .slice(0, SAVEPOINTS_SHOWN);
}
