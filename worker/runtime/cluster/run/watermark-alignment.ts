import { type Placement, type Plan, placements, slotOf } from "../../plan/plan.js";
import type { TimeMover } from "../../task/lateness.js";
import type { Role } from "../../task/setup.js";
import type { Task } from "../../task/task.js";
import { jointProgress, NO_PROGRESS, type Progress } from "../../task/watermarks.js";
import { type Attempt, pipelineNamed } from "../context/attempt.js";
import { PartitionCursor } from "../input/partition-cursor.js";
import type { PendingTransaction } from "../output/pending-transaction.js";

/** Repeated this often when nothing changes, for workers that have only just started to listen. */
const REPEAT_MS = 2000;
const UNKNOWN: Progress = { time: Number.NEGATIVE_INFINITY, holding: true, highest: Number.NEGATIVE_INFINITY };

interface Report {
  readonly deployment: number;
  readonly slot: number;
  /** How far this worker's part of each pack has come. */
  readonly reached: readonly (readonly [pack: string, time: number | null])[];
  /** JSON has null for minus infinity. */
  readonly tasks: readonly (readonly [
    id: string,
    time: number | null,
    holding: boolean,
    highest: number | null,
    mover?: TimeMover | null,
  ])[];
}

/** The tasks that keep abreast: all of a pipeline's that read input, or those of one later stage. */
function packOf(pipeline: string, role: Role, stage: string): string {
  return role === "shuffled" ? `${pipeline}/${stage}` : pipeline;
}

function packOfTask({ setup }: Task): string {
  return packOf(setup.pipeline.name, setup.role, setup.stage.name);
}

function inEventTime(attempt: Attempt, { pipeline, group }: Placement): boolean {
  const { stages } = pipelineNamed(attempt, pipeline.name).setup.graph;
  return stages.some(({ name, clock }) => name === group.stage && !clock);
}

function isPacedSender(attempt: Attempt, at: Placement): boolean {
  const { stages } = pipelineNamed(attempt, at.pipeline.name).setup.graph;
  const hasChannel = stages.some(({ subscriptions }) =>
    subscriptions.some(({ source }) => source.kind === "channel" && source.from === at.group.stage),
  );
  return inEventTime(attempt, at) && (at.group.role === "router" || at.group.role === "chained" || hasChannel);
}

/** The tasks in event time that send to a later stage. */
export function pacedSenders(attempt: Attempt, plan: Plan): Placement[] {
  return placements(plan.pipelines).filter((at) => isPacedSender(attempt, at));
}

/**
 * How far each task that reads input has come. A task with silent partitions follows the others by it, and one that
 * is far ahead waits for them. Workers tell each other through a topic. What a task does about it is journalled.
 */
export class WatermarkAlignment {
  /** By pipeline, then by task. */
  private readonly progress = new Map<string, Map<string, Progress>>();
  private readonly joint = new Map<string, Progress>();
  /** By pack, then by slot. */
  private readonly reached = new Map<string, Map<number, number>>();
  private readonly slowest = new Map<string, number>();
  /** This worker's tasks that read input, and its tasks by pack. */
  private own: readonly Task[] = [];
  private readonly packs = new Map<string, Task[]>();
  private cursor: PartitionCursor | undefined;
  private lastReport = "";
  private reportedAt = 0;

  constructor(
    private readonly attempt: Attempt,
    private readonly plan: Plan,
  ) {}

  async open(own: readonly Task[], onChange: () => void): Promise<void> {
    const { attempt } = this;
    const { connections, retrier, names } = attempt;
    for (const [number, at] of placements(this.plan.pipelines).entries()) {
      const { pipeline, group, index } = at;
      if (!(group.role === "shuffled" ? isPacedSender : inEventTime)(attempt, at)) continue;
      const pack = packOf(pipeline.name, group.role, group.stage);
      this.reached.set(pack, (this.reached.get(pack) ?? new Map()).set(slotOf(this.plan, at, number), UNKNOWN.time));
      const tasks = this.progress.get(pipeline.name) ?? new Map<string, Progress>();
      if (group.role !== "shuffled") tasks.set(`${pipeline.name}/${group.name}/${index}`, UNKNOWN);
      this.progress.set(pipeline.name, tasks);
    }
    this.own = own.filter((task) => this.progress.get(task.setup.pipeline.name)?.has(task.id));
    for (const task of own.filter((each) => !each.clock && this.reached.has(packOfTask(each))))
      this.packs.set(packOfTask(task), [...(this.packs.get(packOfTask(task)) ?? []), task]);
    if (this.plan.workers === 1 || this.packs.size === 0) return;
    const at = { topic: names.progressTopic, partition: 0 };
    const { stable } = await retrier.retry(() => connections.broker.bounds(at));
    this.cursor = new PartitionCursor(connections.broker.read(at, stable, onChange), stable);
  }

  /** Takes in what has changed, here and elsewhere. Says whether a time has that tasks follow or wait for. */
  refresh(): boolean {
    let moved = false;
    for (let unread = this.cursor?.peek(); unread; unread = this.cursor?.peek()) {
      const { bytes, starts, ends, count } = unread.batch;
      for (let index = 0; index < count; index++)
        this.note(JSON.parse(bytes.toString("utf8", starts[index], ends[index])));
      this.cursor?.readUpTo(count);
    }
    for (const task of this.own) this.progress.get(task.setup.pipeline.name)?.set(task.id, task.watermarks.progress());
    for (const [pipeline, tasks] of this.progress) {
      const [before, joint] = [this.of(pipeline), jointProgress(tasks.values())];
      moved ||= joint.time !== before.time || joint.holding !== before.holding;
      this.joint.set(pipeline, joint);
    }
    for (const [pack, tasks] of this.packs) {
      const bySlot = this.reached.get(pack) as Map<number, number>;
      bySlot.set(this.attempt.assignment.slot, this.reachedBy(tasks));
      const slowest = Math.min(...bySlot.values());
      moved ||= slowest !== this.slowest.get(pack);
      this.slowest.set(pack, slowest);
    }
    return moved;
  }

  /** The time of the slowest task that what `task` sends may have to wait for, as of the last `refresh`. */
  slowestPeer(task: Task): number {
    return this.slowest.get(packOfTask(task)) ?? Number.POSITIVE_INFINITY;
  }

  /** All of the pipeline's tasks together, as of the last `refresh`. */
  of(pipeline: string): Progress {
    return this.joint.get(pipeline) ?? NO_PROGRESS;
  }

  report(pending: PendingTransaction, now: number): void {
    if (!this.cursor) return;
    const tasks = this.own.map((task) => {
      const { time, holding, highest, mover } = task.watermarks.progress();
      return [task.id, time, holding, highest, mover] as const;
    });
    const { slot } = this.attempt.assignment;
    const reached = [...this.packs].map(([pack, own]) => [pack, this.reachedBy(own)] as const);
    const value = JSON.stringify({ deployment: this.plan.deployment, slot, tasks, reached } satisfies Report);
    if (value === this.lastReport && now - this.reportedAt < REPEAT_MS) return;
    pending.add(this.attempt.names.progressTopic, { key: null, partition: 0, value });
    this.lastReport = value;
    this.reportedAt = now;
  }

  close(): void {
    this.cursor?.reader.close();
  }

  /**
   * A task that holds nothing back counts with the time that it was given to follow. Later stages wait for it too,
   * but it moves by whole grains, and its own time could keep the slowest task waiting for ever.
   */
  private reachedBy(tasks: readonly Task[]): number {
    let slowest = Number.POSITIVE_INFINITY;
    for (const task of tasks) {
      const { name } = task.setup.pipeline;
      const progress = task.readsInput ? this.progress.get(name)?.get(task.id) : { time: task.time, holding: true };
      slowest = Math.min(slowest, progress?.holding ? progress.time : this.of(name).time);
    }
    return slowest;
  }

  private note({ deployment, slot, tasks, reached }: Report): void {
    if (deployment !== this.plan.deployment) return;
    for (const [pack, time] of reached) this.reached.get(pack)?.set(slot, time ?? UNKNOWN.time);
    for (const [id, time, holding, highest, mover] of tasks) {
      this.progress.get(id.slice(0, id.indexOf("/")))?.set(id, {
        time: time ?? UNKNOWN.time,
        holding,
        highest: highest ?? UNKNOWN.highest,
        mover: mover ?? undefined,
      });
    }
  }
}
