/** What the workers' reports show to be wrong. */
import { findHeldTime, partitionsOf } from "./event-time.js";
import { highest, isWhole, lagOf, pipelinesOf, recordsRead, recordsWritten, tasksOf } from "./figures.js";
import { LASTING_MS } from "./health.js";
import { titleOf } from "./titles.js";
import type { Finding, Heard, Observed } from "./views.js";
import { countText, plural, sentence, spanText } from "./words.js";

const RECENT_MS = 5 * 60_000;
const SATURATED = 0.9;
/** Of all records. A few stragglers are usual. */
const MANY_LATE = 0.01;
/** Nothing is known of the time between two looks that are further apart. */
const LONGEST_GAP_MS = 15_000;

/** Remembers since when each symptom of one job has shown, so that a passing one is never named. */
export class Symptoms {
  private since = new Map<string, number>();
  private lookedAt = 0;

  /** `stored` is the diagnosis in the job's status. What it names has lasted already. */
  look(job: Heard, now: number, stored = ""): Observed {
    const states = [...outages(job), ...(job.onFiles ? [] : pace(job))];
    if (now - this.lookedAt > LONGEST_GAP_MS) this.since.clear();
    this.lookedAt = now;
    this.since = new Map(states.map(({ title }) => [title, this.since.get(title) ?? now]));
    const named = stored.split("; ");
    const lasting = states.filter(
      ({ title }) => job.onFiles || named.includes(title) || now - (this.since.get(title) ?? now) >= LASTING_MS,
    );
    return { symptoms: [...lasting, ...failedCommits(job), ...setAside(job)], inDoubt: isInDoubt(job) };
  }
}

function isInDoubt(job: Heard): boolean {
  return !isWhole(job) || job.workers.some(({ waitingFor }) => waitingFor.length > 0);
}

function* outages({ workers, unheard }: Heard): Generator<Finding> {
  for (const { reason, message } of workers.flatMap((worker) => worker.waitingFor)) {
    yield { level: "critical", reason, title: titleOf(reason), detail: sentence(message) };
  }
  if (unheard.length > 0) {
    const title = workers.length === 0 ? "No worker is reporting" : "Not every worker is reporting";
    yield { level: "warning", reason: "NotReporting", title, detail: unheard.map(sentence).join(" ") };
  }
  for (const { slot, running, failedCommits } of workers) {
    if (running || !failedCommits) continue;
    const detail = "Its tasks read nothing until then.";
    yield { level: "warning", reason: "Recovering", title: `Worker ${slot} is recovering`, detail };
  }
}

function* failedCommits({ workers }: Heard): Generator<Finding> {
  for (const { slot, running, failedCommits, now, runningSince = 0 } of workers) {
    if (!running || !failedCommits || now - runningSince >= RECENT_MS) continue;
    const detail = `It recovered ${spanText(now - runningSince)} ago, and nothing was lost.`;
    yield { level: "warning", reason: "CommitFailed", title: `A commit of worker ${slot} failed`, detail };
  }
}

function* pace(job: Heard): Generator<Finding> {
  const running = job.workers.filter((worker) => worker.running);
  // A checkpoint that was restored is as old as the stop was long, and says nothing of this worker.
  const overdue = highest(
    running.flatMap(({ now, runningSince = now, checkpointInterval: interval = Infinity, tasks }) =>
      tasks
        .map(({ checkpointAt = runningSince }) => now - Math.max(checkpointAt, runningSince))
        .filter((age) => age > Math.max(2 * interval, 5000)),
    ),
  );
  if (overdue !== undefined) {
    const interval = spanText(running[0].checkpointInterval ?? 0);
    const detail = `A task has stored none for ${spanText(overdue)}, and one is due every ${interval}. A recovery would have to replay all since then.`;
    yield { level: "warning", reason: "CheckpointsOverdue", title: "Checkpoints are overdue", detail };
  }
  for (const { slot, busyRatio = 0, tasks } of running) {
    const lag = lagOf(tasks) ?? 0;
    if (busyRatio < SATURATED || lag === 0) continue;
    const detail = `It works, or waits for an output, all the time, and has ${plural(lag, "record")} still to read.`;
    yield { level: "warning", reason: "AtItsLimit", title: `Worker ${slot} is at its limit`, detail };
  }
  // A worker that is missing or cut off may have the partition that matters, or records that it does not know of.
  if (isInDoubt(job)) return;
  for (const pipeline of pipelinesOf(job)) {
    const found = findSilence(job, pipeline.name) ?? findHeldTime(job, pipeline);
    if (found) yield found;
  }
}

function findSilence(job: Heard, pipeline: string): Finding | undefined {
  const tasks = tasksOf(job, pipeline);
  const partitions = partitionsOf(tasks).filter(({ table }) => !table);
  if (partitions.length === 0 || lagOf(tasks) !== 0) return undefined;
  const neverFed = partitions.every(({ read }) => read === 0);
  if (!neverFed && !partitions.every(({ idle, timed, read }) => idle || (!timed && read === 0))) return undefined;
  const detail = neverFed ? "It has had no record yet." : "Every partition is read to its end, and silent.";
  return { level: "info", reason: "NoInput", title: `No input is arriving in ${pipeline}`, detail };
}

function* setAside(job: Heard): Generator<Finding> {
  for (const { name } of pipelinesOf(job)) {
    const tasks = tasksOf(job, name);
    const isRecent = (field: "rejectedAt" | "lateAt"): boolean =>
      job.workers.some(({ now, pipelines }) => {
        const at = pipelines.find((pipeline) => pipeline.name === name)?.[field];
        return at !== undefined && (job.onFiles || now - at < RECENT_MS);
      });
    const [read, rejected, late] = [
      recordsRead(tasks),
      recordsWritten(tasks, "rejected"),
      recordsWritten(tasks, "late"),
    ];
    const share = (count: number): string => `${countText(count)} of ${plural(read, "record")}`;
    if (rejected > 0 && isRecent("rejectedAt")) {
      const detail = `${share(rejected)}. The reasons are under Rejected.`;
      yield { level: "warning", reason: "RejectedRecords", title: `Records were rejected in ${name}`, detail };
    }
    if (late > 0 && isRecent("lateAt")) {
      const detail = `${share(late)} came after the watermark, and changed nothing.`;
      const level = late >= MANY_LATE * read ? "warning" : "info";
      yield { level, reason: "LateRecords", title: `Records were late in ${name}`, detail };
    }
  }
}
