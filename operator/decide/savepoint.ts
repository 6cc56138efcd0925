import type { SavepointStatus, SavepointTrigger, SavepointUnderWay } from "../../api/kubernetes/resources.js";
import type { Command, WorkerStatus } from "../../api/protocol/worker-protocol.js";
import { digest } from "../digest.js";
import { specOf } from "./desired.js";
import type { PodView } from "./observed-state.js";
import type { Round } from "./round.js";
import { noteOutcome } from "./savepoint-records.js";
import { spanText } from "./span-text.js";
import { joinMessages, waitReasonsOf, whyNotRunning } from "./wait-reasons.js";

/** How long a stop waits for workers that are starting, before it goes ahead without a savepoint. */
const FINAL_SAVEPOINT_TIMEOUT_MS = 20_000;
const SILENCE_MS = 10_000;
/** How long a job that is to go on stays paused for a savepoint that waits for a server. */
const HINDERED_PAUSE_MS = 3000;

export interface SavepointOutcome {
  path?: string;
  failure?: string;
  /** The workers have gone on since, and their successors have followed them. */
  warm?: boolean;
}

/** The workers stop after such a savepoint. */
function isFinal(trigger: SavepointTrigger): boolean {
  return trigger !== "request" && trigger !== "schedule";
}

/** Successors follow the journal beyond the savepoint, so input need not wait for them. */
function staysPaused({ trigger, goesOn }: SavepointUnderWay): boolean {
  return isFinal(trigger) && !goesOn;
}

function podsDigest(round: Round): string {
  return digest(round.activeWorkers.map((pod) => pod.uid));
}

export function beginSavepoint(
  round: Round,
  trigger: SavepointTrigger,
  { request, goesOn, time = round.time }: Partial<Pick<SavepointUnderWay, "request" | "goesOn" | "time">> = {},
): void {
  const stamp = round.time.slice(0, 19).replace(/[-:]/g, "").replace("T", "-");
  const id = `${stamp}-${round.observed.job.metadata.uid.slice(0, 4)}-${++round.life.savepoints}`;
  round.life.savepoint = { id, trigger, request, goesOn, step: "Pausing", time, pods: podsDigest(round) };
}

function finish(round: Round, savepoint: SavepointUnderWay, outcome: SavepointOutcome): SavepointOutcome {
  const { life } = round;
  const status: SavepointStatus = {
    phase: outcome.path ? "Completed" : "Failed",
    path: outcome.path,
    message: outcome.failure,
    trigger: savepoint.trigger,
    completionTime: round.time,
    jobUid: round.observed.job.metadata.uid,
    dir: life.current && specOf(life.current).checkpoints.dir,
  };
  life.savepoint = undefined;
  noteOutcome(round, savepoint, status);
  if (outcome.path) {
    round.status.lastSavepoint = status;
    round.tell("SavepointCompleted", outcome.path);
  } else {
    round.warn("SavepointFailed", outcome.failure ?? "");
  }
  return outcome;
}

/** Whether input has been paused for too long to go on waiting for a server. A stop waits for as long as it may. */
function hasTimedOut(round: Round, { trigger, step, time }: SavepointUnderWay): boolean {
  if (trigger === "upgrade") return round.overdue(time, timeoutFor(round, trigger));
  if (isFinal(trigger)) return false;
  if (step !== "Storing") return round.overdue(time, HINDERED_PAUSE_MS);
  // The upgrade that waits its turn may be the one that mends the job.
  const waitingSince = round.life.upgrade?.checked;
  return waitingSince !== undefined && round.overdue(waitingSince, timeoutFor(round, "upgrade"));
}

function failureOf(round: Round, savepoint: SavepointUnderWay, workers: PodView[]): string | undefined {
  if (podsDigest(round) !== savepoint.pods) return "a worker was lost meanwhile";
  for (const { slot, report, silentFor, commandRefusal } of workers) {
    if (silentFor > SILENCE_MS) return `worker ${slot} does not answer`;
    if (report && report.phase !== "running") return `worker ${slot} had to recover meanwhile`;
    if (report?.waitingFor.length && hasTimedOut(round, savepoint)) return joinMessages(report.waitingFor);
    if (commandRefusal) return `worker ${slot} refuses the operator's commands: ${commandRefusal}`;
    if (report?.savepoint?.id === savepoint.id && report.savepoint.phase === "failed") {
      return `worker ${slot}: ${report.savepoint.message}`;
    }
  }
  const { timeout } = round.desired.settings.savepoints;
  return round.overdue(savepoint.time, timeout) ? `it took longer than ${spanText(timeout)}` : undefined;
}

function drainTargets(reports: WorkerStatus[]): Record<string, number> {
  const targets = new Map<string, number>();
  for (const { pipeline, endsAt } of reports.flatMap((report) => report.tasks)) {
    if (typeof endsAt === "number") targets.set(pipeline, Math.max(endsAt, targets.get(pipeline) ?? endsAt));
  }
  return Object.fromEntries(targets);
}

function drains(round: Round, trigger: SavepointTrigger): boolean {
  return round.desired.settings.drain && (trigger === "suspension" || trigger === "deletion");
}

/** Takes the savepoint one step further, and gives its outcome once there is one. */
function advanceSavepoint(round: Round, savepoint: SavepointUnderWay): SavepointOutcome | undefined {
  const { id, trigger } = savepoint;
  const workers = round.activeWorkers;
  const reports = workers.flatMap((pod) => (pod.silentFor === 0 && pod.report) || []);
  const phases = reports.map((report) => (report.savepoint?.id === id ? report.savepoint.phase : undefined));
  const captured = phases.every((phase) => phase === "captured" || phase === "completed");
  const lapsed = savepoint.step !== "Pausing" && reports.some((report) => !report.paused);
  const failure = failureOf(round, savepoint, workers);
  if (failure) return finish(round, savepoint, { failure });
  if (lapsed && (staysPaused(savepoint) || !captured)) {
    // The operator was away for longer than a pause lasts, and the job has moved on.
    beginSavepoint(round, trigger, savepoint);
    return undefined;
  }
  if (reports.length < workers.length) return undefined;
  if (savepoint.step === "Pausing") {
    if (!reports.every((report) => report.paused)) return undefined;
    savepoint.step = "Capturing";
    if (drains(round, trigger)) savepoint.drainTo = drainTargets(reports);
  } else if (phases.every((phase) => phase === "completed")) {
    return finish(round, savepoint, { path: reports[0].savepoint?.path });
  } else if (captured) {
    savepoint.step = "Storing";
  }
  return undefined;
}

/** For a savepoint after which the workers go on. */
export function advanceRoutineSavepoint(round: Round): void {
  const { savepoint } = round.life;
  if (savepoint && !isFinal(savepoint.trigger)) advanceSavepoint(round, savepoint);
}

/** Lets the workers go on if the change or stop that they paused for is off. */
export function dropAbandonedSavepoint({ life, savepointAwaited }: Round): void {
  if (life.savepoint && isFinal(life.savepoint.trigger) && !savepointAwaited) life.savepoint = undefined;
}

function timeoutFor(round: Round, trigger: SavepointTrigger): number {
  const { current } = round.life;
  const { upgrade, savepoints } = round.desired.settings;
  if (trigger === "upgrade") return Math.min(FINAL_SAVEPOINT_TIMEOUT_MS, upgrade.timeout);
  const merelyStarting = current && !current.failures && waitReasonsOf(round, current).length === 0;
  return merelyStarting ? savepoints.timeout : FINAL_SAVEPOINT_TIMEOUT_MS;
}

/** The savepoint before the workers stop. Call it in each round until it gives an outcome. */
export function awaitFinalSavepoint(
  round: Round,
  trigger: SavepointTrigger,
  since: string,
  goesOn = false,
): SavepointOutcome | undefined {
  const { current, stopped, savepoint, lastRan } = round.life;
  if (savepoint && !isFinal(savepoint.trigger)) return undefined;
  const patient = !round.overdue(since, timeoutFor(round, trigger));
  // It is begun again once a lost worker is back. A deletion in the foreground takes them all.
  const interrupted = patient && savepoint?.pods !== podsDigest(round);
  round.savepointAwaited = savepoint?.trigger === trigger && !!savepoint.goesOn === goesOn && !interrupted;
  if (savepoint && round.savepointAwaited) return advanceSavepoint(round, savepoint);
  if (round.healthy) {
    beginSavepoint(round, trigger, { goesOn: goesOn || undefined });
    round.savepointAwaited = true;
    return undefined;
  }
  if (!current || !lastRan) return { failure: "the job has not run" };
  if (stopped) return { failure: stopped.message };
  return patient ? undefined : { failure: whyNotRunning(round, current) };
}

/** What the current deployment's workers should be doing. */
export function currentCommand(round: Round): Command {
  const { savepoint } = round.life;
  if (savepoint?.pods !== podsDigest(round)) return { start: true };
  if (savepoint.step === "Pausing") return { start: true, pause: true };
  const pause = savepoint.step === "Capturing" || staysPaused(savepoint);
  return { start: true, pause, savepoint: { id: savepoint.id, drainTo: savepoint.drainTo } };
}
