import type { Hindrance, SavepointProgress, SavepointRequest } from "../../../api/worker-protocol.js";
import { type Plan, placements } from "../plan/plan.js";
import { Bell } from "../ports/bell.js";
import type { Producer } from "../ports/broker.js";
import { StoppedAtBadRecord } from "../task/errors.js";
import { nextTurn, sleep } from "../timing.js";
import { Checkpointer } from "./checkpointer.js";
import { CommitPace } from "./commit-pace.js";
import { type Closed, Committer, type RunningTask } from "./committer.js";
import { Draft } from "./draft.js";
import type { Attempt } from "./job.js";
import { LiveTask } from "./live-task.js";
import { Load } from "./load.js";
import { Outlets } from "./outlets.js";
import { Peers } from "./peers.js";
import { Recovery } from "./recovery.js";
import { SavepointTaker } from "./savepoint-taker.js";
import { startSteps } from "./start-positions.js";
import type { TopicIds } from "./topics.js";

/** Timers and idleness are looked at no less often than this. */
const LONGEST_WAIT_MS = 100;
/** After this long the other tasks wait for the next turn, so that commits and probes are not held up. */
const LONGEST_TURN_MS = 30;
/** While a savepoint holds the input up, each stage's commit follows the last at once. */
const SAVEPOINT_COMMIT_MS = 5;
const LAST_CHECKPOINT_MS = 5000;
/** A turn that takes longer was this process standing still. */
const STANDSTILL_MS = 600;
const LOOK_AT_ENDS_MS = 5000;
const STEADY_AFTER_MS = 3000;

/** What is asked of the worker at present. */
export interface Wishes {
  readonly paused: boolean;
  readonly stopping: boolean;
  readonly savepoint: SavepointRequest | undefined;
}

/** A worker's tasks from their recovery until it stops or a commit fails: work, commit, and checkpoint behind. */
export class Session {
  tasks: readonly RunningTask[] = [];
  /** The first transaction has been committed. */
  running = false;
  /** It has gone on committing for long enough to be past whatever the session before failed at. */
  steady = false;
  readonly load = new Load();
  readonly bell = new Bell();
  private readonly draft = new Draft();
  private readonly pace = new CommitPace();
  private readonly outlets: Outlets;
  private readonly recovery: Recovery;
  private readonly peers: Peers;
  private readonly background = new Set<Promise<unknown>>();
  private failure: { readonly error: unknown } | undefined;
  private runningSince: number | undefined;
  private inFlight: Promise<void> | undefined;
  private savepoint: SavepointTaker | undefined;
  private turn = 0;
  private turnedAt = Date.now();
  /** Without a journal, only a checkpoint records where new sources start. */
  private startsNeedCheckpoint = false;

  constructor(
    private readonly attempt: Attempt,
    private readonly plan: Plan,
    private readonly wishes: Wishes,
  ) {
    this.outlets = new Outlets(attempt);
    this.recovery = new Recovery(attempt, plan, this.outlets);
    this.peers = new Peers(attempt, plan);
  }

  get hindrances(): Hindrance[] {
    return [this.outlets, this.recovery, ...this.tasks.map(({ live }) => live)].flatMap((part) => part.hindrances);
  }

  get sinkFailures(): Map<string, number> {
    return this.outlets.failures;
  }

  savepointProgress(): SavepointProgress | undefined {
    this.followSavepointWish();
    return this.savepoint?.progress;
  }

  /** Returns when the worker is to stop. */
  async run(producer: Producer, topicIds: TopicIds): Promise<void> {
    await this.start();
    this.watchBacklogs().catch(this.fail);
    const { attempt, plan, tasks, draft, outlets } = this;
    const committer = new Committer(attempt, plan, producer, { tasks, draft, outlets, topicIds });
    try {
      while (!this.wishes.stopping) await this.takeTurn(committer);
    } catch (error) {
      if (error instanceof StoppedAtBadRecord) await this.finish(committer);
      throw error;
    }
    await this.finish(committer);
  }

  /** Ends the session if `work` fails. */
  watch(work: Promise<unknown>): void {
    const watched = work.catch(this.fail).finally(() => this.background.delete(watched));
    this.background.add(watched);
  }

  async close(): Promise<void> {
    this.attempt.meters.keep(this);
    for (const { live } of this.tasks) live.close();
    this.recovery.close();
    this.peers.close();
    await this.outlets.close();
  }

  readonly fail = (error: unknown): void => {
    this.failure ??= { error };
    this.bell.ring();
  };

  private async start(): Promise<void> {
    const { attempt, plan, draft, peers } = this;
    await this.outlets.open();
    const own = placements(plan.pipelines).filter((_, number) => number % plan.workers === attempt.assignment.slot);
    const recovered = await this.recovery.recoverAll(own);
    const starts = await Promise.all(recovered.map((each) => startSteps(attempt, each)));
    this.startsNeedCheckpoint = !plan.transactional && starts.some((steps) => steps.length > 0);
    await peers.open(
      recovered.map(({ task }) => task),
      this.bell.ring,
    );
    // Without a journal, a restarted worker numbers its records anew, so it needs an era of its own.
    const era = plan.transactional ? plan.madeAt : Math.max(plan.madeAt, Date.now());
    this.tasks = recovered.map((each, number) => {
      const { at, task, output } = each;
      output.goLive(task, draft, era);
      const live = new LiveTask(attempt, each, { draft, peers, wake: this.bell.ring, fail: this.fail });
      for (const step of starts[number]) live.take(step);
      const journal = { topic: attempt.names.groupTopic(at.pipeline.name, at.group, "journal"), partition: at.index };
      return { live, checkpointer: new Checkpointer(attempt, plan, each), journal };
    });
  }

  private async watchBacklogs(): Promise<void> {
    for (;;) {
      const since = Date.now();
      await sleep(LOOK_AT_ENDS_MS, this.attempt.signal);
      await Promise.all(this.tasks.map(({ live }) => live.recovered.feeds.lookAtEnds(since)));
    }
  }

  private async takeTurn(committer: Committer): Promise<void> {
    if (this.failure) throw this.failure.error;
    this.attempt.signal.throwIfAborted();
    const now = Date.now();
    const began = performance.now();
    if (now - this.turnedAt > STANDSTILL_MS) for (const { live } of this.tasks) live.stoodStill(this.turnedAt, now);
    this.turnedAt = now;
    this.followSavepointWish();
    // Nothing is read before the first commit, which fixes where new sources start.
    const worked = this.running && this.work(now);
    const interval = this.savepoint?.capturing ? SAVEPOINT_COMMIT_MS : this.attempt.spec.kafka.commitInterval;
    const dueIn = this.pace.dueIn(now, interval, this.hasNews(now));
    if (!this.inFlight && (dueIn <= 0 || this.draft.full)) this.commit(committer, now, false);

    const heldUp = this.draft.full || this.outlets.full;
    const workedMs = performance.now() - began;
    if (worked) await nextTurn();
    else await this.bell.wait(Math.min(LONGEST_WAIT_MS, dueIn > 0 ? dueIn : interval));
    this.load.note(performance.now() - began, workedMs, heldUp);
  }

  /** One piece of work from each task, beginning with another each time, as the first may fill the transaction. */
  private work(now: number): boolean {
    const { tasks, draft, outlets } = this;
    const { paused } = this.wishes;
    let worked = false;
    const until = performance.now() + LONGEST_TURN_MS;
    this.peers.refresh();
    for (let left = outlets.full ? 0 : tasks.length; left > 0 && !draft.full; left--) {
      this.turn = (this.turn + 1) % tasks.length;
      worked = tasks[this.turn].live.work(now, paused) || worked;
      if (worked && performance.now() > until) break;
    }
    return worked;
  }

  private hasNews(now: number): boolean {
    if (this.savepoint || this.wishes.paused) return true;
    return this.tasks.some(({ live, checkpointer }) => live.hasNews || (live.hasSteps && checkpointer.hasWaited(now)));
  }

  private commit(committer: Committer, now: number, last: boolean): Closed {
    this.peers.report(this.draft, now);
    const closed = committer.close({ now, last, savepoint: last ? undefined : this.savepoint });
    this.pace.closed(now, closed.wrote);
    const settled = this.startsNeedCheckpoint && !this.running ? closed.stored : closed.committed;
    this.inFlight = settled.then(() => {
      this.inFlight = undefined;
      if (closed.wrote || !this.running) this.bell.ring();
      this.running = true;
      this.runningSince ??= Date.now();
      this.steady ||= now - this.runningSince >= STEADY_AFTER_MS;
    }, this.fail);
    this.watch(closed.stored);
    return closed;
  }

  private followSavepointWish(): void {
    const { savepoint: request, paused } = this.wishes;
    if (request?.id !== this.savepoint?.request.id) {
      this.savepoint =
        request && this.running
          ? new SavepointTaker(
              this.attempt,
              request,
              this.tasks.map(({ live }) => live),
            )
          : undefined;
      if (this.savepoint) this.watch(this.savepoint.begin(this.plan).then(this.bell.ring));
    }
    if (!paused && this.savepoint?.capturing) this.savepoint.fail("the input was not paused for as long as it took");
  }

  /** Commits what is done. A last checkpoint only shortens the next recovery, so it gets little time. */
  private async finish(committer: Committer): Promise<void> {
    await this.inFlight;
    if (this.failure) throw this.failure.error;
    await this.commit(committer, Date.now(), true).committed;
    await Promise.race([Promise.all(this.background), sleep(LAST_CHECKPOINT_MS, this.attempt.signal).catch(() => {})]);
  }
}
