import { isDeepStrictEqual } from "node:util";
import type { Following } from "../../../../api/protocol/worker-protocol.js";
import { backoff } from "../../../../api/support/backoff.js";
import { type Placement, type Plan, placements, placementsOf } from "../../plan/plan.js";
import { messageOf, PipelineError } from "../../ports/errors.js";
import { sleep } from "../../support/timing.js";
import type { Attempt } from "../context/attempt.js";
import type { PlanLog } from "../deployment/plan-log.js";
import type { WarmState } from "../recovery/recovery.js";
import { Diverged, FollowRun } from "./follow-run.js";
import type { Witness } from "./followed-task.js";

/** It is warm once catching up takes no longer than this. */
const WARM_WITHIN_MS = 1000;
/** The next version does not try for ever, as its upgrade waits for it. */
const MOST_LOADS = 3;
const RELOAD_BACKOFF = { initialDelay: 500, maxDelay: 30_000 };

/** Why workers of `plan` cannot take the steps of those that run, if they cannot. */
function obstacleToFollowing(plan: Plan, running: Plan | undefined): string | undefined {
  if (!running || running.workers === 0) return "no earlier version runs";
  if (!running.transactional || !plan.transactional) return "with atLeastOnce there is no journal";
  if (plan.originSince !== running.originSince || !isDeepStrictEqual(plan.rolledBack, running.rolledBack))
    return "it begins from other state";
  const anew = placements(plan.pipelines).find((at) => at.group.seed && !isRunBy(running, at));
  return anew && `it lays out stage ${anew.group.stage} of pipeline ${anew.pipeline.name} anew`;
}

/**
 * Equal results do not show equal state. What other code has made of an older checkpoint, no recovery could make again,
 * and it may differ from the leader at any later commit. A restart is how code changes under an image's old tag.
 */
function runsTheSameCode(plan: Plan, running: Plan | undefined): boolean {
  return plan === running || (plan.code === running?.code && plan.workers !== running?.workers);
}

/** The others are new, and begin empty. */
export function isRunBy({ pipelines }: Plan, { pipeline, group }: Placement): boolean {
  const groups = pipelines.find(({ name }) => name === pipeline.name)?.groups ?? [];
  return groups.some(({ name, formed }) => name === group.name && formed === group.formed);
}

/**
 * Keeps a slot's tasks warm while another worker runs them. Its state takes over only if it runs the same code, and has
 * given the very results that were committed, up to the last commit. In any doubt it is dropped, and the worker recovers as any other does.
 */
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
    private readonly running: Plan | undefined,
    private readonly witness?: Witness,
  ) {
    const obstacle = obstacleToFollowing(plan, running);
    if (obstacle) this.failure = new Error(obstacle);
    else if (witness || runsTheSameCode(plan, running))
      this.keepFollowing(running as Plan).catch((error) => this.giveUp(error));
  }

  get status(): Following {
    const cold = this.failure ?? this.run?.divergence;
    if (cold) return { state: "cold", why: messageOf(cold), behind: 0 };
    if (!runsTheSameCode(this.plan, this.running)) return { state: "cold", behind: 0 };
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

  /** Call it once the leader is fenced. `plan` is the one that counts. */
  async handOver(plan: Plan, log: PlanLog): Promise<WarmState | undefined> {
    const { run, status } = this;
    try {
      if (status.state === "cold" && status.why === undefined) return undefined;
      if (!run || status.state !== "warm") throw new Error(status.why ?? "it had not caught up");
      const since = await log.backTo(({ deployment }) => deployment <= (this.running as Plan).deployment);
      const isAsFollowed =
        since.length <= 2 &&
        obstacleToFollowing(plan, this.running) === undefined &&
        layoutOf(plan) === layoutOf(this.plan);
      if (!isAsFollowed) throw new Error("the job's tasks have changed since it began to follow");
      await run.catchUp("end");
      if (run.divergence) throw run.divergence;
      return run.handOver();
    } catch (error) {
      if (!this.attempt.signal.aborted) this.attempt.log.info({}, `restoring, as it is not warm: ${messageOf(error)}`);
      return undefined;
    } finally {
      this.close();
    }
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
    const tasks = placementsOf(plan, attempt.assignment.slot).filter((at) => isRunBy(running, at));
    for (let loads = 1; !this.failure; loads++) {
      const run = new FollowRun(attempt, plan, running, tasks, witness);
      this.run = run;
      try {
        await Promise.race([run.ended, this.warmUp(run)]);
        await run.ended;
      } catch (error) {
        if (this.isWarm && !(error instanceof Diverged)) loads = 0;
        this.isWarm = false;
        this.run = undefined;
        this.why = messageOf(error);
        const isItsOwn = error instanceof Diverged || error instanceof PipelineError;
        if (this.failure || attempt.signal.aborted || (plan !== running && (isItsOwn || loads >= MOST_LOADS)))
          throw error;
        attempt.log.info({}, `the follower loads a newer checkpoint: ${this.why}`);
        await sleep(backoff(loads + 1, RELOAD_BACKOFF), attempt.signal);
      }
    }
  }

  private async warmUp(run: FollowRun): Promise<void> {
    for (let began = 0; Date.now() - began > WARM_WITHIN_MS; ) {
      began = Date.now();
      await run.catchUp("stable");
    }
    this.isWarm = true;
    this.why = undefined;
  }
}

function layoutOf({ pipelines }: Plan): string {
  return JSON.stringify(pipelines);
}
