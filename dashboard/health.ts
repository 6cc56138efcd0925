import { findHeldTime, partitionsOf } from "./event-time.js";
import { checkpointAge, highest, lagOf, pipelinesOf, recordsRead, recordsWritten, tasksOf } from "./figures.js";
import type { Finding, JobFacts, JobSummary, Level } from "./views.js";
import { titleOf } from "./wait-titles.js";
import { countText, plural, sentence, spanText } from "./words.js";

const GRAVEST_FIRST: readonly Level[] = ["critical", "warning", "ok", "info"];
const RECENT_MS = 5 * 60_000;
const SATURATED = 0.9;

/** How the job is doing and why, in plain words. The first finding is the verdict. */
export function diagnose(job: JobFacts): Finding[] {
  const findings = [...waitReasons(job), ...lifecycle(job), ...(job.onFiles ? [] : pace(job)), ...setAside(job)];
  const troubled = findings.some(({ level }) => level === "critical" || level === "warning");
  if (!troubled && (job.phase === "Running" || job.phase === "Finished")) findings.push(allIsWell(job));
  return findings.sort((a, b) => GRAVEST_FIRST.indexOf(a.level) - GRAVEST_FIRST.indexOf(b.level));
}

export function summarize(job: JobFacts): JobSummary {
  const { namespace, name, phase, cluster, workers } = job;
  const tasks = tasksOf(job);
  return {
    namespace,
    name,
    phase,
    finding: diagnose(job)[0],
    workers: cluster?.workers,
    restarts: cluster?.restarts,
    pipelines: pipelinesOf(job).map((pipeline) => pipeline.name),
    countedAt: workers[0]?.now,
    read: recordsRead(tasks),
    lag: lagOf(tasks),
    checkpointAge: checkpointAge(job),
  };
}

function waitReasons({ workers, cluster }: JobFacts): Finding[] {
  // A worker's own words are newer than the status, so they replace it.
  const all = [...(cluster?.waiting ? [cluster.waiting] : []), ...workers.flatMap((worker) => worker.waitingFor)];
  const byReason = new Map(all.map((each) => [each.reason, each.message]));
  return [...byReason].map(([reason, message]) => ({
    level: "critical",
    title: titleOf(reason),
    detail: sentence(message),
  }));
}

function* lifecycle({ phase, message, cluster, workers, unheard }: JobFacts): Generator<Finding> {
  const detail = sentence(message);
  if (phase === "Failed") yield { level: "critical", title: "The job has failed", detail };
  if (phase === "Pending") yield { level: "warning", title: "The job is waiting to start", detail };
  if (phase === "RollingBack") yield { level: "warning", title: "The job is rolling back", detail };
  if (phase === "Starting" || phase === "Upgrading" || phase === "Suspended") {
    yield { level: "info", title: `The job is ${phase.toLowerCase()}`, detail };
  }
  if (cluster?.rolledBack) {
    yield { level: "warning", title: "An earlier spec is running", detail: sentence(cluster.rolledBack) };
  }
  if (cluster?.failure && phase !== "Failed" && phase !== "Suspended") {
    yield { level: "warning", title: "A worker failed and was replaced", detail: sentence(cluster.failure.message) };
  }
  if (cluster?.memoryLow) {
    yield { level: "warning", title: "A worker is low on memory", detail: sentence(cluster.memoryLow) };
  }
  if (phase !== "Running") return;
  if (unheard.length > 0 || workers.length === 0) {
    const title = workers.length === 0 ? "No worker is reporting" : "Not every worker is reporting";
    yield { level: "warning", title, detail: unheard.map(sentence).join(" ") };
  }
  for (const { slot, running, failedCommits = 0, now, runningSince = 0 } of workers) {
    if (!running) {
      yield { level: "warning", title: `Worker ${slot} is recovering`, detail: "Its tasks read nothing until then." };
    } else if (failedCommits > 0 && now - runningSince < RECENT_MS) {
      const detail = `It recovered from the journal ${spanText(now - runningSince)} ago, and nothing was lost.`;
      yield { level: "warning", title: `A commit of worker ${slot} failed`, detail };
    }
  }
}

function* pace(job: JobFacts): Generator<Finding> {
  const age = checkpointAge(job) ?? 0;
  const interval = highest(job.workers.map((worker) => worker.checkpointInterval));
  if (interval !== undefined && age > Math.max(2 * interval, 5000)) {
    const detail = `One is due every ${spanText(interval)}. The checkpoint storage or a sink may be slow or away. A recovery would have to replay all since then.`;
    yield { level: "warning", title: `No checkpoint has been stored for ${spanText(age)}`, detail };
  }
  for (const { slot, busyRatio = 0, tasks } of job.workers) {
    const lag = lagOf(tasks) ?? 0;
    if (busyRatio < SATURATED || lag === 0) continue;
    const detail = `It works, or waits for an output, all the time, and has ${plural(lag, "record")} still to read.`;
    yield { level: "warning", title: `Worker ${slot} is at its limit`, detail };
  }
  for (const pipeline of pipelinesOf(job)) {
    const held = findHeldTime(job, pipeline);
    const timed = partitionsOf(tasksOf(job, pipeline.name)).filter((partition) => partition.timed);
    if (held) yield held;
    else if (timed.length > 0 && timed.every(({ idle }) => idle)) {
      const detail = "Every partition is read to its end, and silent.";
      yield { level: "info", title: `No input is arriving in ${pipeline.name}`, detail };
    }
  }
}

function* setAside(job: JobFacts): Generator<Finding> {
  for (const { name } of pipelinesOf(job)) {
    const tasks = tasksOf(job, name);
    const isRecent = (field: "rejectedAt" | "lateAt"): boolean =>
      job.workers.some(({ now, pipelines }) => {
        const at = pipelines.find((pipeline) => pipeline.name === name)?.[field];
        return at !== undefined && (job.onFiles || now - at < RECENT_MS);
      });
    const share = (output: string): string =>
      `${countText(recordsWritten(tasks, output))} of ${plural(recordsRead(tasks), "record")}`;
    if (isRecent("rejectedAt")) {
      const detail = `${share("rejected")}. The reasons are under Rejected.`;
      yield { level: "warning", title: `Records were rejected in ${name}`, detail };
    }
    if (isRecent("lateAt")) {
      const detail = `${share("late")} came after the watermark, and changed nothing.`;
      yield { level: "info", title: `Records were late in ${name}`, detail };
    }
  }
}

function allIsWell(job: JobFacts): Finding {
  if (job.phase === "Finished") return { level: "ok", title: "Finished", detail: sentence(job.message) };
  const age = checkpointAge(job);
  const lag = plural(lagOf(tasksOf(job)) ?? 0, "record");
  const detail =
    age === undefined
      ? "No pipeline is waiting for anything."
      : `Every worker is running, with ${lag} to read and a checkpoint ${spanText(age)} old.`;
  return { level: "ok", title: "Healthy", detail };
}
