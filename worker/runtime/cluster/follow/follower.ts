import type { Following } from "../../../../api/protocol/worker-protocol.js";
import { backoff } from "../../../../api/support/backoff.js";
import type { Plan } from "../../plan/plan.js";
import { messageOf, PipelineError } from "../../ports/errors.js";
import { sleep } from "../../support/timing.js";
import type { Attempt } from "../context/attempt.js";
import type { WarmState } from "../recovery/recovery.js";
import { Diverged, FollowRun } from "./follow-run.js";
import type { Witness } from "./followed-task.js";
import { obstacleToFollowing } from "./obstacles.js";

/** A version that is being verified does not try for ever, as its upgrade waits for it. */
const MOST_LOADS = 3;
const RELOAD_BACKOFF = { initialDelay: 500, maxDelay: 30_000 };

/** Follows a leader that does not wait for it, and so loads anew when it must: a hot standby, or a verification. */
export class Follower {
  /** Why it has given up, if it has. */
  failure: unknown;
  private run: FollowRun | undefined;
  private isWarm = false;
  private why: string | undefined;

  /** `plan` is this version's, and `running` is the same for a hot standby. */
  constructor(
    private readonly attempt: Attempt,
    private readonly plan: Plan,
    running: Plan | undefined,
    private readonly witness?: Witness,
  ) {
    const obstacle = obstacleToFollowing(plan, running);
    if (obstacle) this.failure = new Error(obstacle);
    else this.keepFollowing(running as Plan).catch((error) => this.giveUp(error));
  }

  get status(): Following {
    const cold = this.failure ?? this.run?.divergence;
    if (cold) return { state: "cold", why: messageOf(cold), behind: 0 };
    return { state: this.isWarm ? "warm" : "loading", why: this.why, behind: this.run?.behind ?? 0 };
  }

  /** Resolves once it has taken all that is committed now, after loading anew if need be. Rejects with `failure`. */
  async catchUp(): Promise<void> {
    for (;;) {
      if (this.failure) throw this.failure;
      const caughtUp = await this.run?.catchUp("stable").then(
        () => true,
        () => false,
      );
      if (caughtUp) return;
      await sleep(100, this.attempt.signal);
    }
  }

  /** For a hot standby, once its leader is fenced. Rejects with the reason if the worker has to restore. */
  async handOver(): Promise<WarmState> {
    const { run, status } = this;
    if (!run || status.state !== "warm") throw new Error(status.why ?? "it had not caught up");
    await run.catchUp("end");
    return run.handOver();
  }

  close(): void {
    this.giveUp(new Error("it has ended"));
  }

  private giveUp(cause: unknown): void {
    this.failure ??= cause;
    this.run?.close();
    this.run = undefined;
  }

  private async keepFollowing(running: Plan): Promise<void> {
    const { attempt, plan, witness } = this;
    for (let loads = 1; !this.failure; loads++) {
      const run = new FollowRun(attempt, { plan, running, witness });
      this.run = run;
      try {
        await run.warmUp();
        this.isWarm = true;
        this.why = undefined;
        await run.ended;
      } catch (error) {
        if (this.isWarm && !(error instanceof Diverged)) loads = 0;
        this.isWarm = false;
        this.run = undefined;
        this.why = messageOf(error);
        const isItsOwn = error instanceof Diverged || error instanceof PipelineError;
        if (this.failure || attempt.signal.aborted || (witness && (isItsOwn || loads >= MOST_LOADS))) throw error;
        attempt.log.info({}, `the follower loads a newer checkpoint: ${this.why}`);
        await sleep(backoff(loads + 1, RELOAD_BACKOFF), attempt.signal);
      }
    }
  }
}
