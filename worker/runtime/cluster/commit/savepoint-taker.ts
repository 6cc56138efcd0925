import type { SavepointProgress, SavepointRequest } from "../../../../api/protocol/worker-protocol.js";
import { SAVEPOINT_INDEX, type SavepointIndex, taskFolder } from "../../checkpoint/savepoint.js";
import type { GroupPlan, Plan } from "../../plan/plan.js";
import type { Attempt } from "../context/attempt.js";
import type { LiveTask } from "../run/live-task.js";

/**
 * One worker's part of a savepoint. Sources stand still and send a barrier. A later task is captured once every
 * sender's last frame is that barrier, so nothing is left in internal topics.
 */
export class SavepointTaker {
  private failure: string | undefined;
  private begun = false;
  private readonly prefix: string;
  private readonly drained = new Set<LiveTask>();
  private readonly toldPeers = new Set<LiveTask>();
  private readonly uncaptured: Set<LiveTask>;
  private uncommitted: number;
  private unstored: number;

  constructor(
    private readonly attempt: Attempt,
    readonly request: SavepointRequest,
    tasks: readonly LiveTask[],
  ) {
    this.prefix = attempt.names.savepoint(request.id);
    this.uncaptured = new Set(tasks);
    this.uncommitted = tasks.length;
    this.unstored = tasks.length;
  }

  get progress(): SavepointProgress {
    const base = { id: this.request.id, path: `${this.attempt.store.url}/${this.prefix}` };
    if (this.failure !== undefined) return { ...base, phase: "failed", message: this.failure };
    if (this.capturing || this.uncommitted > 0) return { ...base, phase: "capturing" };
    return { ...base, phase: this.unstored > 0 ? "captured" : "completed" };
  }

  get capturing(): boolean {
    return this.failure === undefined && (!this.begun || this.uncaptured.size > 0);
  }

  async begin(plan: Plan): Promise<void> {
    const { store, assignment } = this.attempt;
    if (!/^[A-Za-z0-9-]+$/.test(this.request.id)) this.fail("its id may hold only letters, digits and dashes");
    if (this.failure !== undefined) return;
    // A worker that has read on since its first try would no longer fit the others' parts.
    const first = await store.putIfAbsent(`${this.prefix}/workers/${assignment.slot}`, Buffer.from(`${Date.now()}`));
    if (!first) this.fail(`worker ${assignment.slot} was restarted or interrupted while it was taken`);
    if (this.failure !== undefined) return;
    const withoutSeed = ({ seed: _, ...group }: GroupPlan): GroupPlan => group;
    const pipelines = plan.pipelines.map((pipeline) => ({ ...pipeline, groups: pipeline.groups.map(withoutSeed) }));
    const job = `${assignment.job.namespace}/${assignment.job.name}`;
    const index: SavepointIndex = { formatVersion: plan.formatVersion, job, pipelines };
    await store.put(`${this.prefix}/${SAVEPOINT_INDEX}`, Buffer.from(JSON.stringify(index, undefined, 1)));
    this.begun = true;
  }

  fail(message: string): void {
    this.failure ??= message;
  }

  /** Whether the task is to be captured with the transaction that is being prepared. A drain first ends its input. */
  isReady(live: LiveTask): boolean {
    if (!this.begun || this.failure !== undefined || !this.uncaptured.has(live)) return false;
    const { task } = live;
    const { inbox, outbox } = task;
    // A chained task is a source to its peers first, and only then a later task.
    if (inbox && outbox.peers && !this.toldPeers.has(live)) {
      this.toldPeers.add(live);
      this.drain(live, "endInput");
      outbox.flushRouted(task.watermarks.time, this.request.id);
    }
    if (inbox && !inbox.hasAllBarriers(this.request.id)) return false;
    if (!this.drained.has(live)) this.drain(live, "end");
    this.drained.add(live);
    return !task.behind;
  }

  /** Notes that the task is captured. `store` is given the folder for its part. */
  async capture(live: LiveTask, committed: Promise<void>, store: (folder: string) => Promise<void>): Promise<void> {
    const { pipeline, group, index } = live.at;
    this.uncaptured.delete(live);
    const stored = store(`${this.prefix}/${taskFolder(pipeline.name, group.name, index)}`);
    await Promise.all([committed.then(() => this.uncommitted--), stored.then(() => this.unstored--)]);
  }

  private drain(live: LiveTask, step: "endInput" | "end"): void {
    const { drainTo } = this.request;
    const { name } = live.task.setup.pipeline;
    if (drainTo) live.take({ step, time: Object.hasOwn(drainTo, name) ? drainTo[name] : null });
  }
}
