import { Annotation } from "../../api/kubernetes/names.js";
import type { SavepointResource, SavepointStatus } from "../../api/kubernetes/resources.js";
import type { Action } from "./observed-state.js";
import type { Round } from "./round.js";
import { beginSavepoint } from "./savepoint.js";
import { isOpen, recordName, show } from "./savepoint-records.js";
import { nextRun } from "./schedule.js";

/** A Savepoint may be applied a moment before its job. */
const WAIT_FOR_JOB_MS = 10_000;

function failed(message: string, now: number): SavepointStatus {
  return { phase: "Failed", message, trigger: "request", completionTime: new Date(now).toISOString() };
}

function isScheduleDue({ life: { lastScheduled }, desired, observed }: Round): boolean {
  return lastScheduled !== undefined && nextRun(desired.settings.savepoints, Date.parse(lastScheduled)) <= observed.now;
}

function openRequests(round: Round): SavepointResource[] {
  const settled = (round.life.unrecorded ?? []).flatMap(({ id, request }) => [request, recordName(round, id)]);
  return round.observed.savepoints
    .filter(
      (savepoint) =>
        isOpen(savepoint) && !settled.includes(savepoint.metadata.uid) && !settled.includes(savepoint.metadata.name),
    )
    .sort((a, b) => a.metadata.creationTimestamp.localeCompare(b.metadata.creationTimestamp));
}

function requestStatus(round: Round, { metadata }: SavepointResource): SavepointStatus {
  const { savepoint, stopped, upgrade } = round.life;
  const { settings, suspend } = round.desired;
  if (savepoint?.request === metadata.uid) return { phase: "InProgress", trigger: "request" };
  if (stopped && !upgrade && (suspend || stopped.state !== "Suspended")) {
    return failed(`the job is not running: ${stopped.message}`, round.observed.now);
  }
  if (!round.healthy && round.overdue(metadata.creationTimestamp, settings.savepoints.timeout)) {
    return failed("the job's workers are not all running", round.observed.now);
  }
  return { phase: "Pending", message: round.healthy ? "waiting for its turn" : "waiting for the job to run" };
}

/** Begins the savepoints that a resource, the annotation or the schedule asks for, one at a time. */
export function serveSavepointRequests(round: Round): void {
  const { life } = round;
  const requests = openRequests(round);
  life.lastScheduled = round.desired.settings.savepoints.schedule ? (life.lastScheduled ?? round.time) : undefined;
  if (round.healthy && !life.savepoint && !life.upgrade?.checked && !life.stopping) {
    if (requests.length > 0) {
      beginSavepoint(round, "request", { request: requests[0].metadata.uid });
    } else if (round.takeRequest(Annotation.savepoint)) {
      beginSavepoint(round, "request");
    } else if (isScheduleDue(round)) {
      life.lastScheduled = round.time;
      beginSavepoint(round, "schedule");
    }
  }
  for (const request of requests) round.actions.push(...show(request, requestStatus(round, request)));
}

/** Answers the requests that name a job which does not exist. */
export function answerWithoutJob(savepoints: SavepointResource[], now: number): Action[] {
  return savepoints.filter(isOpen).flatMap((savepoint) => {
    const message = `there is no StreamJob named ${savepoint.spec.job} in this namespace`;
    const waited = now - Date.parse(savepoint.metadata.creationTimestamp) > WAIT_FOR_JOB_MS;
    return show(savepoint, waited ? failed(message, now) : { phase: "Pending", message });
  });
}
