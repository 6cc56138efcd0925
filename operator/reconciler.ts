import type { KeyObject } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import type { Logger } from "pino";
import type { JobResource } from "../api/kubernetes/resources.js";
import type { Config } from "./config.js";
import { decide } from "./decide/decide.js";
import type { Action, Creation, ObservedState } from "./decide/observed-state.js";
import type { Metrics } from "./metrics.js";
import { type Caches, isInUse } from "./observe/caches.js";
import type { CallWorker } from "./observe/call-worker.js";
import type { Examples } from "./observe/examples.js";
import { LoadHistory } from "./observe/load-history.js";
import { type Pod, viewPod } from "./observe/pod-view.js";
import { SymptomWatch } from "./observe/symptom-watch.js";
import { WorkerLinks } from "./observe/worker-links.js";
import { PodCreator } from "./pod-creator.js";
import type { Writer } from "./writer.js";

/** What all jobs share during one term of leadership. */
export interface Term {
  config: Config;
  caches: Caches;
  writer: Writer;
  callWorker: CallWorker;
  metrics: Metrics;
  examples: Examples;
  log: Logger;
  key: KeyObject;
  publicKey: string;
  since: number;
  signal: AbortSignal;
}

/** Observes, decides and acts for one job. */
export class Reconciler {
  private readonly links: WorkerLinks;
  private readonly symptoms: SymptomWatch;
  private readonly load = new LoadHistory();
  private readonly pods: PodCreator;
  /** A quota that has no room for a standby must not hold up a worker. */
  private readonly standbyPods: PodCreator;

  constructor(
    private readonly term: Term,
    readonly jobUid: string,
  ) {
    this.links = new WorkerLinks(term.key, jobUid, term.callWorker);
    this.symptoms = new SymptomWatch(term.key, term.callWorker);
    this.pods = new PodCreator(term);
    this.standbyPods = new PodCreator(term);
  }

  /** Gives the milliseconds until the next round. */
  async round(job: JobResource, pods: Pod[]): Promise<number> {
    const { writer, metrics, examples, log, signal } = this.term;
    const observed = await this.observe(job, pods);
    const { status, transitions, events, actions, againIn } = decide(observed);
    // Before the status shows the counts, and before a refusal deletes the pods.
    if (status && !isDeepStrictEqual(status.verification, job.status?.verification))
      await examples.collect({ ...job, status }, observed.pods);
    if (signal.aborted) return againIn;
    const stored = status ? await writer.setStatus(job, status) : job;
    if (!stored) return 1000;
    const { namespace, name } = job.metadata;
    metrics.observe(stored, events);
    for (const { from, to } of transitions) log.info({ namespace, job: name, from, to }, `${from} → ${to}`);
    for (const { type, reason, message } of events) {
      log[type === "Warning" ? "warn" : "info"]({ namespace, job: name, reason }, message);
    }
    const refusedBefore = this.pods.refusal?.message;
    const results = await Promise.allSettled([
      this.createPods(stored, actions),
      ...actions.map((action) => this.act(stored, action)),
      ...events.map((event) => writer.postEvent(job.metadata, event)),
    ]);
    for (const result of results) if (result.status === "rejected") throw result.reason;
    return this.pods.refusal?.message === refusedBefore ? againIn : 0;
  }

  private async observe(job: JobResource, pods: Pod[]): Promise<ObservedState> {
    const { caches, config, since } = this.term;
    const views = await this.links.observe(pods.map((pod) => viewPod(pod, Date.now())));
    const symptoms = await this.symptoms.observe(job, views);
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
      symptoms,
      podRefusal: this.pods.refusal,
      standbyRefusal: this.standbyPods.refusal,
    };
  }

  private async createPods(job: JobResource, actions: Action[]): Promise<void> {
    const wanted = actions.filter((action) => action.kind === "createWorker" || action.kind === "createErrand");
    const standbys: Creation[] = wanted.filter((action) => action.kind === "createWorker" && action.hot);
    await this.pods.create(
      job,
      wanted.filter((action) => !standbys.includes(action)),
    );
    await this.standbyPods.create(job, standbys);
  }

  private async act(job: JobResource, action: Action): Promise<void> {
    const { writer } = this.term;
    switch (action.kind) {
      case "command":
        return this.links.command(action.pod, action.command);
      case "labelAsWorker":
        return writer.labelAsWorker({ ...action.pod, namespace: job.metadata.namespace });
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
