import { Annotation } from "../../api/names.js";
import type { SavepointResource, SavepointStatus } from "../../api/resources.js";
import type { Plan } from "./plan.js";
import { beginSavepoint } from "./savepoint.js";
import { nextRun } from "./schedule.js";
import type { Action } from "./world.js";

/** A Savepoint may be applied a moment before its job. */
const WAIT_FOR_JOB_MS = 10_000;

function isOpen({ status }: SavepointResource): boolean {
  return status?.phase !== "Completed" && status?.phase !== "Failed";
}

function show(savepoint: SavepointResource, status: SavepointStatus): Action[] {
  const shown = savepoint.status?.phase === status.phase && savepoint.status.message === status.message;
  return shown ? [] : [{ kind: "setSavepointStatus", savepoint, status }];
}

function failed(message: string, now: number): SavepointStatus {
  return { phase: "Failed", message, trigger: "request", completionTime: new Date(now).toISOString() };
}

function recordName(plan: Plan, id: string): string {
  return `${plan.world.job.metadata.name}-${id}`;
}

/** Writes outcomes to Savepoint resources, and forgets each one once its resource is seen to show it. */
export function recordSavepoints(plan: Plan): void {
  const unrecorded = plan.life.unrecorded?.filter(({ id, request, status }) => {
    const name = recordName(plan, id);
    // A request that was deleted meanwhile still leaves a savepoint, which gets a record like the operator's own.
    const savepoint = plan.world.savepoints.find(({ metadata }) => metadata.uid === request || metadata.name === name);
    if (!savepoint) {
      plan.actions.push({ kind: "createSavepoint", name, status });
      return true;
    }
    if (isOpen(savepoint)) plan.actions.push(...show(savepoint, status));
    return isOpen(savepoint);
  });
  plan.life.unrecorded = unrecorded?.length ? unrecorded : undefined;
}

function isScheduleDue(plan: Plan): boolean {
  const { life } = plan;
  const { savepoints } = plan.desired.settings;
  life.lastScheduled = savepoints.schedule ? (life.lastScheduled ?? plan.time) : undefined;
  return life.lastScheduled !== undefined && nextRun(savepoints, Date.parse(life.lastScheduled)) <= plan.world.now;
}

function openRequests(plan: Plan): SavepointResource[] {
  const settled = (plan.life.unrecorded ?? []).flatMap(({ id, request }) => [request, recordName(plan, id)]);
  return plan.world.savepoints
    .filter(
      (savepoint) =>
        isOpen(savepoint) && !settled.includes(savepoint.metadata.uid) && !settled.includes(savepoint.metadata.name),
    )
    .sort((a, b) => a.metadata.creationTimestamp.localeCompare(b.metadata.creationTimestamp));
}

function requestStatus(plan: Plan, { metadata }: SavepointResource): SavepointStatus {
  const { savepoint, stopped, upgrade } = plan.life;
  const { settings, suspend } = plan.desired;
  if (savepoint?.request === metadata.uid) return { phase: "InProgress", trigger: "request" };
  if (stopped && !upgrade && (suspend || stopped.state !== "Suspended")) {
    return failed(`the job is not running: ${stopped.message}`, plan.world.now);
  }
  if (!plan.healthy && plan.overdue(metadata.creationTimestamp, settings.savepoints.timeout)) {
    return failed("the job's workers are not all running", plan.world.now);
  }
  return { phase: "Pending", message: plan.healthy ? "waiting for its turn" : "waiting for the job to run" };
}

/** Begins the savepoints that a resource, the annotation or the schedule asks for, one at a time. */
export function serveSavepointRequests(plan: Plan): void {
  const { life } = plan;
  const requests = openRequests(plan);
  const due = isScheduleDue(plan);
  if (plan.healthy && !life.savepoint && !life.upgrade?.checked && !life.stopping) {
    if (requests.length > 0) {
      beginSavepoint(plan, "request", requests[0].metadata.uid);
    } else if (plan.takeRequest(Annotation.savepoint)) {
      beginSavepoint(plan, "request");
    } else if (due) {
      life.lastScheduled = plan.time;
      beginSavepoint(plan, "schedule");
    }
  }
  for (const request of requests) plan.actions.push(...show(request, requestStatus(plan, request)));
}

/** Answers the requests that name a job which does not exist. */
export function answerWithoutJob(savepoints: SavepointResource[], now: number): Action[] {
  return savepoints.filter(isOpen).flatMap((savepoint) => {
    const message = `there is no StreamJob named ${savepoint.spec.job} in this namespace`;
    const waited = now - Date.parse(savepoint.metadata.creationTimestamp) > WAIT_FOR_JOB_MS;
    return show(savepoint, waited ? failed(message, now) : { phase: "Pending", message });
  });
}
