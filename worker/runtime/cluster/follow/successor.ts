import type { Following } from "../../../../api/protocol/worker-protocol.js";
import type { Plan } from "../../plan/plan.js";
import { messageOf } from "../../ports/errors.js";
import type { Attempt } from "../context/attempt.js";
import type { PlanLog } from "../deployment/plan-log.js";
import type { WarmState } from "../recovery/recovery.js";
import { FollowRun } from "./follow-run.js";
import { obstacleToSucceeding } from "./obstacles.js";

/**
 * A worker of the next deployment, which takes over without a restore. It may run other code, and equal results do not
 * show equal state. So it follows from the leader's last checkpoint to its last commit, as a later recovery would.
 */
export class Successor {
  private run: FollowRun | undefined;
  private isWarm = false;
  private whyCold: string | undefined;

  constructor(
    private readonly attempt: Attempt,
    private readonly plan: Plan,
    private readonly running: Plan | undefined,
  ) {
    this.whyCold = obstacleToSucceeding(plan, running);
  }

  get status(): Following {
    const { run, whyCold } = this;
    if (whyCold !== undefined) return { state: "cold", why: whyCold, behind: 0 };
    if (!run) return { state: "idle", behind: 0 };
    if (!this.isWarm) return { state: "loading", behind: run.behind };
    const halts = run.tasks.map(({ halt }) => halt);
    if (!halts.every((halt) => halt?.deployment === this.plan.deployment)) return { state: "warm", behind: run.behind };
    if (run.tasks.every(({ halt, buildsOn }) => halt?.checkpoint === buildsOn)) return { state: "final", behind: 0 };
    return { state: "cold", why: "the running version has taken another checkpoint since", behind: 0 };
  }

  /** Begins once, and gives up at the first difference. */
  follow(): void {
    const { attempt, plan, running } = this;
    if (this.status.state !== "idle" || !running) return;
    const run = new FollowRun(attempt, { plan, running, isPinned: true });
    this.run = run;
    const keepUp = async (): Promise<void> => {
      await run.warmUp();
      this.isWarm = true;
      await run.ended;
    };
    keepUp().catch((error) => this.close(messageOf(error)));
  }

  /** Call it once the leaders are fenced. `plan` is the one that counts. Rejects with the reason if the worker has to restore. */
  async handOver(plan: Plan, log: PlanLog): Promise<WarmState> {
    const { running } = this;
    const run = this.finalRun();
    const since = await log.backTo(({ deployment }) => deployment <= (running?.deployment ?? 0));
    if (since.length > 2 || obstacleToSucceeding(plan, running) || layoutOf(plan) !== layoutOf(this.plan))
      throw new Error("the job's tasks have changed since it began to follow");
    await run.catchUp("end");
    return this.finalRun().handOver();
  }

  close(why: string = "it has ended"): void {
    this.whyCold ??= why;
    this.run?.close();
    this.run = undefined;
  }

  private finalRun(): FollowRun {
    const { state, why = "it has not followed the running version to its last commit" } = this.status;
    if (state !== "final" || !this.run) throw new Error(why);
    return this.run;
  }
}

function layoutOf({ pipelines }: Plan): string {
  return JSON.stringify(pipelines);
}
