import type { TaskSummary } from "../../api/kubernetes/resources.js";
import { specOf } from "./desired.js";
import type { Round } from "./round.js";
import { spanText } from "./span-text.js";

const LARGE_CHANGE_AFTER_MS = 10_000;
const ANY_CHANGE_AFTER_MS = 60_000;
const MAX_TASKS_SHOWN = 256;
const AGE_STEPS_MS = [1, 2, 5, 15, 30, 60, 180, 360, 720, 1440, 10_080].map((minutes) => minutes * 60_000);

export interface Gauges {
  lag?: number;
  /** Of the task whose newest checkpoint is the oldest. */
  checkpointAt?: number;
}

/** Undefined while some worker has not reported, since a part of the lag is not the lag. */
export function readGauges(round: Round): Gauges | undefined {
  const { current, stopped } = round.life;
  if (!current || stopped) return {};
  const reports = round.workersOf(current).flatMap(({ report }) => (report?.phase === "running" ? report : []));
  if (reports.length < current.workers) return undefined;
  const tasks = reports.flatMap((report) => report.tasks);
  const times = tasks.map((task) => task.checkpointAt ?? Number.NaN);
  const oldest = times.reduce((a, b) => Math.min(a, b), Number.POSITIVE_INFINITY);
  const lag = Math.round(tasks.reduce((sum, task) => sum + task.lag, 0));
  return { lag, checkpointAt: Number.isFinite(oldest) ? oldest : undefined };
}

/** A bound in place of a time stays true without being written again after each checkpoint. */
export function checkpointAgeText(round: Round, gauges: Gauges | undefined): string | undefined {
  const { current, stopped } = round.life;
  if (!current || stopped) return undefined;
  const fresh = Math.ceil(Math.max(2 * specOf(current).checkpoints.interval, 5000) / 1000) * 1000;
  // The time in the status is exact only once it has been shown as stale. Otherwise newer ones went unwritten.
  const { checkpointAge, lastCheckpointTime } = round.status;
  const stale = checkpointAge?.startsWith(">") && lastCheckpointTime ? Date.parse(lastCheckpointTime) : undefined;
  const time = gauges?.checkpointAt ?? stale;
  if (time === undefined) return undefined;
  const age = round.observed.now - time;
  if (age < fresh) return `<${spanText(fresh)}`;
  return `>${spanText(Math.max(fresh, ...AGE_STEPS_MS.filter((step) => step < age)))}`;
}

/** Whether the lag alone is worth a write to the API server. */
export function isLagNews(round: Round, { lag }: Gauges): boolean {
  const { lag: shown, updateTime } = round.status;
  if (lag === shown) return false;
  if (lag === undefined || shown === undefined || !updateTime) return true;
  const large = lag === 0 || Math.abs(lag - shown) > Math.max(1000, shown / 4);
  return round.elapsed(updateTime) >= (large ? LARGE_CHANGE_AFTER_MS : ANY_CHANGE_AFTER_MS);
}

/** Never a reason to write the status, and only filled in when it is written anyway. */
export function taskSummaries(round: Round): TaskSummary[] | undefined {
  const { current, stopped } = round.life;
  if (!current || stopped) return undefined;
  const tasks = round.workersOf(current).flatMap(({ slot: worker, report }) =>
    (report?.tasks ?? []).map(({ id, lag, recordsIn, recordsOut, watermark, heldBy, checkpointAt }) => {
      return {
        id: id.slice(0, 200),
        worker,
        lag,
        recordsIn,
        recordsOut,
        watermark,
        heldBy: heldBy?.slice(0, 300),
        checkpointAt,
      };
    }),
  );
  if (tasks.length > MAX_TASKS_SHOWN) tasks.sort((a, b) => b.lag - a.lag || (a.watermark ?? 0) - (b.watermark ?? 0));
  return tasks.slice(0, MAX_TASKS_SHOWN);
}
