import type { JobResource, JobStatus, TaskSummary } from "../../api/kubernetes/resources.js";
import { conditionOf, holding, notices } from "../../api/kubernetes/resources.js";
import type { Difference } from "../../api/protocol/worker-protocol.js";
import { diagnose, inOneLine } from "../../dashboard/health.js";
import { factsInStatus, phaseOf } from "../../dashboard/status-facts.js";
import { hidesLag } from "../../dashboard/titles.js";
import { span, table } from "../terminal.js";
import { describeDifferences, describeVerification } from "./describe-verification.js";

const HISTORY_SHOWN = 5;

export function describeJobs(jobs: readonly JobResource[], now: number): string[] {
  const rows = jobs.map((job) => {
    const { workers, checkpointAge, message } = job.status ?? {};
    return [
      job.metadata.name,
      phaseOf(job),
      workers,
      lagOf(job),
      checkpointAge,
      diagnosisOf(job, now).split("; ")[0],
      message,
    ];
  });
  return table([["NAME", "PHASE", "READY", "LAG", "CHECKPOINT-AGE", "HEALTH", "MESSAGE"], ...rows]);
}

/** The operator's, which has heard the workers. For a status that has none, or is behind, the same code judges here. */
function diagnosisOf(job: JobResource, now: number): string {
  const stored = conditionOf(job.status, "Healthy");
  const isCurrent = stored !== undefined && stored.observedGeneration === job.metadata.generation;
  return isCurrent ? stored.message : inOneLine(diagnose(factsInStatus(job, now)));
}

/** The status keeps the last lag that was known, through a restart or an outage of Kafka. */
function lagOf({ status }: JobResource): number | undefined {
  const { current, upgrade } = status?.lifecycle ?? {};
  const waiting = upgrade ? undefined : holding(status, "Waiting");
  const isKnown = status?.readyWorkers === current?.workers && !(waiting && hidesLag(waiting.reason));
  return isKnown ? status?.lag : undefined;
}

interface Extras {
  readonly differences?: readonly Difference[];
  /** The operator was asked for a fresh status, and gave none. */
  readonly unanswered?: boolean;
}

export function describeJob(job: JobResource, now: number, { differences = [], unanswered }: Extras = {}): string[] {
  const { status = {} } = job;
  const diagnosis = diagnosisOf(job, now);
  const health = unanswered ? `Unknown, as the operator does not answer. It was: ${diagnosis}` : diagnosis;
  const asOf = status.updateTime ? Date.parse(status.updateTime) : now;
  const sections = [
    facts(job, health, now - asOf),
    describeDifferences(differences),
    timeByPipeline(status.tasks ?? [], asOf),
    tasks(status),
    history(status, now),
  ];
  return sections.filter((lines) => lines.length > 0).flatMap((lines, index) => (index === 0 ? lines : ["", ...lines]));
}

function facts(job: JobResource, health: string, age: number): string[] {
  const { metadata, status = {} } = job;
  const lag = lagOf(job);
  const waiting = holding(status, "Waiting");
  const rejection = holding(status, "RolledBack");
  const warnings = notices(status);
  // The message repeats what has a line of its own here.
  const doing = status.message?.split("; an earlier spec stands in")[0].split(`; ${warnings[0]?.message}`)[0];
  const isNews = doing !== "running" && doing !== waiting?.message;
  const rows = {
    Job: `${metadata.namespace}/${metadata.name}`,
    Phase: status.phase && `${phaseOf(job)}${isNews ? `: ${doing}` : ""}`,
    Health: health,
    Waiting: waiting?.message,
    "Rolled back": rejection && `an earlier spec stands in for the present one: ${rejection.message}`,
    ...Object.fromEntries(warnings.map(({ type, message }) => [`Warning ${type}`, message])),
    Image: status.lifecycle?.current?.image,
    Workers: status.workers && `${status.workers} ready, ${status.restarts ?? 0} replaced after failures`,
    Standbys: status.standbys && standbys(status.standbys),
    Verification: status.verification && describeVerification(status.verification),
    "Not compared": status.verification?.uncompared?.join("; "),
    Lag: lag === undefined ? "unknown" : `${lag} records`,
    "Checkpoint age": status.checkpointAge,
    "Last savepoint": status.lastSavepoint?.path,
    "As of": status.updateTime && `${span(age)} ago`,
  };
  return table(Object.entries(rows).flatMap(([label, value]) => (value ? [[`${label}:`, value]] : [])));
}

function standbys({ wanted, warm, behind, message }: NonNullable<JobStatus["standbys"]>): string {
  return `${warm}/${wanted} warm${behind === undefined ? "" : `, at most ${behind} ms behind`}${message ? `: ${message}` : ""}`;
}

function timeByPipeline(all: readonly TaskSummary[], asOf: number): string[] {
  const pipelineOf = (task: TaskSummary): string => task.id.split("/")[0];
  return [...new Set(all.map(pipelineOf))].sort().flatMap((pipeline) => {
    const timed = all.filter((task) => pipelineOf(task) === pipeline && (task.heldBy || task.watermark !== undefined));
    // A task that goes by a clock, or whose inputs are all idle, waits for nothing.
    const held = timed.filter((task) => task.heldBy);
    if (timed.length === 0) return [];
    const slowest = (held.length > 0 ? held : timed).reduce((a, b) => (timeOf(b) < timeOf(a) ? b : a));
    const why = held.length > 0 ? waitOf(firstCause(slowest, all)) : "No input holds it back.";
    return [`Event time in ${pipeline} ${progressOf(slowest, asOf)}. ${why}`];
  });
}

function progressOf({ watermark }: TaskSummary, asOf: number): string {
  if (watermark === undefined) return "has not begun";
  const side = watermark > asOf ? "ahead of" : "behind";
  return `is ${instant(watermark)}, ${span(Math.abs(asOf - watermark))} ${side} the clock`;
}

function waitOf({ id, heldBy, lag }: TaskSummary): string {
  const backlog = lag > 0 ? ` Task ${id} has ${lag} records left to read.` : "";
  return `It waits for ${heldBy ?? `new records in task ${id}`}.${backlog}`;
}

function timeOf(task: TaskSummary): number {
  return task.watermark ?? Number.NEGATIVE_INFINITY;
}

/** A later stage waits for an earlier one's task, and so on back to an input, unless it has a backlog of its own. */
function firstCause(task: TaskSummary, all: readonly TaskSummary[]): TaskSummary {
  const sender = all.find(({ id }) => task.heldBy === `task ${id}`);
  if (!sender || (task.lag > 0 && timeOf(sender) > timeOf(task))) return task;
  return firstCause(
    sender,
    all.filter((other) => other !== sender),
  );
}

function tasks({ tasks: shown = [], taskCount = 0 }: JobStatus): string[] {
  if (shown.length === 0) return [];
  const rows = shown
    .toSorted((a, b) => a.id.localeCompare(b.id, "en", { numeric: true }))
    .map(({ id, worker, lag, recordsIn, recordsOut, watermark, heldBy }) => {
      return [id, worker, lag, recordsIn, recordsOut, watermark === undefined ? undefined : instant(watermark), heldBy];
    });
  const rest = taskCount > shown.length ? [`${taskCount - shown.length} more tasks are not shown.`] : [];
  return [...table([["TASK", "WORKER", "LAG", "READ", "WRITTEN", "WATERMARK", "WAITS FOR"], ...rows]), ...rest];
}

function history({ history: entries = [] }: JobStatus, now: number): string[] {
  if (entries.length === 0) return [];
  const rows = entries.slice(-HISTORY_SHOWN).map(({ deployment, time, cause, image, workers, outcome, message }) => {
    return [
      deployment,
      span(now - Date.parse(time)),
      cause,
      image,
      workers,
      message ? `${outcome}: ${message}` : outcome,
    ];
  });
  return table([["DEPLOYMENT", "AGE", "CAUSE", "IMAGE", "WORKERS", "OUTCOME"], ...rows]);
}

function instant(time: number): string {
  return new Date(time).toJSON() ?? String(time);
}
