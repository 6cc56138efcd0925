import { type Placement, type Plan, placements } from "../../plan/plan.js";
import type { Task } from "../../task/task.js";
import { jointProgress, NO_PROGRESS, type Progress } from "../../task/watermarks.js";
import type { Attempt } from "../context/attempt.js";
import { PartitionCursor } from "../input/partition-cursor.js";
import type { PendingTransaction } from "../output/pending-transaction.js";

/** Repeated this often when nothing changes, for workers that have only just started to listen. */
const REPEAT_MS = 2000;
const UNKNOWN: Progress = { time: Number.NEGATIVE_INFINITY, holding: true, highest: Number.NEGATIVE_INFINITY };

interface Report {
  readonly deployment: number;
  /** JSON has null for minus infinity. */
  readonly tasks: readonly (readonly [id: string, time: number | null, holding: boolean, highest: number | null])[];
}

/**
 * How far each task that reads input has come. A task with silent partitions follows the others by it, and one that
 * is far ahead waits for them. Workers tell each other through a topic. What a task does about it is journalled.
 */
export class WatermarkAlignment {
  /** By pipeline, then by task. */
  private readonly progress = new Map<string, Map<string, Progress>>();
  private readonly joint = new Map<string, Progress>();
  private own: readonly Task[] = [];
  private cursor: PartitionCursor | undefined;
  private lastReport = "";
  private reportedAt = 0;

  constructor(
    private readonly attempt: Attempt,
    private readonly plan: Plan,
  ) {}

  async open(own: readonly Task[], onChange: () => void): Promise<void> {
    const { connections, retrier, names, pipelines } = this.attempt;
    const inEventTime = ({ pipeline, group }: Placement): boolean =>
      pipelines.some(
        ({ name, graph }) => name === pipeline.name && graph.stages.some((s) => s.name === group.stage && !s.clock),
      );
    for (const { pipeline, group, index } of placements(this.plan.pipelines).filter(inEventTime)) {
      const tasks = this.progress.get(pipeline.name) ?? new Map<string, Progress>();
      if (group.role !== "shuffled") tasks.set(`${pipeline.name}/${group.name}/${index}`, UNKNOWN);
      this.progress.set(pipeline.name, tasks);
    }
    this.own = own.filter((task) => this.progress.get(task.setup.pipeline.name)?.has(task.id));
    if (this.plan.workers === 1 || this.own.length === 0) return;
    const at = { topic: names.progressTopic, partition: 0 };
    const { stable } = await retrier.retry(() => connections.broker.bounds(at));
    this.cursor = new PartitionCursor(connections.broker.read(at, stable, onChange), stable);
  }

  /** Takes in what has changed, here and elsewhere. */
  refresh(): void {
    for (let unread = this.cursor?.peek(); unread; unread = this.cursor?.peek()) {
      const { bytes, starts, ends, count } = unread.batch;
      for (let index = 0; index < count; index++)
        this.note(JSON.parse(bytes.toString("utf8", starts[index], ends[index])));
      this.cursor?.readUpTo(count);
    }
    for (const task of this.own) this.progress.get(task.setup.pipeline.name)?.set(task.id, task.watermarks.progress());
    for (const [pipeline, tasks] of this.progress) this.joint.set(pipeline, jointProgress(tasks.values()));
  }

  /** All of the pipeline's tasks together, as of the last `refresh`. */
  of(pipeline: string): Progress {
    return this.joint.get(pipeline) ?? NO_PROGRESS;
  }

  report(pending: PendingTransaction, now: number): void {
    if (!this.cursor) return;
    const tasks = this.own.map((task) => {
      const { time, holding, highest } = task.watermarks.progress();
      return [task.id, time, holding, highest] as const;
    });
    const value = JSON.stringify({ deployment: this.plan.deployment, tasks } satisfies Report);
    if (value === this.lastReport && now - this.reportedAt < REPEAT_MS) return;
    pending.add(this.attempt.names.progressTopic, { key: null, partition: 0, value });
    this.lastReport = value;
    this.reportedAt = now;
  }

  close(): void {
    this.cursor?.reader.close();
  }

  private note({ deployment, tasks }: Report): void {
    for (const [id, time, holding, highest] of deployment === this.plan.deployment ? tasks : []) {
      this.progress
        .get(id.slice(0, id.indexOf("/")))
        ?.set(id, { time: time ?? UNKNOWN.time, holding, highest: highest ?? UNKNOWN.highest });
    }
  }
}
