import { setMaxListeners } from "node:events";
import { groupIn, placementsOf } from "../../plan/plan.js";
import { Notify } from "../../ports/notify.js";
import { type DiskBackend, diskBackendOf } from "../../state/disk/disk-backend.js";
import { sleep, unlessAborted } from "../../support/timing.js";
import type { Task } from "../../task/task.js";
import { type Attempt, pipelineNamed } from "../context/attempt.js";
import { WorkerMetrics } from "../context/metrics.js";
import { Retrier } from "../context/retrier.js";
import { Warnings } from "../context/warnings.js";
import { LookupServices } from "../input/lookup-services.js";
import { Sinks } from "../output/sinks.js";
import type { WarmState } from "../recovery/recovery.js";
import { FollowedTask, type Pairing } from "./followed-task.js";

/** This version's results are not those that were committed, so its state may not fit them. */
export class Diverged extends Error {}

/** It is warm once catching up takes no longer than this, and has stopped getting quicker. */
const WARM_WITHIN_MS = 1000;
const SILENT = { info(): void {}, warn(): void {} };

/** A slot's tasks, each loaded once and then followed, until one of them cannot go on or they are handed over. */
export class FollowRun {
  /** Why its state may not take over. Only a run with a witness goes on then. */
  divergence: Diverged | undefined;
  /** It rejects with the cause. */
  readonly ended: Promise<never>;
  readonly tasks: readonly FollowedTask[];
  private readonly end = new AbortController();
  private readonly progress = new Set<Notify>();
  private readonly attempt: Attempt;
  private readonly lookups: LookupServices;
  private backend: DiskBackend | undefined;

  constructor(leading: Attempt, pairing: Pairing) {
    const { plan, running, witness } = pairing;
    const signal = AbortSignal.any([leading.signal, this.end.signal]);
    setMaxListeners(0, signal);
    const retrier = new Retrier(signal, leading.log);
    // What a replay finds is the leader's to report.
    const own = { warnings: new Warnings(SILENT), metrics: new WorkerMetrics(), log: SILENT };
    const attempt = { ...leading, ...own, signal, retrier, store: retrier.store(leading.connections.store) };
    this.attempt = attempt;
    this.lookups = new LookupServices(attempt.connections);
    this.backend = diskBackendOf(attempt.spec, attempt.connections.scratch);
    const context = {
      ...pairing,
      ...{ attempt, sinks: new Sinks(attempt), lookups: this.lookups },
      onProgress: (): void => {
        for (const waiter of this.progress) waiter.notify();
      },
      onDifference: ({ id }: Task): void => {
        this.divergence ??= new Diverged(`task ${id} gives other results than were committed`);
        if (!witness) throw this.divergence;
      },
    };
    // The others are new, and begin empty.
    const inherited = placementsOf(plan, leading.assignment.slot).filter((at) => groupIn(running, at));
    this.tasks = inherited.map(
      (at) =>
        new FollowedTask(context, { ...pipelineNamed(attempt, at.pipeline.name).setup, backend: this.backend }, at),
    );
    this.ended = Promise.race([...this.tasks.map((task) => task.follow()), this.forgetWhatSinksHave()]);
    this.ended.catch((error) => this.close(error));
  }

  get behind(): number {
    const now = Date.now();
    return this.tasks.reduce((most, task) => Math.max(most, task.behind(now)), 0);
  }

  async warmUp(): Promise<void> {
    for (let before = Number.POSITIVE_INFINITY; ; ) {
      const began = Date.now();
      await Promise.race([this.ended, this.catchUp("stable")]);
      const took = Date.now() - began;
      if (took <= WARM_WITHIN_MS && took >= before / 2) return;
      before = took;
    }
  }

  /** Resolves once every task has taken all that its journal holds now. Only a fenced journal has a sure `end`. */
  async catchUp(upTo: "stable" | "end"): Promise<void> {
    const { retrier, connections, signal } = this.attempt;
    const bounds = await Promise.all(
      this.tasks.map(({ journal }) => retrier.retry(() => connections.broker.bounds(journal))),
    );
    const waiter = new Notify();
    this.progress.add(waiter);
    try {
      while (this.tasks.some((task, index) => task.journalOffset < bounds[index][upTo]))
        await unlessAborted(waiter.wait(1000), signal);
    } finally {
      this.progress.delete(waiter);
    }
    // A log that was cut short no longer holds what the task has taken.
    if (this.tasks.some((task, index) => upTo === "end" && task.journalOffset > bounds[index].end))
      throw new Error("a journal ends before the follower's place in it");
    signal.throwIfAborted();
  }

  /** Its disk backend goes with the tasks. */
  handOver(): WarmState {
    const { backend } = this;
    const tasks = this.tasks.map(({ at, task, journalOffset, buildsOn, payOwed }) => ({
      at,
      task,
      journalOffset,
      buildsOn,
      payOwed,
    }));
    this.backend = undefined;
    this.close();
    return { backend, tasks };
  }

  close(cause: unknown = new Error("the follower has ended")): void {
    if (this.end.signal.aborted) return;
    this.end.abort(cause);
    for (const task of this.tasks) task.close();
    this.lookups.close();
    this.backend?.close();
  }

  private async forgetWhatSinksHave(): Promise<never> {
    for (;;) {
      await sleep(this.attempt.spec.checkpoints.interval, this.attempt.signal);
      for (const task of this.tasks) await task.forgetWhatSinksHave();
    }
  }
}
