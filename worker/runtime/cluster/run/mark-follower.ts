import type { Inbox } from "../../task/inbox.js";
import type { StageRunner } from "../../task/stage-runner.js";
import type { SendersStep } from "../../task/steps.js";
import type { Task } from "../../task/task.js";
import type { Mark, TimeLink } from "./time-link.js";

/** Moves a task's time along with the marks of one link, each once the task has read its inbox that far. */
export class MarkFollower {
  /** It has a mark to follow, but not the frames before it. */
  isBehind = false;
  /** Kept while the task reads towards it, as the newest mark might stay ahead for ever. */
  private target: Mark | undefined;
  private followed: Mark | undefined;
  private hasStepped = false;

  constructor(
    private readonly task: Task,
    readonly link: TimeLink,
    private readonly take: (step: SendersStep, origin: number) => void,
  ) {}

  /** `position` is the task's in its inbox. Says whether it has taken a step. */
  follow(position: number): boolean {
    const { task, link } = this;
    const { index } = task.setup;
    const newest = task.clock ? link.committed : link.current;
    if (newest === this.followed || task.clock === "wall") return false;
    if (!this.target || position >= newest.ends[index]) this.target = newest;
    const mark = this.target;
    this.isBehind = position < mark.ends[index];
    if (this.isBehind) return false;
    const runner = task.runner as StageRunner;
    // A step that gives the pipeline nothing to do is worth its place in the journal once in a transaction.
    if (!task.clock && this.hasStepped && !runner.hasWorkBy(mark.time)) {
      this.target = undefined;
      return false;
    }
    [this.followed, this.target] = [mark, undefined];
    const steps = task.clock ? this.dueClocks(runner, mark) : this.risenFloor(task.inbox as Inbox, mark);
    for (const step of steps) this.take(step, mark.origin);
    this.hasStepped ||= steps.length > 0;
    return steps.length > 0;
  }

  beginTransaction(): void {
    this.hasStepped = false;
  }

  private risenFloor(inbox: Inbox, { time }: Mark): SendersStep[] {
    const { senders } = this.link;
    return time > inbox.floorOf(senders) ? [{ step: "senders", ...senders, time }] : [];
  }

  private dueClocks({ scope }: StageRunner, { times }: Mark): SendersStep[] {
    const steps: SendersStep[] = [];
    for (let sender = 0; sender < scope.clocks.length; sender++) {
      const time = times[sender];
      if ((scope.clocks[sender].first()?.due ?? Number.POSITIVE_INFINITY) <= time)
        steps.push({ step: "senders", ...this.link.senders, sender, time });
    }
    return steps;
  }
}
