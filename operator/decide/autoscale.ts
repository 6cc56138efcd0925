import type { LoadSample } from "./observed-state.js";
import type { Round } from "./round.js";

export function wantedWorkers({ desired, life }: Round): number {
  const { autoscaling, parallelism } = desired.settings;
  if (!autoscaling) return parallelism;
  return Math.min(autoscaling.max, Math.max(autoscaling.min, life.autoscaled ?? parallelism));
}

/** The samples of the last `span`, if they cover all of it. */
function covering({ observed }: Round, span: number): LoadSample[] | undefined {
  const first = observed.load.findLastIndex((sample) => sample.time <= observed.now - span);
  return first >= 0 && first < observed.load.length - 1 ? observed.load.slice(first) : undefined;
}

/**
 * Workers are added well above the target and removed only if the peak would then stay under it. That gap, and a
 * history that starts anew with each deployment, keep the count from flapping.
 */
export function autoscale(round: Round): void {
  const { life } = round;
  const { autoscaling } = round.desired.settings;
  if (!autoscaling) life.autoscaled = undefined;
  if (!autoscaling || !life.current || life.upgrade || life.trial || !round.healthy) return;
  const { workers } = life.current;
  const target = autoscaling.targetBusyPercent / 100;
  const most = Math.max(autoscaling.min, Math.min(autoscaling.max, round.taskCount ?? autoscaling.max));
  const choose = (count: number, why: string): void => {
    const bounded = Math.min(most, Math.max(autoscaling.min, count));
    if (bounded === workers || bounded === wantedWorkers(round)) return;
    life.autoscaled = bounded;
    round.tell("Autoscaled", `from ${workers} to ${bounded} workers: ${why}`);
  };

  const recent = covering(round, autoscaling.scaleUpAfter);
  if (recent) {
    const busy = recent.reduce((sum, sample) => sum + sample.busy, 0) / recent.length;
    const { lag } = recent[recent.length - 1];
    const behind = recent.every((sample) => sample.lag > autoscaling.maxLag) && (busy >= target || lag > recent[0].lag);
    if (behind || busy > (target + 1) / 2) {
      choose(
        Math.max(workers + 1, Math.ceil((workers * busy) / target)),
        `${Math.round(busy * 100)}% busy, lag ${lag}`,
      );
      return;
    }
  }
  const calm = covering(round, autoscaling.scaleDownAfter);
  if (calm?.every((sample) => sample.lag <= autoscaling.maxLag)) {
    const peak = calm.reduce((highest, sample) => Math.max(highest, sample.busy), 0);
    const enough = Math.max(Math.ceil((workers * peak) / target), Math.ceil(workers / 2));
    if (enough < workers) choose(enough, `at most ${Math.round(peak * 100)}% busy`);
  }
}
