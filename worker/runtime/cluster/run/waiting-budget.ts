import { type Plan, placements, slotOf } from "../../plan/plan.js";
import { hasInbox } from "../../task/setup.js";
import type { Task } from "../../task/task.js";
import type { Attempt } from "../context/attempt.js";
import { pacedSenders } from "./watermark-alignment.js";

const WAITING_BYTES = 96 * 2 ** 20;
/** Records from other tasks and from a task's own inputs may each fill the bound once. */
const WARN_AT_TIMES = 2;

/** A worker's bound on the records that wait for a watermark, and the part of it that each sender may fill. */
export class WaitingBudget {
  /** How many bytes a task may have sent to any one worker ahead of the slowest task. */
  readonly share: number;
  /** As of the last `refresh`. */
  exceeded = false;
  private readonly bound: number;

  constructor(
    private readonly attempt: Attempt,
    private readonly plan: Plan,
  ) {
    this.bound = attempt.waitingBytes ?? WAITING_BYTES;
    this.share = this.bound / Math.max(1, pacedSenders(attempt, plan).length);
  }

  /** For each task of a stage, the slot of its worker. */
  slotsOf(pipeline: string, stage: string): number[] {
    return placements(this.plan.pipelines).flatMap((at, number) =>
      at.pipeline.name === pipeline && at.group.stage === stage && hasInbox(at.group.role)
        ? [slotOf(this.plan, at, number)]
        : [],
    );
  }

  refresh(tasks: readonly { readonly live: { readonly task: Task } }[]): void {
    let bytes = 0;
    for (const { live } of tasks) bytes += waitingIn(live.task);
    this.exceeded = bytes > this.bound;
    const { warnings } = this.attempt;
    if (!this.exceeded) warnings.clear("RecordsWaiting");
    if (bytes <= WARN_AT_TIMES * this.bound) return;
    const fullest = tasks.map(({ live }) => live.task).reduce((a, b) => (waitingIn(a) >= waitingIn(b) ? a : b));
    const message =
      `over ${(WARN_AT_TIMES * this.bound) / 2 ** 20} MiB of records wait for the watermark, most of them in task ` +
      `${fullest.id}. Stopping the input would not free them. Lower time.outOfOrderness, look for a producer ` +
      "whose clock is ahead, or give the job more workers or memory";
    warnings.raise({ condition: "RecordsWaiting", reason: "OverTheBound", message });
  }
}

function waitingIn({ runner }: Task): number {
  return runner?.waitingBytes ?? 0;
}
