import { setMaxListeners } from "node:events";
import {
  type Command,
  type Difference,
  PAUSE_LEASE_MS,
  type WaitReason,
  type WorkerStatus,
} from "../../../api/protocol/worker-protocol.js";
import { backoff } from "../../../api/support/backoff.js";
import { type Plan, placements } from "../plan/plan.js";
import type { Broker } from "../ports/broker.js";
import { Fatal, Fenced, messageOf, Unavailable } from "../ports/errors.js";
import { Notify } from "../ports/notify.js";
import type { LogLimiter } from "../support/log-limiter.js";
import { sleep, unlessAborted } from "../support/timing.js";
import { CommitFailed } from "./commit/committer.js";
import type { Attempt, Job } from "./context/attempt.js";
import { WorkerMetrics } from "./context/metrics.js";
import { Names } from "./context/names.js";
import { watchQuotas } from "./context/quota-watch.js";
import { Retrier } from "./context/retrier.js";
import { Warnings } from "./context/warnings.js";
import { clearOldGroups, runErrand } from "./deployment/garbage-collection.js";
import { checkAdoptedStateIsKept, enterIncarnation } from "./deployment/incarnations/succession.js";
import { checkInputs } from "./deployment/input-topics.js";
import { PlanLog } from "./deployment/plan-log.js";
import { proposePlan } from "./deployment/planner.js";
import { SlotClaim } from "./deployment/slot-claim.js";
import { probeStore } from "./deployment/store-probe.js";
import { newestUpToOurs, settlePlan, takeOver } from "./deployment/take-over.js";
import { ensureInternalTopics, ensureOutputTopics } from "./deployment/topics.js";
import { Follower } from "./follow/follower.js";
import { Successor } from "./follow/successor.js";
import { Sinks } from "./output/sinks.js";
import type { WarmState } from "./recovery/recovery.js";
import { proveSwitch } from "./standby.js";
import { type DesiredState, TaskExecutor } from "./task-executor.js";
import { taskStatus } from "./task-status.js";
import { checkInputsExist, Verification } from "./verify/verification.js";

const COLLECT_GARBAGE_EVERY_MS = 3_600_000;
const SUCCESSOR_CHECK_MS = 5000;
const LOOK_AT_VERIFICATION_MS = 50;
const RECOVERY_BACKOFF = { initialDelay: 250, maxDelay: 5000 };

/** One slot of a deployment, from standby to its end. */
export class Worker implements DesiredState {
  stopping = false;
  executor: TaskExecutor | undefined;
  failedCommits = 0;
  readonly metrics = new WorkerMetrics();
  readonly warnings: Warnings;
  /** The commits that have failed since an executor was last steady. */
  private setback: { readonly failures: number; readonly waitReason: WaitReason } | undefined;
  private wanted: Command = {};
  private wantedAt = 0;
  private standby: Pick<WorkerStatus, "phase" | "refusal"> | undefined;
  private plan: Plan | undefined;
  private follower: Follower | Successor | undefined;
  private verification: Verification | undefined;
  private current: { readonly attempt: Attempt; readonly end: AbortController } | undefined;
  private claim: SlotClaim;
  private readonly logLimiters = new Map<string, LogLimiter>();
  private readonly learntLimits = new Map<string, number>();
  private readonly wakeup = new Notify();

  constructor(private readonly job: Job) {
    this.claim = new SlotClaim(job.assignment);
    this.warnings = new Warnings(job.log);
  }

  get paused(): boolean {
    return this.leased.pause === true;
  }

  get pinned(): boolean {
    return this.leased.pin === true;
  }

  get haltFor(): number | undefined {
    return this.leased.haltFor;
  }

  get throttles(): Broker["throttles"] {
    return this.job.connections.broker.throttles;
  }

  /** Examples of what a verification has found. */
  get differences(): readonly Difference[] {
    return this.verification?.differences ?? [];
  }

  get savepoint(): Command["savepoint"] {
    return this.wanted.savepoint;
  }

  /** Returns once it is stopped. Throws `Fenced`, `Replan`, `Fatal`, or whatever a pipeline threw. */
  async run(): Promise<void> {
    const { standby, errand } = this.job.assignment;
    try {
      if (errand) return await this.attempt((attempt) => runErrand(attempt, errand));
      const work = async (attempt: Attempt): Promise<void> => this.work(await enterIncarnation(attempt));
      // One attempt, so that what the follower holds lasts until it takes over.
      const standBy = async (attempt: Attempt): Promise<void> => {
        await this.standBy(await enterIncarnation(attempt));
        await work(attempt);
      };
      if (standby) await this.attempt(standBy).catch((error) => this.recoverFrom(error));
      while (!this.stopping) await this.attempt(work).catch((error) => this.recoverFrom(error));
    } catch (error) {
      if (!(error instanceof Stopped)) throw error;
    }
  }

  command(command: Command): void {
    this.wanted = command;
    this.wantedAt = Date.now();
    this.wakeup.notify();
    this.executor?.wakeup.notify();
  }

  /** Commits what is done first, if it is running. */
  stop(): void {
    this.stopping = true;
    if (this.executor?.running) this.executor.wakeup.notify();
    else this.abandon();
  }

  /** Ends at once. Nothing is lost by that: the next worker goes on from the last commit. */
  abandon(): void {
    this.stopping = true;
    this.current?.end.abort(new Stopped());
  }

  status(): WorkerStatus {
    const { executor, plan } = this;
    const { deployment, slot } = this.job.assignment;
    const setback = executor?.steady ? undefined : this.setback;
    // Each recovery runs for a moment before it meets the same refusal, which must not look like health.
    const running = executor?.running === true && (setback?.failures ?? 0) < 2;
    const waitReasons: WaitReason[] = [
      ...(setback ? [setback.waitReason] : []),
      ...(this.current?.attempt.retrier.waitReasons ?? []),
      ...(executor?.waitReasons ?? []),
    ];
    return {
      deployment,
      slot,
      phase: running ? "running" : "starting",
      ...this.standby,
      following: executor ? undefined : (this.verification?.following ?? this.follower?.status),
      verification: this.standby && this.verification?.counts,
      waitingFor: [...new Map(waitReasons.map((each) => [each.reason, each])).values()],
      warnings: this.warnings.all,
      memoryWarning: this.job.memory?.warning,
      taskCount: plan && placements(plan.pipelines).length,
      tasks: executor?.tasks.map(taskStatus) ?? [],
      busyRatio: executor?.load.busyRatio ?? 0,
      paused: this.paused && executor?.running === true,
      pinned: (this.pinned && running && executor.tasks.every(({ checkpointer }) => !checkpointer.busy)) || undefined,
      savepoint: executor?.savepointProgress(),
    };
  }

  /** What holds the job up lapses, so that it goes on without its operator. */
  private get leased(): Command {
    return Date.now() - this.wantedAt < PAUSE_LEASE_MS ? this.wanted : {};
  }

  private async attempt(work: (attempt: Attempt) => Promise<void>): Promise<void> {
    const end = new AbortController();
    const { signal } = end;
    setMaxListeners(0, signal);
    const retrier = new Retrier(signal, this.job.log);
    const names = new Names(this.job.assignment.job);
    const { job, metrics, warnings, logLimiters, learntLimits } = this;
    const attempt = {
      ...job,
      names,
      retrier,
      signal,
      metrics,
      warnings,
      logLimiters,
      learntLimits,
      store: retrier.store(job.connections.store),
    };
    this.current = { attempt, end };
    void watchQuotas(attempt);
    try {
      if (!this.stopping) await unlessAborted(work(attempt), signal);
    } finally {
      end.abort(new Stopped());
      this.follower?.close();
      this.follower = undefined;
      const { executor } = this;
      this.executor = undefined;
      if (executor?.steady) this.setback = undefined;
      await executor?.close();
    }
  }

  /** Finds out whether the switch to this spec would work, without touching the job that is running. */
  private async standBy(attempt: Attempt): Promise<void> {
    const log = new PlanLog(attempt);
    const { verify } = attempt.assignment;
    try {
      if (verify) await checkInputsExist(attempt);
      // New topics disturb nothing, and another pipeline of the job may need one as its input.
      else await Promise.all([ensureOutputTopics(attempt), probeStore(attempt)]);
      const newest = await newestUpToOurs(attempt, log);
      this.plan =
        newest?.deployment === attempt.assignment.deployment ? newest : await proposePlan(attempt, log, newest);
      await Sinks.check(attempt);
      if (this.plan === newest) this.follower = new Follower(attempt, this.plan, newest);
      else {
        await proveSwitch(attempt, this.plan);
        if (verify) this.verification = new Verification(attempt, this.plan, newest, verify);
        this.follower = new Successor(attempt, this.plan, newest);
      }
      this.standby = { phase: "standby" };
    } catch (error) {
      if (!(error instanceof Fatal)) throw error;
      this.standby = { phase: "refused", refusal: error.message };
    }
    for (;;) {
      const refusal = this.verification?.failure;
      if (refusal) this.standby = { phase: "refused", refusal };
      if (this.wanted.start) break;
      if (this.wanted.follow && this.follower instanceof Successor) {
        this.verification?.close();
        this.follower.follow();
      }
      await unlessAborted(this.wakeup.wait(this.verification ? LOOK_AT_VERIFICATION_MS : 1000), attempt.signal);
    }
    this.verification?.close();
    this.standby = undefined;
    const { issuedAt } = this.wanted;
    if (issuedAt !== undefined) this.claim = new SlotClaim({ ...attempt.assignment, issuedAt });
  }

  private async work(attempt: Attempt): Promise<void> {
    const failures = this.setback?.failures ?? 0;
    if (failures > 1) await sleep(backoff(failures - 1, RECOVERY_BACKOFF), attempt.signal);
    const log = new PlanLog(attempt);
    await Promise.all([
      this.claim.hold(attempt),
      probeStore(attempt),
      ensureOutputTopics(attempt),
      Sinks.check(attempt),
    ]);
    const plan = await settlePlan(attempt, log);
    this.plan = plan;
    const [producer, topicIds] = await Promise.all([
      takeOver(attempt, log, plan, this.claim),
      ensureInternalTopics(attempt, plan),
      checkInputs(attempt, plan),
    ]);
    await checkAdoptedStateIsKept(attempt);
    const executor = new TaskExecutor(attempt, plan, this);
    this.executor = executor;
    if (attempt.assignment.slot === 0) this.collectGarbage(attempt, log, plan).catch(executor.fail);
    if (!plan.transactional) this.watchForSuccessor(attempt, log).catch(executor.fail);
    attempt.log.info({}, "took over; recovering");
    try {
      await executor.run(producer, topicIds, this.warmState(attempt, plan, log));
    } catch (error) {
      if (error instanceof Fatal) await this.throwIfReplaced(attempt, log);
      throw error;
    } finally {
      await producer.close();
    }
  }

  /** In any doubt the follower's state is dropped, and the worker recovers as any other does. */
  private async warmState(attempt: Attempt, plan: Plan, log: PlanLog): Promise<WarmState | undefined> {
    const { follower } = this;
    try {
      return await follower?.handOver(plan, log);
    } catch (error) {
      if (!attempt.signal.aborted) attempt.log.info({}, `restoring, as it is not warm: ${messageOf(error)}`);
      return undefined;
    } finally {
      follower?.close();
    }
  }

  /** What a worker finds missing may have been cleared away by its successor, which is no failure of the job. */
  private async throwIfReplaced(attempt: Attempt, log: PlanLog): Promise<void> {
    const looks = Promise.all([this.claim.hold(attempt), newestUpToOurs(attempt, log)]);
    await Promise.race([looks, sleep(SUCCESSOR_CHECK_MS, attempt.signal)]).catch((error) => {
      if (error instanceof Fenced) throw error;
    });
  }

  private recoverFrom(error: unknown): void {
    if (!(error instanceof CommitFailed)) throw error;
    this.failedCommits++;
    const reason = error.cause instanceof Unavailable ? error.cause.reason : "CommitFailed";
    const waitReason = { reason, message: `a commit failed: ${error.message}` };
    this.setback = { failures: (this.setback?.failures ?? 0) + 1, waitReason };
    this.job.log.warn({}, `a commit failed, so the tasks are recovered from the journal: ${error.message}`);
  }

  private async collectGarbage(attempt: Attempt, log: PlanLog, plan: Plan): Promise<void> {
    for (let delay = COLLECT_GARBAGE_EVERY_MS / 60; ; delay = COLLECT_GARBAGE_EVERY_MS) {
      await sleep(delay, attempt.signal);
      await newestUpToOurs(attempt, log);
      await clearOldGroups(attempt, log, plan).catch((error) => {
        if (error instanceof Stopped || error instanceof Fenced) throw error;
        attempt.log.warn({}, `old checkpoints and topics were not cleared away: ${messageOf(error)}`);
      });
    }
  }

  /** Without transactions Kafka fences nobody, so a worker has to see for itself that it was replaced. */
  private async watchForSuccessor(attempt: Attempt, log: PlanLog): Promise<void> {
    for (;;) {
      // Within a few checkpoints it would clear away the one that its successor builds on.
      await sleep(Math.min(SUCCESSOR_CHECK_MS, attempt.spec.checkpoints.interval), attempt.signal);
      await Promise.all([this.claim.hold(attempt), newestUpToOurs(attempt, log)]);
    }
  }
}

/** Ends whatever still waits on behalf of an attempt that is over. */
class Stopped extends Error {}
