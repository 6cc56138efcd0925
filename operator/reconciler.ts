import type { KeyObject } from "node:crypto";
import type { Logger } from "pino";
import type { JobResource } from "../api/kubernetes/resources.js";
import { type Backoff, backoff } from "../api/support/backoff.js";
import type { Config } from "./config.js";
import { decide } from "./decide/decide.js";
import type { Action, ObservedState, PodRefusal } from "./decide/observed-state.js";
import type { Metrics } from "./metrics.js";
import { errandPod } from "./objects/errand-pod.js";
import { workerPod } from "./objects/worker-pod.js";
import { type Caches, isInUse } from "./observe/caches.js";
import type { CallWorker } from "./observe/call-worker.js";
import { LoadHistory } from "./observe/load-history.js";
import { type Pod, viewPod } from "./observe/pod-view.js";
import { WorkerLinks } from "./observe/worker-links.js";
import type { Writer } from "./writer.js";

const REFUSED_POD_RETRY: Backoff = { initialDelay: 1000, maxDelay: 60_000, jitter: 0.25 };

/** What all jobs share during one term of leadership. */
export interface Term {
  config: Config;
  caches: Caches;
  writer: Writer;
  callWorker: CallWorker;
  metrics: Metrics;
  log: Logger;
  key: KeyObject;
  publicKey: string;
  since: number;
  signal: AbortSignal;
}

/** Observes, decides and acts for one job. */
export class Reconciler {
  private readonly links: WorkerLinks;
  private readonly load = new LoadHistory();
  private refused?: { refusal: PodRefusal; times: number; retryAt: number };

  constructor(
    private readonly term: Term,
    readonly jobUid: string,
  ) {
    this.links = new WorkerLinks(term.key, jobUid, term.callWorker);
  }

  /** Gives the milliseconds until the next round. */
  async round(job: JobResource, pods: Pod[]): Promise<number> {
    const { writer, metrics, log, signal } = this.term;
    const { status, transitions, events, actions, againIn } = decide(await this.observe(job, pods));
    if (signal.aborted) return againIn;
    const stored = status ? await writer.setStatus(job, status) : job;
    if (!stored) return 1000;
    const { namespace, name } = job.metadata;
    metrics.observe(stored, events);
    for (const { from, to } of transitions) log.info({ namespace, job: name, from, to }, `${from} → ${to}`);
    for (const { type, reason, message } of events) {
      log[type === "Warning" ? "warn" : "info"]({ namespace, job: name, reason }, message);
    }
    const refusedBefore = this.refused?.refusal.message;
    const results = await Promise.allSettled([
      this.createPods(stored, actions),
      ...actions.map((action) => this.act(stored, action)),
      ...events.map((event) => writer.postEvent(job.metadata, event)),
    ]);
    for (const result of results) if (result.status === "rejected") throw result.reason;
    return this.refused?.refusal.message === refusedBefore ? againIn : 0;
  }

  private async observe(job: JobResource, pods: Pod[]): Promise<ObservedState> {
    const { caches, config, since } = this.term;
    const views = await this.links.observe(pods.map((pod) => viewPod(pod, Date.now())));
    const now = Date.now();
    return {
      now,
      leadingSince: since,
      policy: config.policy,
      job,
      pods: views,
      savepoints: caches.savepoints.of(`${job.metadata.namespace}/${job.metadata.name}`),
      isInUse: (path) => isInUse(caches.jobs.all(), path),
      load: this.load.update(job, views, now),
      podRefusal: this.refused?.refusal,
    };
  }

  /** One at a time, so that a quota or a policy is asked once and not for every slot. */
  private async createPods({ metadata }: JobResource, actions: Action[]): Promise<void> {
    const { writer, config, publicKey, signal } = this.term;
    const context = { job: metadata, defaults: config.worker, publicKey };
    const wanted = actions.filter((action) => action.kind === "createWorker" || action.kind === "createErrand");
    if (!wanted.some(({ deployment }) => deployment.number === this.refused?.refusal.deployment))
      this.refused = undefined;
    for (const action of wanted) {
      const { number } = action.deployment;
      const before = this.refused?.refusal.deployment === number ? this.refused : undefined;
      if (signal.aborted || (before && Date.now() < before.retryAt && !metadata.deletionTimestamp)) continue;
      const pod = action.kind === "createWorker" ? workerPod(context, action) : errandPod(context, action);
      const refusal = await writer.createPod(pod, number);
      const times = (before?.times ?? 0) + 1;
      if (refusal) this.refused = { refusal, times, retryAt: Date.now() + backoff(times, REFUSED_POD_RETRY) };
      else if (before) this.refused = undefined;
    }
  }

  private async act(job: JobResource, action: Action): Promise<void> {
    const { writer } = this.term;
    switch (action.kind) {
      case "command":
        return this.links.command(action.pod, action.command);
      case "deletePod":
        return writer.deletePod({ ...action.pod, namespace: job.metadata.namespace });
      case "createSavepoint":
        return writer.createSavepoint(job.metadata, action.name, action.status);
      case "setSavepointStatus":
        return writer.setSavepointStatus(action.savepoint, action.status);
      case "deleteSavepoint":
        return writer.deleteSavepoint(action.savepoint);
      case "setFinalizer":
        return writer.setFinalizer(job, action.present);
      default:
        return undefined;
    }
  }
}
