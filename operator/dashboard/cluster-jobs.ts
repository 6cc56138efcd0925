import type { KeyObject } from "node:crypto";
import pLimit from "p-limit";
import type { Logger } from "pino";
import type { KubeClient } from "../../api/kubernetes/client.js";
import { Label } from "../../api/kubernetes/names.js";
import type { JobResource } from "../../api/kubernetes/resources.js";
import { holding } from "../../api/kubernetes/resources.js";
import { signQuestion } from "../../api/protocol/command-signature.js";
import { type Question, type WorkerReport, workerReport } from "../../api/protocol/watch.js";
import { summarize } from "../../dashboard/health.js";
import type { JobFacts, JobName, JobSource, JobSummary } from "../../dashboard/views.js";
import type { PodView } from "../decide/observed-state.js";
import { type Caches, createCaches } from "../observe/caches.js";
import { callWorker } from "../observe/call-worker.js";
import type { Examples } from "../observe/examples.js";
import { viewPod } from "../observe/pod-view.js";
import { pause } from "../timing.js";

const FORGET_AFTER_MS = 60_000;
const FILL_CACHES_MS = 5000;
/** However many look at the list, the workers are asked this seldom. */
const LIST_VALID_MS = 2500;
const JOBS_AT_ONCE = 16;
const MAX_SAMPLE_BYTES = 16 << 20;
const SAVEPOINTS_SHOWN = 50;

interface Watch {
  readonly caches: Caches;
  readonly filled: Promise<unknown>;
  readonly expiry: NodeJS.Timeout;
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
    const list = { jobs: this.summarizeAll(watch.caches), validUntil: Number.POSITIVE_INFINITY };
    watch.list = list;
    return list.jobs.finally(() => {
      list.validUntil = Date.now() + LIST_VALID_MS;
    });
  }

  async job({ namespace, name }: JobName, question: Question): Promise<JobFacts | undefined> {
    const { caches } = await this.watching();
    const job = caches.jobs.of(`${namespace}/${name}`).at(-1);
    return job && this.factsOf(job, caches, question);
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
    return { caches, filled, expiry };
  }

  private summarizeAll(caches: Caches): Promise<JobSummary[]> {
    return pLimit(JOBS_AT_ONCE).map(caches.jobs.all(), async (job) => summarize(await this.factsOf(job, caches, {})));
  }

  private async factsOf(job: JobResource, caches: Caches, question: Question): Promise<JobFacts> {
    const { namespace, name, uid } = job.metadata;
    const { phase = "Pending", message = "", workers = "0/0", restarts = 0, history = [] } = job.status ?? {};
    const current = job.status?.lifecycle?.current;
    const pods = caches.pods
      .of(`${namespace}/${name}`)
      .filter(({ metadata }) => metadata.labels?.[Label.jobUid] === uid)
      .map((pod) => viewPod(pod, Date.now()))
      .filter((pod) => pod.role === "worker" && pod.deployment === current?.number && pod.started && !pod.deleting)
      .sort((a, b) => a.slot - b.slot);
    const answers = await Promise.all(pods.map((pod) => this.ask(uid, pod, question)));
    const savepoints = caches.savepoints
      .of(`${namespace}/${name}`)
      .map(({ metadata, status }) => ({
        ...(status ?? { phase: "Pending" as const }),
        name: metadata.name,
        created: metadata.creationTimestamp,
      }))
      .sort((a, b) => b.created.localeCompare(a.created))
      .slice(0, SAVEPOINTS_SHOWN);
    const rolledBack = holding(job.status, "RolledBack");
    const waiting = holding(job.status, "Waiting");
    return {
      namespace,
      name,
      onFiles: false,
      phase,
      message,
      workers: answers.filter((answer) => typeof answer !== "string"),
      unheard: answers.filter((answer) => typeof answer === "string"),
      cluster: {
        workers,
        restarts,
        image: current?.image,
        rolledBack: rolledBack?.message,
        waiting: waiting && { reason: waiting.reason, message: waiting.message },
        memoryLow: holding(job.status, "MemoryLow")?.message,
        failure: current?.failures,
        verification: job.status?.verification,
        differences: question.differences ? this.examples.of(job) : undefined,
        history,
        savepoints,
      },
    };
  }

  /** Gives the worker's report, or why there is none. */
  private async ask(uid: string, pod: PodView, question: Question): Promise<WorkerReport | string> {
    const { deployment, slot, ip } = pod;
    const body = signQuestion(this.key, { uid, deployment, slot }, question);
    const limit = question.pipeline === undefined && !question.asides ? undefined : MAX_SAMPLE_BYTES;
    try {
      const [code, answer] = await callWorker(ip, "POST", "/watch", body, limit);
      if (code === 404) return `the image of worker ${slot} is too old to tell the dashboard anything`;
      if (code !== 200) return `worker ${slot} refuses the operator: ${answer.slice(0, 200).trim()}`;
      return { ...workerReport.parse(JSON.parse(answer)), slot };
    } catch {
      return `worker ${slot} does not answer the operator`;
    }
  }
}
