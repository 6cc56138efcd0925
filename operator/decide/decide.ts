import { isDeepStrictEqual } from "node:util";
import { Annotation } from "../../api/kubernetes/names.js";
import type { JobStatus } from "../../api/kubernetes/resources.js";
import { autoscale } from "./autoscale.js";
import { adoptSettings, noteRun } from "./deployments.js";
import { readDesired } from "./desired.js";
import { forgetGonePods } from "./failures.js";
import { checkpointAgeText, isLagNews, readGauges, taskSummaries } from "./gauges.js";
import { reviewRejection } from "./goal.js";
import type { Action, Decision, ObservedState } from "./observed-state.js";
import { arrangePods } from "./pods.js";
import { reconcileHealth } from "./reconcile-health.js";
import { reconcileSpec, resume } from "./reconcile-spec.js";
import { noteRestore } from "./restores.js";
import { applyRetention } from "./retention.js";
import { rollBackFailedTrial, rollBackOnRequest } from "./rollback.js";
import { Round } from "./round.js";
import { advanceRoutineSavepoint, dropAbandonedSavepoint } from "./savepoint.js";
import { recordSavepoints } from "./savepoint-records.js";
import { serveSavepointRequests } from "./savepoint-requests.js";
import { nextRun } from "./schedule.js";
import { countStandbyFailures, promoteStandbys, standbysBehind, wantedStandbys } from "./standbys.js";
import { type Step, takeSteps } from "./steps.js";
import {
  beginStop,
  cancelUpgradeForStop,
  finalize,
  hasFinalizer,
  stopAfterSavepoint,
  wantsFinalizer,
  withdrawStop,
} from "./stopping.js";
import { summarize } from "./summary.js";
import { watchTrial } from "./trial.js";
import { cancelOutdatedUpgrade, checkStandby, switchOver } from "./upgrade.js";
import { closeVerification, promoteOnRequest } from "./verification.js";
import { keepWarnings } from "./warnings.js";

const WATCH: Step[] = [
  keepWarnings,
  ({ life, desired }) => noteRestore(life, desired.version?.restored),
  noteRun,
  reconcileHealth,
  countStandbyFailures,
  promoteStandbys,
  forgetGonePods,
  watchTrial,
  advanceRoutineSavepoint,
];
const REVIEW_GOAL: Step[] = [withdrawStop, autoscale, adoptSettings, reviewRejection, cancelOutdatedUpgrade];
const CHANGE: Step[] = [
  rollBackOnRequest,
  reconcileSpec,
  promoteOnRequest,
  checkStandby,
  switchOver,
  rollBackFailedTrial,
  resume,
];
const STOP: Step[] = [cancelUpgradeForStop, beginStop, stopAfterSavepoint];
const SAVEPOINTS: Step[] = [dropAbandonedSavepoint, serveSavepointRequests, recordSavepoints];

/** A round's steps, by what the user wants of the job. */
const STEPS = {
  run: [...WATCH, ...REVIEW_GOAL, ...CHANGE, ...SAVEPOINTS, applyRetention],
  suspend: [...WATCH, rollBackOnRequest, ...STOP, ...SAVEPOINTS, applyRetention],
  delete: [...WATCH, ...STOP, finalize, ...SAVEPOINTS],
};

const AT_REST_MS = 5000;
/** A standby is of use only as soon as its worker's silence is noticed. */
const WITH_STANDBYS_MS = 500;

/** Workers do not call the operator, so it asks often while output is paused or about to begin. */
function againIn(round: Round): number {
  const { savepoint, upgrade, current, stopped, stopping } = round.life;
  if (upgrade?.handover?.step === "Halting") return 10;
  if (savepoint) return 50;
  if (upgrade?.checked) return 200;
  if (stopping || stopped?.state === "Deleted") return 500;
  const starting = upgrade?.target ?? (stopped || round.healthy ? undefined : current);
  if (!starting) {
    const { lastScheduled } = round.life;
    const dueIn = lastScheduled
      ? nextRun(round.desired.settings.savepoints, Date.parse(lastScheduled)) - round.observed.now
      : 0;
    return dueIn > 0 ? Math.min(dueIn, AT_REST_MS) : AT_REST_MS;
  }
  const recent = round.elapsed(starting.failures?.time ?? starting.time) < 30_000;
  const expected = starting.failures || round.workersOf(starting).some((pod) => pod.started);
  return !expected ? AT_REST_MS : recent ? 200 : 2000;
}

/** Fills in the figures, and gives the status if it is worth a write. */
function finishStatus(round: Round): JobStatus | undefined {
  const { status } = round;
  const gauges = readGauges(round);
  status.checkpointAge = checkpointAgeText(round, gauges);
  // Noting the request changes the status, which is all that it asks for.
  round.takeRequest(Annotation.report);
  const asStored = (): JobStatus => JSON.parse(JSON.stringify(status));
  if (isDeepStrictEqual(asStored(), round.observed.job.status) && !(gauges && isLagNews(round, gauges)))
    return undefined;
  if (gauges) status.lag = gauges.lag;
  if (gauges?.checkpointAt) status.lastCheckpointTime = new Date(gauges.checkpointAt).toISOString();
  if (status.standbys) status.standbys.behind = standbysBehind(round);
  status.tasks = taskSummaries(round);
  status.updateTime = round.time;
  return asStored();
}

function only(...actions: Action[]): Decision {
  return { transitions: [], events: [], actions, againIn: AT_REST_MS };
}

/** What to do next for one job: a pure function of its spec, its status and what was observed. */
export function decide(observed: ObservedState): Decision {
  const deleting = observed.job.metadata.deletionTimestamp !== undefined;
  if (deleting && !hasFinalizer(observed)) return only();
  if (!deleting && hasFinalizer(observed) !== wantsFinalizer(observed)) {
    return only({ kind: "setFinalizer", present: wantsFinalizer(observed) });
  }
  const desired = readDesired(observed);
  const steps = deleting ? STEPS.delete : desired.suspend ? STEPS.suspend : STEPS.run;
  const round = takeSteps(() => new Round(observed, desired), steps);
  closeVerification(round);
  arrangePods(round);
  summarize(round);
  const { transitions, events, actions } = round;
  const atMost = wantedStandbys(round) > 0 ? WITH_STANDBYS_MS : AT_REST_MS;
  return { status: finishStatus(round), transitions, events, actions, againIn: Math.min(againIn(round), atMost) };
}
