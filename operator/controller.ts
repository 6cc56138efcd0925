import type { KeyObject } from "node:crypto";
import { once } from "node:events";
import type { Logger } from "pino";
import type { KubeClient } from "../api/kubernetes/client.js";
import { Label } from "../api/kubernetes/names.js";
import { publicKeyText } from "../api/protocol/command-signature.js";
import { backoff } from "../api/support/backoff.js";
import type { Config } from "./config.js";
import { answerWithoutJob } from "./decide/savepoint-requests.js";
import type { Metrics } from "./metrics.js";
import { createCaches } from "./observe/caches.js";
import type { CallWorker } from "./observe/call-worker.js";
import type { Examples } from "./observe/examples.js";
import { Reconciler, type Term } from "./reconciler.js";
import { WorkQueue } from "./work-queue.js";
import { Writer } from "./writer.js";

const CONCURRENCY = 32;
const LEFTOVERS_MS = 5000;

export interface Services {
  config: Config;
  client: KubeClient;
  callWorker: CallWorker;
  metrics: Metrics;
  examples: Examples;
  log: Logger;
  key: KeyObject;
}

/** Reconciles every job for one term of leadership: on each change, and every few seconds without one. */
export class Controller {
  private readonly queue = new WorkQueue(CONCURRENCY, (key) => this.attempt(key));
  private readonly reconcilers = new Map<string, Reconciler>();
  private readonly failures = new Map<string, number>();
  private readonly term: Term;

  constructor({ client, ...services }: Services, signal: AbortSignal) {
    const { config, log, key } = services;
    const caches = createCaches(client, log, config.policy.watchNamespace, (job) => this.queue.add(job));
    const writer = new Writer(client, caches);
    this.term = { ...services, caches, writer, publicKey: publicKeyText(key), since: Date.now(), signal };
  }

  async run(): Promise<void> {
    const { caches, signal, log, metrics } = this.term;
    await Promise.all([caches.jobs.start(signal), caches.pods.start(signal), caches.savepoints.start(signal)]);
    if (signal.aborted) return;
    log.info("leading");
    metrics.leader.set(1);
    this.queue.start();
    await once(signal, "abort");
    await this.queue.stop();
    metrics.stepDown();
    log.info("no longer leading");
  }

  private async attempt(key: string): Promise<number | undefined> {
    const { metrics, examples, log } = this.term;
    const [namespace, name] = key.split("/");
    const stopTimer = metrics.reconcileSeconds.startTimer();
    try {
      const againIn = await this.reconcile(key);
      this.failures.delete(key);
      if (!this.reconcilers.has(key)) for (const memory of [metrics, examples]) memory.forget({ namespace, name });
      return againIn;
    } catch (error) {
      const failures = (this.failures.get(key) ?? 0) + 1;
      this.failures.set(key, failures);
      metrics.countError({ namespace, name });
      log.error({ namespace, job: name, err: error }, "reconciling failed");
      const inputPaused = this.term.caches.jobs.of(key).some((job) => job.status?.lifecycle?.savepoint);
      return backoff(failures, { initialDelay: 200, maxDelay: inputPaused ? 1000 : 15_000, jitter: 0.25 });
    } finally {
      stopTimer();
    }
  }

  private async reconcile(key: string): Promise<number | undefined> {
    const { caches, writer } = this.term;
    const job = caches.jobs.of(key).at(-1);
    const pods = caches.pods.of(key);
    const own = pods.filter(({ metadata }) => job && metadata.labels?.[Label.jobUid] === job.metadata.uid);
    // The garbage collector does not know the pods that were made while their job was being deleted.
    for (const pod of pods)
      if (!own.includes(pod) && !pod.metadata.deletionTimestamp) await writer.deletePod(pod.metadata);
    if (!job) return this.answerSavepoints(key);
    const known = this.reconcilers.get(key);
    const reconciler = known?.jobUid === job.metadata.uid ? known : new Reconciler(this.term, job.metadata.uid);
    this.reconcilers.set(key, reconciler);
    return reconciler.round(job, own);
  }

  private async answerSavepoints(key: string): Promise<number | undefined> {
    const { caches, writer } = this.term;
    this.reconcilers.delete(key);
    const savepoints = caches.savepoints.of(key);
    for (const action of answerWithoutJob(savepoints, Date.now())) {
      if (action.kind === "setSavepointStatus") await writer.setSavepointStatus(action.savepoint, action.status);
    }
    return savepoints.some(({ status }) => status?.phase === "Pending") ? LEFTOVERS_MS : undefined;
  }
}
