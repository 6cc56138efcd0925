import type { SavepointProgress, SavepointRequest, WaitReason } from "../../../api/protocol/worker-protocol.js";
import { type Plan, placementsOf } from "../plan/plan.js";
import type { Producer } from "../ports/broker.js";
import { StoppedAtBadRecord } from "../ports/errors.js";
import { Notify } from "../ports/notify.js";
import { nextTurn, sleep } from "../support/timing.js";
import { addTo } from "../task/emitter.js";
import { MAX_FRAME_BYTES } from "../task/frames.js";
import { journalRoom } from "../task/size-limits.js";
import { Checkpointer } from "./commit/checkpointer.js";
import { CommitPace, News } from "./commit/commit-pace.js";
import { type Commit, type CommitRequest, Committer, type RunningTask } from "./commit/committer.js";
import { SavepointTaker } from "./commit/savepoint-taker.js";
import { ONE_REQUEST_BYTES, TransactionSize } from "./commit/transaction-size.js";
import type { Attempt } from "./context/attempt.js";
import { codeOf } from "./context/code.js";
import { Load } from "./context/load.js";
import { internalLimit } from "./deployment/internal-limit.js";
import type { TopicIds } from "./deployment/topics.js";
import { LiveCollector } from "./output/collectors.js";
import { PendingTransaction } from "./output/pending-transaction.js";
import { Sinks } from "./output/sinks.js";
import { Recovery, type WarmState } from "./recovery/recovery.js";
import { startSteps } from "./recovery/start-positions.js";
import { DropWatch } from "./run/drop-watch.js";
import { GrownInputs } from "./run/grown-inputs.js";
import { LiveTask } from "./run/live-task.js";
import { TimeBroadcast } from "./run/time-broadcast.js";
import { WaitingBudget } from "./run/waiting-budget.js";
import { WatermarkAlignment } from "./run/watermark-alignment.js";

/** Timers and idleness are looked at no less often than this. */
const LONGEST_WAIT_MS = 100;
/** After this long the other tasks wait for the next turn, so that commits and probes are not held up. */
const LONGEST_TURN_MS = 10;
/** With more tasks than this, asking each for work in every turn costs more than a trickle of records does. */
const FEW_TASKS = 16;
/** While a savepoint holds the input up, each stage's commit follows the last at once. */
const SAVEPOINT_COMMIT_MS = 5;
const LAST_CHECKPOINT_MS = 5000;
/** A turn that takes longer was this process standing still. */
const STANDSTILL_MS = 600;
const LOOK_AT_ENDS_MS = 5000;
const STEADY_AFTER_MS = 3000;

/** What is asked of the worker at present. */
export interface DesiredState {
  readonly paused: boolean;
  readonly stopping: boolean;
  readonly savepoint: SavepointRequest | undefined;
  readonly pinned: boolean;
  readonly haltFor: number | undefined;
}

/** A worker's tasks from their recovery until it stops or a commit fails: work, commit, and checkpoint behind. */
export class TaskExecutor {
  tasks: readonly RunningTask[] = [];
  /** The first transaction has been committed. */
  running = false;
  /** It has gone on committing for long enough to be past whatever the executor before failed at. */
  steady = false;
  readonly load = new Load();
  readonly wakeup = new Notify();
  private readonly pending = new PendingTransaction(ONE_REQUEST_BYTES);
  private readonly size: TransactionSize;
  private readonly pace = new CommitPace();
  private readonly sinks: Sinks;
  private readonly recovery: Recovery;
  private readonly alignment: WatermarkAlignment;
  private readonly broadcast: TimeBroadcast;
  private readonly budget: WaitingBudget;
  private readonly background = new Set<Promise<unknown>>();
  private failure: { readonly error: unknown } | undefined;
  private runningSince: number | undefined;
  private inFlight: Promise<void> | undefined;
  private savepoint: SavepointTaker | undefined;
  /** The tasks, and the merges that read for some of them. */
  private takingTurns: readonly Pick<LiveTask, "work">[] = [];
  private turn = 0;
  /** When something last changed that any task may be waiting for. */
  private stirredAt = 0;
  private halt: { readonly deployment: number; step: "flushing" | "flushed" | "journalled" } | undefined;
  private turnedAt = Date.now();
  /** Without a journal, only a checkpoint records where new sources start. */
  private startsNeedCheckpoint = false;

  constructor(
    private readonly attempt: Attempt,
    private readonly plan: Plan,
    private readonly desired: DesiredState,
  ) {
    this.size = new TransactionSize(attempt.connections.broker);
    this.sinks = new Sinks(attempt);
    this.recovery = new Recovery(attempt, plan, this.sinks);
    this.alignment = new WatermarkAlignment(attempt, plan);
    this.broadcast = new TimeBroadcast(attempt, plan);
    this.budget = new WaitingBudget(attempt, plan);
  }

  get waitReasons(): WaitReason[] {
    return [this.sinks, this.recovery, ...this.tasks.map(({ live }) => live)].flatMap((part) => part.waitReasons);
  }

  get sinkFailures(): Map<string, number> {
    return this.sinks.failures;
  }

  savepointProgress(): SavepointProgress | undefined {
    this.followSavepointRequest();
    return this.savepoint?.progress;
  }

  /** Returns when the worker is to stop. */
  async run(producer: Producer, topicIds: TopicIds, warm?: Promise<WarmState | undefined>): Promise<void> {
    await this.start(warm);
    this.watchBacklogs().catch(this.fail);
    this.broadcast.publish().catch(this.fail);
    const { attempt, plan, tasks, pending, sinks, broadcast } = this;
    const committer = new Committer(attempt, plan, producer, { tasks, pending, sinks, broadcast, topicIds });
    try {
      while (!this.desired.stopping) await this.takeTurn(committer);
    } catch (error) {
      if (error instanceof StoppedAtBadRecord) await this.finish(committer);
      throw error;
    }
    await this.finish(committer);
  }

  /** Ends the run if `work` fails. */
  watch(work: Promise<unknown>): void {
    const watched = work.catch(this.fail).finally(() => this.background.delete(watched));
    this.background.add(watched);
  }

  async close(): Promise<void> {
    const { metrics } = this.attempt;
    metrics.backpressureSeconds += this.load.backpressureSeconds;
    for (const [sink, count] of this.sinkFailures) addTo(metrics.sinkFailures, sink, count);
    for (const { live, checkpointer } of this.tasks) {
      const ofTask = metrics.tasks.get(live.task.id);
      if (ofTask) ofTask.storedAt = checkpointer.storedAt ?? ofTask.storedAt;
      live.close();
    }
    this.recovery.close();
    this.alignment.close();
    await Promise.all([this.broadcast.close(), this.sinks.close()]);
  }

  readonly fail = (error: unknown): void => {
    this.failure ??= { error };
    this.wakeup.notify();
  };

  private async start(warm?: Promise<WarmState | undefined>): Promise<void> {
    const { attempt, plan, pending, alignment, broadcast, budget } = this;
    const [limit] = await Promise.all([internalLimit(attempt, plan), this.sinks.open()]);
    pending.journalLimit = journalRoom(limit);
    const lowered = limit < MAX_FRAME_BYTES ? { internalLimit: limit } : {};
    const own = placementsOf(plan, attempt.assignment.slot);
    const recovered = await this.recovery.recoverAll(own, await warm);
    const starts = await Promise.all(recovered.map((each) => startSteps(attempt, each)));
    this.startsNeedCheckpoint = !plan.transactional && starts.some((steps) => steps.length > 0);
    const tasks = recovered.map(({ task }) => task);
    await Promise.all([alignment.open(tasks, this.wakeup.notify), broadcast.open(tasks, this.wakeup.notify)]);
    // Without a journal, a restarted worker numbers its records anew, so it needs an epoch of its own.
    const epoch = plan.transactional ? plan.madeAt : Math.max(plan.madeAt, Date.now());
    const context = { pending, alignment, broadcast, budget, wake: this.wakeup.notify, fail: this.fail };
    this.tasks = recovered.map((each, number) => {
      const { at, task } = each;
      task.setup.rules = { ...task.setup.rules, ...lowered, sizeLimits: this.sinks.sizeLimits(at.pipeline.name) };
      task.emitter.collector = new LiveCollector(attempt, each, this.sinks.of(at.pipeline.name), pending, epoch);
      const live = new LiveTask(attempt, each, context);
      for (const step of starts[number]) live.take(step);
      return {
        live,
        checkpointer: new Checkpointer(attempt, plan, each),
        journal: attempt.names.journal(at),
        code: codeOf(attempt, at.pipeline.name),
      };
    });
    const lives = this.tasks.map(({ live }) => live);
    const grown = new GrownInputs(attempt, plan, lives, context);
    this.takingTurns = [...lives, ...grown.merges];
    grown.finish().catch(this.fail);
    new DropWatch(attempt, lives, alignment).run().catch(this.fail);
  }

  private async watchBacklogs(): Promise<void> {
    for (;;) {
      const since = Date.now();
      await sleep(LOOK_AT_ENDS_MS, this.attempt.signal);
      await Promise.all(this.tasks.map(({ live }) => live.inputs.lookAtEnds(since)));
    }
  }

  private async takeTurn(committer: Committer): Promise<void> {
    if (this.failure) throw this.failure.error;
    this.attempt.signal.throwIfAborted();
    const { haltFor } = this.desired;
    if (haltFor !== undefined && this.running) return this.standStill(committer, haltFor);
    this.halt = undefined;
    const now = Date.now();
    const began = performance.now();
    if (now - this.turnedAt > STANDSTILL_MS) for (const { live } of this.tasks) live.stoodStill(this.turnedAt, now);
    this.turnedAt = now;
    this.followSavepointRequest();
    // Nothing is read before the first commit, which fixes where new sources start.
    const worked = this.running && this.work(now);
    const interval = this.commitInterval;
    const dueIn = this.pace.dueIn(now, interval, this.news(now));
    if (!this.inFlight && (dueIn <= 0 || this.pending.full))
      this.commit(committer, { now, savepoint: this.savepoint, checkpoints: "due" });

    const heldUp = this.pending.full || this.sinks.full;
    const workedMs = performance.now() - began;
    if (worked) await nextTurn();
    else await this.wakeup.wait(Math.min(LONGEST_WAIT_MS, dueIn > 0 ? dueIn : interval));
    this.load.note(performance.now() - began, workedMs, heldUp);
  }

  /** Commits what is done, and says so in the journals once the sinks have it: the successor may have other sinks. */
  private async standStill(committer: Committer, haltFor: number): Promise<void> {
    await this.inFlight;
    if (this.failure) return;
    const request = { now: Date.now(), checkpoints: "none" } as const;
    if (this.halt?.deployment !== haltFor) {
      this.halt = { deployment: haltFor, step: "flushing" };
      const { halt } = this;
      const flushed = this.commit(committer, request).committed.then(() => this.sinks.flushed());
      flushed.then(() => {
        halt.step = "flushed";
        this.wakeup.notify();
      }, this.fail);
    } else if (this.halt.step === "flushed") {
      this.halt.step = "journalled";
      this.commit(committer, { ...request, haltFor });
    } else await this.wakeup.wait(LONGEST_WAIT_MS);
  }

  /** One piece of work from each task, beginning with another each time, as the first may fill the transaction. */
  private work(now: number): boolean {
    const { takingTurns: tasks, pending, sinks } = this;
    const { paused } = this.desired;
    let worked = false;
    const until = performance.now() + LONGEST_TURN_MS;
    const moved = [this.alignment.refresh(), this.broadcast.refresh()].includes(true);
    this.budget.refresh(this.tasks);
    if (moved || paused || this.budget.exceeded || tasks.length <= FEW_TASKS) this.stirredAt = now;
    const calmSince = Math.max(this.stirredAt, now - LONGEST_WAIT_MS);
    for (let left = sinks.full ? 0 : tasks.length; left > 0 && !pending.full; left--) {
      this.turn = (this.turn + 1) % tasks.length;
      worked = tasks[this.turn].work(now, paused, calmSince) || worked;
      if (worked && performance.now() > until) break;
    }
    return worked;
  }

  private get commitInterval(): number {
    return this.savepoint?.capturing ? SAVEPOINT_COMMIT_MS : this.attempt.spec.kafka.commitInterval;
  }

  private news(now: number): News {
    if (this.savepoint || this.desired.paused || this.tasks.some(({ live }) => live.hasResults)) return News.results;
    const isAwaited = ({ live, checkpointer }: RunningTask): boolean =>
      live.hasSent || (live.hasSteps && checkpointer.hasWaited(now));
    return this.tasks.some(isAwaited) ? News.records : News.none;
  }

  private commit(committer: Committer, request: CommitRequest): Commit {
    const { now } = request;
    this.alignment.report(this.pending, now);
    if (this.broadcast.refresh()) this.stirredAt = now;
    this.pending.limit = this.size.after(this.pending.bytes, now);
    const commit = committer.commit(this.desired.pinned ? { ...request, checkpoints: "none" } : request);
    this.pace.closed(now, this.commitInterval, commit.wrote);
    const settled = this.startsNeedCheckpoint && !this.running ? commit.stored : commit.committed;
    this.inFlight = settled.then(() => {
      this.inFlight = undefined;
      if (commit.wrote || !this.running) this.wakeup.notify();
      this.running = true;
      this.runningSince ??= Date.now();
      this.steady ||= now - this.runningSince >= STEADY_AFTER_MS;
    }, this.fail);
    this.watch(commit.stored);
    return commit;
  }

  private followSavepointRequest(): void {
    const { savepoint: request, paused } = this.desired;
    if (request?.id !== this.savepoint?.request.id) {
      this.savepoint =
        request && this.running
          ? new SavepointTaker(
              this.attempt,
              request,
              this.tasks.map(({ live }) => live),
            )
          : undefined;
      if (this.savepoint) this.watch(this.savepoint.begin(this.plan).then(this.wakeup.notify));
    }
    if (!paused && this.savepoint?.capturing) this.savepoint.fail("the input was not paused for as long as it took");
  }

  /** Commits what is done. A last checkpoint only shortens the next recovery, so it gets little time. */
  private async finish(committer: Committer): Promise<void> {
    await this.inFlight;
    if (this.failure) throw this.failure.error;
    if (this.halt) return;
    await this.commit(committer, { now: Date.now(), checkpoints: "changed" }).committed;
    await Promise.race([Promise.all(this.background), sleep(LAST_CHECKPOINT_MS, this.attempt.signal).catch(() => {})]);
  }
}
