import type { WaitReason } from "../../../../api/protocol/worker-protocol.js";
import { type Checkpoint, type CheckpointFolder, wasRolledBack } from "../../checkpoint/checkpoint-folder.js";
import { keepsItsKeys, redistributeTo } from "../../checkpoint/redistribute.js";
import { Damaged } from "../../checkpoint/sealed.js";
import { restoreTask } from "../../checkpoint/task-state.js";
import { type Placement, type Plan, placements } from "../../plan/plan.js";
import type { TopicPartition } from "../../ports/broker.js";
import { Fatal, WAY_OUT } from "../../ports/errors.js";
import { type DiskBackend, diskBackendOf } from "../../state/disk/disk-backend.js";
import type { PipelineSetup } from "../../task/setup.js";
import type { Task } from "../../task/task.js";
import { type Attempt, CHECKPOINTS_TO_RELY_ON, pipelineNamed } from "../context/attempt.js";
import { withSavepoint } from "../deployment/open-savepoint.js";
import { PlanLog } from "../deployment/plan-log.js";
import { checkPinned } from "../deployment/topics.js";
import { readJournal } from "../input/journal-reader.js";
import { LookupServices } from "../input/lookup-services.js";
import { TaskInputs } from "../input/task-inputs.js";
import { ReplayCollector } from "../output/collectors.js";
import type { Sinks } from "../output/sinks.js";
import { checkpointsOf, newTask } from "./new-task.js";
import { Replay } from "./replay.js";
import { keepUnreadFrames } from "./unread-frames.js";

/** A task as of its last commit. */
export interface Recovered {
  readonly at: Placement;
  readonly task: Task;
  readonly inputs: TaskInputs;
  readonly folder: CheckpointFolder;
  readonly journalOffset: number;
  readonly restored: { readonly name: string; readonly takenAt: number } | undefined;
  readonly damaged: readonly string[];
  /** It comes from a follower. */
  readonly wasWarm: boolean;
}

/** What a follower leaves to the worker that takes over: tasks as of their last commit. */
export interface WarmState {
  readonly backend: DiskBackend | undefined;
  readonly tasks: readonly WarmTask[];
}

export interface WarmTask {
  readonly at: Placement;
  readonly task: Task;
  readonly journalOffset: number;
  /** The checkpoint whose segments its state builds on, unless it is a copy. */
  readonly buildsOn: string | undefined;
  /** Gives it the records that the sinks may not have got from the leader. */
  payOwed(collector: ReplayCollector): void;
}

/** A recovery in standby. Nobody is fenced, and the plan's new topics do not exist. */
interface Rehearsal {
  readonly replays: boolean;
}

/** Brings tasks back: the newest whole checkpoint, or else what seeds the task, and then the journal to its end. */
export class Recovery {
  /** Earlier tasks whose state is being redistributed, each loaded once. */
  private readonly seeds = new Map<string, Promise<Task>>();
  private readonly opened = new Set<TaskInputs>();
  private readonly lookups: LookupServices;
  private backend: DiskBackend | undefined;

  constructor(
    private readonly attempt: Attempt,
    private readonly plan: Plan,
    private readonly sinks: Sinks,
    private readonly rehearsal?: Rehearsal,
  ) {
    this.lookups = new LookupServices(attempt.connections);
  }

  /** Of all inputs that it has opened, those of the running tasks included. */
  get waitReasons(): WaitReason[] {
    return [...this.opened].flatMap((inputs) => inputs.waitReasons);
  }

  async recoverAll(tasks: readonly Placement[], warm?: WarmState): Promise<Recovered[]> {
    const { spec, connections, signal } = this.attempt;
    signal.throwIfAborted();
    this.backend = warm?.backend ?? diskBackendOf(spec, connections.scratch);
    const recovered = await Promise.all(
      tasks.map((at) => {
        const followed = warm?.tasks.find((each) => isSameTask(each.at, at));
        return followed ? this.takeOver(at, followed) : this.recover(at);
      }),
    );
    for (const seed of this.seeds.values()) (await seed).runner?.keys.clear();
    this.seeds.clear();
    return recovered;
  }

  close(): void {
    for (const inputs of this.opened) inputs.close();
    this.lookups.close();
    this.backend?.close();
  }

  private setupOf(pipeline: string): PipelineSetup {
    return { ...pipelineNamed(this.attempt, pipeline).setup, backend: this.backend };
  }

  private async recover(at: Placement, epoch: number = this.plan.madeAt): Promise<Recovered> {
    const { attempt, sinks, rehearsal } = this;
    const { pipeline, group } = at;
    const collector = new ReplayCollector(attempt, at, sinks.of(pipeline.name), epoch);
    const task = newTask(this.setupOf(pipeline.name), this.plan, at, sinks, collector);
    const [folder, journal] = [checkpointsOf(attempt, at), attempt.names.journal(at)];
    const damaged = new Map<string, string>();
    const checkpoint = await this.restoreNewestWhole(task, folder, damaged);
    const hasJournal = !rehearsal || (await checkPinned(attempt, journal.topic));
    if (!checkpoint && hasJournal && !(await this.canBeginAnew(at, journal, damaged.size))) {
      const [problem = `they are gone from ${folder.url}`] = damaged.values();
      throw new Fatal(`task ${task.id} has no usable checkpoint: ${problem}. ${WAY_OUT}`, {
        cause: new Damaged(problem),
      });
    }
    if (!checkpoint && group.seed) await redistributeTo(task, await this.seedsOf(task, at));

    attempt.signal.throwIfAborted();
    const inputs = new TaskInputs(attempt, at, task, this.lookups);
    this.opened.add(inputs);
    const replay = new Replay(attempt, task, inputs, sinks, collector);
    let journalOffset = checkpoint?.journalOffset ?? 0;
    if (!rehearsal || (rehearsal.replays && hasJournal))
      journalOffset = await readJournal(attempt, journal, journalOffset, rehearsal ? "stable" : "end", replay.apply);
    task.outbox.forgetAnnouncement();
    const restored = checkpoint && { name: checkpoint.name, takenAt: checkpoint.takenAt };
    return { at, task, inputs, folder, journalOffset, restored, damaged: [...damaged.keys()], wasWarm: false };
  }

  private async takeOver(at: Placement, { task, journalOffset, buildsOn, payOwed }: WarmTask): Promise<Recovered> {
    const { attempt, sinks } = this;
    const { name } = at.pipeline;
    task.setup.sizeOf = sinks.sizeOf.bind(sinks, name);
    payOwed(new ReplayCollector(attempt, at, sinks.of(name), this.plan.madeAt));
    task.outbox.forgetAnnouncement();
    const inputs = new TaskInputs(attempt, at, task, this.lookups);
    this.opened.add(inputs);
    const folder = checkpointsOf(attempt, at);
    const [checkpoint] = await Promise.all([buildsOn === undefined ? undefined : folder.load(buildsOn), folder.list()]);
    const restored = checkpoint && { name: checkpoint.name, takenAt: checkpoint.takenAt };
    return { at, task, inputs, folder, journalOffset, restored, damaged: [], wasWarm: true };
  }

  /** Notes in `damaged` what is wrong with each that it passes over. */
  private async restoreNewestWhole(
    task: Task,
    folder: CheckpointFolder,
    damaged: Map<string, string>,
  ): Promise<Checkpoint | undefined> {
    for (const name of (await folder.list()).filter((each) => !wasRolledBack(this.plan, each))) {
      try {
        const checkpoint = await folder.load(name);
        await restoreTask(task, checkpoint);
        return checkpoint;
      } catch (error) {
        if (!(error instanceof Damaged)) throw error;
        this.attempt.log.warn(
          { pipeline: task.setup.pipeline.name, task: task.id },
          `passing over a checkpoint: ${error.message}`,
        );
        damaged.set(name, error.message);
      }
    }
    return undefined;
  }

  /** Whether the task's seed and its journal hold all that it has done. */
  private async canBeginAnew({ group }: Placement, journal: TopicPartition, damaged: number): Promise<boolean> {
    const { retrier, connections } = this.attempt;
    if ((await retrier.retry(() => connections.broker.bounds(journal))).start > 0) return false;
    if (damaged === 0) return true;
    if (group.seed && damaged >= CHECKPOINTS_TO_RELY_ON) return false;
    const log = new PlanLog(this.attempt);
    await log.refresh();
    return (await log.backTo((plan) => plan.deployment <= group.formed)).every((plan) => plan.transactional);
  }

  private seedsOf(task: Task, { pipeline, group, index }: Placement): Promise<Task[]> {
    const { groups = [], savepoint } = group.seed ?? {};
    const needed = placements([{ ...pipeline, groups }]).filter(
      (old) => !keepsItsKeys(task, old.group) || old.index === index,
    );
    return Promise.all(
      needed.map((old) => {
        const id = [savepoint, pipeline.name, old.group.name, old.group.formed, old.index].join("/");
        const seed = this.seeds.get(id) ?? this.loadSeed({ ...old, pipeline }, savepoint);
        this.seeds.set(id, seed);
        return seed;
      }),
    );
  }

  private async loadSeed(at: Placement, path: string | undefined): Promise<Task> {
    const setup = this.setupOf(at.pipeline.name);
    if (path !== undefined)
      return withSavepoint(this.attempt, path, (savepoint) => savepoint.task(setup, at.group, at.index));
    // It numbers its records otherwise than the tasks that it seeds, whose upserts must beat its own.
    const { task, inputs } = await this.recover(at, this.plan.madeAt - 1);
    if (task.inbox && !this.rehearsal) await keepUnreadFrames(this.attempt, task.inbox, inputs);
    inputs.close();
    this.opened.delete(inputs);
    // Its checkpoints are about to be given up, and with them the way to compute these rows again.
    await this.sinks.flushed();
    return task;
  }
}

function isSameTask(a: Placement, b: Placement): boolean {
  return a.pipeline.name === b.pipeline.name && a.group.name === b.group.name && a.index === b.index;
}
