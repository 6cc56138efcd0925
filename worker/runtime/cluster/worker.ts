import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import { type Command, type Hindrance, PAUSE_LEASE_MS, type WorkerStatus } from "../../../api/worker-protocol.js";
import { type Plan, placements } from "../plan/plan.js";
import { Bell } from "../ports/bell.js";
import { Fatal, Fenced, messageOf, Unavailable } from "../ports/errors.js";
import type { Throttle } from "../throttle.js";
import { sleep, unlessAborted } from "../timing.js";
import { CommitFailed } from "./committer.js";
import { clearOldGroups, runErrand } from "./housekeeping.js";
import { checkInputs } from "./input-topics.js";
import type { Attempt, Job } from "./job.js";
import { Meters } from "./meters.js";
import { Names } from "./names.js";
import { Outlets } from "./outlets.js";
import { Patience } from "./patience.js";
import { PlanLog } from "./plan-log.js";
import { draftPlan } from "./planner.js";
import { Session, type Wishes } from "./session.js";
import { newestUpToOurs, SlotClaim, settlePlan, takeOver } from "./take-over.js";
import { taskStatus } from "./task-status.js";
import { ensureInternalTopics, ensureOutputTopics } from "./topics.js";

const HOUSEKEEPING_EVERY_MS = 3_600_000;
const SUCCESSOR_CHECK_MS = 5000;
const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 5000;

/** One slot of a deployment, from standby to its end. */
export class Worker implements Wishes {
  stopping = false;
  session: Session | undefined;
  failedCommits = 0;
  readonly meters = new Meters();
  /** The commits that have failed since a session was last steady. */
  private setback: { readonly failures: number; readonly hindrance: Hindrance } | undefined;
  private wanted: Command = {};
  private wantedAt = 0;
  private standby: Pick<WorkerStatus, "phase" | "refusal"> | undefined;
  private plan: Plan | undefined;
  private current: { readonly attempt: Attempt; readonly end: AbortController } | undefined;
  private readonly claim = new SlotClaim(randomUUID());
  private readonly throttles = new Map<string, Throttle>();
  private readonly bell = new Bell();

  constructor(private readonly job: Job) {}

  get paused(): boolean {
    return this.wanted.pause === true && Date.now() - this.wantedAt < PAUSE_LEASE_MS;
  }

  get savepoint(): Command["savepoint"] {
    return this.wanted.savepoint;
  }

  /** Returns once it is stopped. Throws `Fenced`, `Replan`, `Fatal`, or whatever a pipeline threw. */
  async run(): Promise<void> {
    const { standby, errand } = this.job.assignment;
    try {
      if (errand) return await this.attempt((attempt) => runErrand(attempt, errand));
      if (standby) await this.attempt((attempt) => this.standBy(attempt));
      while (!this.stopping)
        await this.attempt((attempt) => this.work(attempt)).catch((error) => this.recoverFrom(error));
    } catch (error) {
      if (!(error instanceof Stopped)) throw error;
    }
  }

  command(command: Command): void {
    this.wanted = command;
    this.wantedAt = Date.now();
    this.bell.ring();
    this.session?.bell.ring();
  }

  /** Commits what is done first, if it is running. */
  stop(): void {
    this.stopping = true;
    if (this.session?.running) this.session.bell.ring();
    else this.abandon();
  }

  /** Ends at once. Nothing is lost by that: the next worker goes on from the last commit. */
  abandon(): void {
    this.stopping = true;
    this.current?.end.abort(new Stopped());
  }

  status(): WorkerStatus {
    const { session, plan } = this;
    const { deployment, slot } = this.job.assignment;
    const setback = session?.steady ? undefined : this.setback;
    // Each recovery runs for a moment before it meets the same refusal, which must not look like health.
    const running = session?.running === true && (setback?.failures ?? 0) < 2;
    const hindrances: Hindrance[] = [
      ...(setback ? [setback.hindrance] : []),
      ...(this.current?.attempt.patience.hindrances ?? []),
      ...(session?.hindrances ?? []),
    ];
    return {
      deployment,
      slot,
      phase: running ? "running" : "starting",
      ...this.standby,
      waitingFor: [...new Map(hindrances.map((each) => [each.reason, each])).values()],
      memoryWarning: this.job.memory?.warning,
      taskCount: plan && placements(plan.pipelines).length,
      tasks: session?.tasks.map(taskStatus) ?? [],
      busyRatio: session?.load.busyRatio ?? 0,
      paused: this.paused && session?.running === true,
      savepoint: session?.savepointProgress(),
    };
  }

  private async attempt(work: (attempt: Attempt) => Promise<void>): Promise<void> {
    const end = new AbortController();
    const { signal } = end;
    setMaxListeners(0, signal);
    const patience = new Patience(signal, this.job.log);
    const names = new Names(this.job.assignment.job);
    const { job, meters, throttles } = this;
    const attempt = {
      ...job,
      names,
      patience,
      signal,
      meters,
      throttles,
      store: patience.store(job.connections.store),
    };
    this.current = { attempt, end };
    try {
      if (!this.stopping) await unlessAborted(work(attempt), signal);
    } finally {
      end.abort(new Stopped());
      const { session } = this;
      this.session = undefined;
      if (session?.steady) this.setback = undefined;
      await session?.close();
    }
  }

  /** Finds out whether the spec can take the state, without touching the job that is running. */
  private async standBy(attempt: Attempt): Promise<void> {
    const log = new PlanLog(attempt);
    try {
      // New topics disturb nothing, and another pipeline of the job may need one as its input.
      await ensureOutputTopics(attempt);
      const newest = await newestUpToOurs(attempt, log);
      this.plan = newest?.deployment === attempt.assignment.deployment ? newest : await draftPlan(attempt, log, newest);
      await Outlets.check(attempt);
      this.standby = { phase: "standby" };
    } catch (error) {
      if (!(error instanceof Fatal)) throw error;
      this.standby = { phase: "refused", refusal: error.message };
    }
    while (!this.wanted.start) await unlessAborted(this.bell.wait(1000), attempt.signal);
    this.standby = undefined;
  }

  private async work(attempt: Attempt): Promise<void> {
    const failures = this.setback?.failures ?? 0;
    if (failures > 1) await sleep(Math.min(FIRST_RETRY_MS * 2 ** (failures - 2), LAST_RETRY_MS), attempt.signal);
    const log = new PlanLog(attempt);
    await Promise.all([this.claim.hold(attempt), ensureOutputTopics(attempt), Outlets.check(attempt)]);
    const plan = await settlePlan(attempt, log);
    this.plan = plan;
    const [producer, topicIds] = await Promise.all([
      takeOver(attempt, log, plan, this.claim),
      ensureInternalTopics(attempt, plan),
      checkInputs(attempt, plan),
    ]);
    const session = new Session(attempt, plan, this);
    this.session = session;
    if (attempt.assignment.slot === 0) this.keepHouse(attempt, log, plan).catch(session.fail);
    if (!plan.transactional) this.watchForSuccessor(attempt, log).catch(session.fail);
    attempt.log.info({}, "took over; recovering");
    try {
      await session.run(producer, topicIds);
    } catch (error) {
      if (error instanceof Fatal) await this.throwIfReplaced(attempt, log);
      throw error;
    } finally {
      await producer.close();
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
    const hindrance = { reason, message: `a commit failed: ${error.message}` };
    this.setback = { failures: (this.setback?.failures ?? 0) + 1, hindrance };
    this.job.log.warn({}, `a commit failed, so the tasks are recovered from the journal: ${error.message}`);
  }

  private async keepHouse(attempt: Attempt, log: PlanLog, plan: Plan): Promise<void> {
    for (let delay = HOUSEKEEPING_EVERY_MS / 60; ; delay = HOUSEKEEPING_EVERY_MS) {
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
