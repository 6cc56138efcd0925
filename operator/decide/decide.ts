import { isDeepStrictEqual } from "node:util";
import { Annotation } from "../../api/kubernetes/names.js";
import type { JobStatus } from "../../api/kubernetes/resources.js";
import { autoscale } from "./autoscale.js";
import { readDesired } from "./desired.js";
import { checkpointAgeText, isLagNews, readGauges, taskSummaries } from "./gauges.js";
import type { Decision, ObservedState } from "./observed-state.js";
import { arrangePods } from "./pods.js";
import { reconcileHealth } from "./reconcile-health.js";
import { reconcileSpec } from "./reconcile-spec.js";
import { applyRetention } from "./retention.js";
import { Round } from "./round.js";
import { advanceSavepoint, isFinal } from "./savepoint.js";
import { recordSavepoints, serveSavepointRequests } from "./savepoint-requests.js";
import { nextRun } from "./schedule.js";
import { finalize, hasFinalizer, suspend, wantsFinalizer } from "./stopping.js";
import { summarize } from "./summary.js";
import { keepWarnings } from "./warnings.js";

const AT_REST_MS = 5000;

/** Workers do not call the operator, so it asks often while output is paused or about to begin. */
function againIn(round: Round): number {
  const { savepoint, upgrade, current, stopped, stopping } = round.life;
  if (savepoint) return 50;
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

function statusToWrite(round: Round): JobStatus | undefined {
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
  status.tasks = taskSummaries(round);
  status.updateTime = round.time;
  return asStored();
}

/** The next step for one job: a pure function of its spec, its status and what was observed. */
export function decide(observed: ObservedState): Decision {
  const deleting = observed.job.metadata.deletionTimestamp !== undefined;
  if (deleting && !hasFinalizer(observed)) return { events: [], actions: [], againIn: AT_REST_MS };
  if (!deleting && hasFinalizer(observed) !== wantsFinalizer(observed)) {
    return { events: [], actions: [{ kind: "setFinalizer", present: wantsFinalizer(observed) }], againIn: AT_REST_MS };
  }
  const round = new Round(observed, readDesired(observed));
  const { life } = round;

  keepWarnings(round);
  reconcileHealth(round);
  if (life.savepoint && !isFinal(life.savepoint.trigger)) advanceSavepoint(round, life.savepoint);
  if (deleting) {
    finalize(round);
  } else if (round.desired.suspend) {
    suspend(round);
  } else {
    autoscale(round);
    reconcileSpec(round);
  }
  if (life.savepoint && isFinal(life.savepoint.trigger) && !round.savepointAwaited) life.savepoint = undefined;
  serveSavepointRequests(round);
  recordSavepoints(round);
  if (!deleting) applyRetention(round);

  arrangePods(round);
  summarize(round);
  return { status: statusToWrite(round), events: round.events, actions: round.actions, againIn: againIn(round) };
}
