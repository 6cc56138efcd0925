import type { SavepointStatus, SavepointTrigger, SavepointUnderWay } from "../../api/resources.js";
import type { Command, WorkerStatus } from "../../api/worker-protocol.js";
import { digest } from "../digest.js";
import { specOf } from "./desired.js";
import { hindrancesOf, joinMessages, whyNotRunning } from "./hindrances.js";
import type { Plan } from "./plan.js";
import { spanText } from "./span-text.js";
import type { PodView } from "./world.js";

/** How long a stop waits for workers that are starting, before it goes ahead without a savepoint. */
const PATIENCE_MS = 20_000;
const SILENCE_MS = 10_000;
/** How long a job that is to go on stays paused for a savepoint that waits for a server. */
const HINDERED_PAUSE_MS = 3000;
const MAX_UNRECORDED = 20;

export interface SavepointOutcome {
  path?: string;
  failure?: string;
}

/** The workers stop after such a savepoint, so their input stays paused. */
export function isFinal(trigger: SavepointTrigger): boolean {
  return trigger !== "request" && trigger !== "schedule";
}

function currentWorkers(plan: Plan): PodView[] {
  return plan.life.current && !plan.life.stopped ? plan.workersOf(plan.life.current) : [];
}

function podsDigest(plan: Plan): string {
  return digest(currentWorkers(plan).map((pod) => pod.uid));
}

export function beginSavepoint(plan: Plan, trigger: SavepointTrigger, request?: string, time = plan.time): void {
  const stamp = plan.time.slice(0, 19).replace(/[-:]/g, "").replace("T", "-");
  const id = `${stamp}-${plan.world.job.metadata.uid.slice(0, 4)}-${++plan.life.savepoints}`;
  plan.life.savepoint = { id, trigger, request, step: "Pausing", time, pods: podsDigest(plan) };
}

function finish(plan: Plan, { id, trigger, request }: SavepointUnderWay, outcome: SavepointOutcome): SavepointOutcome {
  const { life } = plan;
  const status: SavepointStatus = {
    phase: outcome.path ? "Completed" : "Failed",
    path: outcome.path,
    message: outcome.failure,
    trigger,
    completionTime: plan.time,
    jobUid: plan.world.job.metadata.uid,
    dir: life.current && specOf(life.current).checkpoints.dir,
  };
  life.savepoint = undefined;
  life.unrecorded = [...(life.unrecorded ?? []), { id, request, status }].slice(-MAX_UNRECORDED);
  if (outcome.path) {
    plan.status.lastSavepoint = status;
    plan.tell("SavepointCompleted", outcome.path);
  } else {
    plan.warn("SavepointFailed", outcome.failure ?? "");
  }
  return outcome;
}

/** Whether input has been paused for too long to go on waiting for a server. A stop waits for as long as it may. */
function isOutOfPatience(plan: Plan, { trigger, step, time }: SavepointUnderWay): boolean {
  if (trigger === "upgrade") return plan.overdue(time, patienceFor(plan, trigger));
  if (isFinal(trigger)) return false;
  if (step !== "Storing") return plan.overdue(time, HINDERED_PAUSE_MS);
  // The upgrade that waits its turn may be the one that mends the job.
  const waitingSince = plan.life.upgrade?.checked;
  return waitingSince !== undefined && plan.overdue(waitingSince, patienceFor(plan, "upgrade"));
}

function failureOf(plan: Plan, savepoint: SavepointUnderWay, workers: PodView[]): string | undefined {
  if (podsDigest(plan) !== savepoint.pods) return "a worker was lost meanwhile";
  for (const { slot, report, silentFor, commandRefusal } of workers) {
    if (silentFor > SILENCE_MS) return `worker ${slot} does not answer`;
    if (report && report.phase !== "running") return `worker ${slot} had to recover meanwhile`;
    if (report?.waitingFor.length && isOutOfPatience(plan, savepoint)) return joinMessages(report.waitingFor);
    if (commandRefusal) return `worker ${slot} refuses the operator's commands: ${commandRefusal}`;
    if (report?.savepoint?.id === savepoint.id && report.savepoint.phase === "failed") {
      return `worker ${slot}: ${report.savepoint.message}`;
    }
  }
  const { timeout } = plan.desired.settings.savepoints;
  return plan.overdue(savepoint.time, timeout) ? `it took longer than ${spanText(timeout)}` : undefined;
}

function drainTargets(reports: WorkerStatus[]): Record<string, number> {
  const targets = new Map<string, number>();
  for (const { pipeline, endsAt } of reports.flatMap((report) => report.tasks)) {
    if (typeof endsAt === "number") targets.set(pipeline, Math.max(endsAt, targets.get(pipeline) ?? endsAt));
  }
  return Object.fromEntries(targets);
}

function drains(plan: Plan, trigger: SavepointTrigger): boolean {
  return plan.desired.settings.drain && (trigger === "suspension" || trigger === "deletion");
}

/** Takes the savepoint one step further, and gives its outcome once there is one. */
export function advanceSavepoint(plan: Plan, savepoint: SavepointUnderWay): SavepointOutcome | undefined {
  const { id, trigger, request } = savepoint;
  const workers = currentWorkers(plan);
  const reports = workers.flatMap((pod) => (pod.silentFor === 0 && pod.report) || []);
  const phases = reports.map((report) => (report.savepoint?.id === id ? report.savepoint.phase : undefined));
  const captured = phases.every((phase) => phase === "captured" || phase === "completed");
  const lapsed = savepoint.step !== "Pausing" && reports.some((report) => !report.paused);
  const failure = failureOf(plan, savepoint, workers);
  if (failure) return finish(plan, savepoint, { failure });
  if (lapsed && (isFinal(trigger) || !captured)) {
    // The operator was away for longer than a pause lasts, and the job has moved on.
    beginSavepoint(plan, trigger, request, savepoint.time);
    return undefined;
  }
  if (reports.length < workers.length) return undefined;
  if (savepoint.step === "Pausing") {
    if (!reports.every((report) => report.paused)) return undefined;
    savepoint.step = "Capturing";
    if (drains(plan, trigger)) savepoint.drainTo = drainTargets(reports);
  } else if (phases.every((phase) => phase === "completed")) {
    return finish(plan, savepoint, { path: reports[0].savepoint?.path });
  } else if (captured) {
    savepoint.step = "Storing";
  }
  return undefined;
}

function patienceFor(plan: Plan, trigger: SavepointTrigger): number {
  const { current } = plan.life;
  const { upgrade, savepoints } = plan.desired.settings;
  if (trigger === "upgrade") return Math.min(PATIENCE_MS, upgrade.timeout);
  const merelyStarting = current && !current.failures && hindrancesOf(plan, current).length === 0;
  return merelyStarting ? savepoints.timeout : PATIENCE_MS;
}

/** The savepoint before the workers stop. Call it in each round until it gives an outcome. */
export function finalSavepoint(plan: Plan, trigger: SavepointTrigger, since: string): SavepointOutcome | undefined {
  const { current, stopped, savepoint, lastRan } = plan.life;
  if (savepoint && !isFinal(savepoint.trigger)) return undefined;
  const patient = !plan.overdue(since, patienceFor(plan, trigger));
  // It is begun again once a lost worker is back. A deletion in the foreground takes them all.
  const interrupted = patient && savepoint?.pods !== podsDigest(plan);
  plan.savepointAwaited = savepoint?.trigger === trigger && !interrupted;
  if (savepoint && plan.savepointAwaited) return advanceSavepoint(plan, savepoint);
  if (plan.healthy) {
    beginSavepoint(plan, trigger);
    plan.savepointAwaited = true;
    return undefined;
  }
  if (!current || !lastRan) return { failure: "the job has not run" };
  if (stopped) return { failure: stopped.message };
  return patient ? undefined : { failure: whyNotRunning(plan, current) };
}

/** What the current deployment's workers should be doing. */
export function currentCommand(plan: Plan): Command {
  const { savepoint } = plan.life;
  if (savepoint?.pods !== podsDigest(plan)) return { start: true };
  if (savepoint.step === "Pausing") return { start: true, pause: true };
  const pause = savepoint.step === "Capturing" || isFinal(savepoint.trigger);
  return { start: true, pause, savepoint: { id: savepoint.id, drainTo: savepoint.drainTo } };
}
