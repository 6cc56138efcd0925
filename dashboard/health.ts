/** The one diagnosis of a job. The page shows it, and the operator stores it for `streamjob status` and kubectl. */
import type { WorkerReport } from "../api/protocol/watch.js";
import { checkpointAge, isWhole, lagOf, pipelinesOf, recordsRead, tasksOf } from "./figures.js";
import { hidesLag, isFromKubernetes, titleOf, warningTitle } from "./titles.js";
import type { Finding, JobFacts, JobSummary, JobView, Level } from "./views.js";
import { plural, sentence, spanText } from "./words.js";

/** A cause that a worker reports is named only once it has held for this long. */
export const LASTING_MS = 3000;

const GRAVEST_FIRST: readonly Level[] = ["critical", "warning", "ok", "info"];

/** How the job is doing and why, in plain words. The first finding is the verdict. */
export function diagnose(job: JobFacts): Finding[] {
  // A worker's own words are newer than the status, so they replace it.
  const all = [...waits(job), ...lifecycle(job), ...job.symptoms, ...warnings(job)];
  // That no input can be read then is an effect, and no cause.
  const isKafkaAway = all.some(({ reason }) => reason.startsWith("Broker"));
  const causes = all.filter(({ reason }) => !(isKafkaAway && reason === "InputUnreadable"));
  const findings = [...new Map(causes.map((finding) => [finding.title, finding])).values()];
  const troubled = findings.some(({ level }) => level === "critical" || level === "warning");
  if (!troubled && (job.phase === "Running" || job.phase === "Finished")) findings.unshift(untroubled(job));
  return findings.sort((a, b) => GRAVEST_FIRST.indexOf(a.level) - GRAVEST_FIRST.indexOf(b.level));
}

/** Only the titles, which hold neither a record nor a figure that moves. */
export function inOneLine(findings: readonly Finding[]): string {
  return findings.map(({ title }) => title).join("; ");
}

export function viewOf(job: JobFacts): JobView {
  return { ...job, workers: job.workers.map(withoutStaleLag), findings: diagnose(job) };
}

/** A worker that is cut off from Kafka goes on reporting the lag that it last saw. */
function withoutStaleLag(worker: WorkerReport): WorkerReport {
  if (!worker.waitingFor.some(({ reason }) => hidesLag(reason))) return worker;
  return { ...worker, tasks: worker.tasks.map((task) => ({ ...task, lag: undefined })) };
}

export function summarize(facts: JobFacts): JobSummary {
  const job = viewOf(facts);
  const { namespace, name, phase, cluster, workers } = job;
  const tasks = tasksOf(job);
  const figures = {
    countedAt: workers[0]?.now,
    read: recordsRead(tasks),
    lag: lagOf(tasks),
    checkpointAge: checkpointAge(job),
  };
  return {
    namespace,
    name,
    phase,
    findings: job.findings,
    workers: cluster?.workers,
    restarts: cluster?.restarts,
    pipelines: pipelinesOf(job).map((pipeline) => pipeline.name),
    ...(isWhole(job) && figures),
  };
}

function* waits({ cluster }: JobFacts): Generator<Finding> {
  for (const { reason, message, lasted, ofUpgrade } of cluster?.waits ?? []) {
    if (lasted < LASTING_MS && !isFromKubernetes(reason)) continue;
    const [title, detail] = [titleOf(reason), sentence(message)];
    if (reason === "Rehearsing") yield { level: "info", reason, title, detail };
    else if (!ofUpgrade) yield { level: "critical", reason, title, detail };
    else {
      const meanwhile = `${detail} The workers of the running version go on meanwhile.`;
      yield { level: "warning", reason: "UpgradeStuck", title: `The upgrade is stuck: ${title}`, detail: meanwhile };
    }
  }
}

const PHASES: Partial<Record<JobFacts["phase"], readonly [Level, title: string]>> = {
  Failed: ["critical", "The job has failed"],
  Pending: ["info", "The job is waiting to start"],
  RollingBack: ["warning", "The job is rolling back"],
  Starting: ["info", "The job is starting"],
  Upgrading: ["info", "The job is upgrading"],
  Suspending: ["info", "The job is being suspended"],
  Suspended: ["info", "The job is suspended"],
  Deleting: ["info", "The job is being deleted"],
};

function* lifecycle({ namespace, name, phase, message, cluster }: JobFacts): Generator<Finding> {
  const found = (level: Level, reason: string, title: string, detail = ""): Finding => {
    return { level, reason, title, detail: sentence(detail) };
  };
  const { rolledBack, failure, verification, standbys, unseen } = cluster ?? {};
  const stands = PHASES[phase];
  const isHeld = verification?.phase === "Held";
  if (stands && !isHeld) yield found(stands[0], phase, stands[1], message);
  if (unseen) yield found("info", "NotSeen", "The operator has not yet seen the present spec");
  if (rolledBack) yield found("warning", "RolledBack", "An earlier spec is running", rolledBack);
  if (isHeld) {
    const way = `To go ahead: kubectl streamjob promote ${name} -n ${namespace}`;
    yield found("warning", "Held", "The new version is held", `${verification.message}. ${way}`);
  }
  if (phase === "Failed" || phase === "Suspended" || phase === "Deleting") return;
  if (failure) yield found("warning", "WorkerRestarted", "A worker failed and was replaced", failure.message);
  if (standbys && standbys.warm < standbys.wanted) {
    yield found(standbys.failing ? "warning" : "info", "StandbyNotWarm", "Not every standby is warm", standbys.message);
  }
}

function warnings(job: JobFacts): Finding[] {
  return job.warnings.map(({ condition, message }) => ({
    level: condition === "IdleWorkers" ? "info" : "warning",
    reason: condition,
    title: warningTitle(condition),
    detail: sentence(message),
  }));
}

/** Nothing is known to be wrong. That is health only if nothing is in doubt either. */
function untroubled(job: JobFacts): Finding {
  if (job.phase === "Finished") {
    return { level: "ok", reason: "Finished", title: "Finished", detail: sentence(job.message) };
  }
  if (job.inDoubt || job.cluster?.waits.length) {
    const detail = "The cause is named if it lasts.";
    return { level: "info", reason: "Interrupted", title: "A worker is held up", detail };
  }
  const [age, lag] = [checkpointAge(job), lagOf(tasksOf(job))];
  const detail =
    age === undefined || lag === undefined
      ? "No pipeline is waiting for anything."
      : `Every worker is running, with ${plural(lag, "record")} to read and a checkpoint ${spanText(age)} old.`;
  return { level: "ok", reason: "Healthy", title: "Healthy", detail };
}
