import { isDeepStrictEqual } from "node:util";
import { Annotation } from "../../api/names.js";
import type { JobStatus } from "../../api/resources.js";
import { autoscale } from "./autoscale.js";
import { readDesired } from "./desired.js";
import { checkpointAgeText, isLagNews, readGauges, taskSummaries } from "./gauges.js";
import { Plan } from "./plan.js";
import { arrangePods } from "./pods.js";
import { applyRetention } from "./retention.js";
import { advanceSavepoint, isFinal } from "./savepoint.js";
import { recordSavepoints, serveSavepointRequests } from "./savepoint-requests.js";
import { nextRun } from "./schedule.js";
import { steer } from "./steer.js";
import { finalize, hasFinalizer, suspend, wantsFinalizer } from "./stopping.js";
import { summarize } from "./summary.js";
import { supervise } from "./supervise.js";
import type { Decision, World } from "./world.js";

const AT_REST_MS = 5000;

/** Workers do not call the operator, so it asks often while output is paused or about to begin. */
function againIn(plan: Plan): number {
  const { savepoint, upgrade, current, stopped, stopping } = plan.life;
  if (savepoint) return 50;
  if (stopping || stopped?.state === "Deleted") return 500;
  const starting = upgrade?.target ?? (stopped || plan.healthy ? undefined : current);
  if (!starting) {
    const { lastScheduled } = plan.life;
    const dueIn = lastScheduled
      ? nextRun(plan.desired.settings.savepoints, Date.parse(lastScheduled)) - plan.world.now
      : 0;
    return dueIn > 0 ? Math.min(dueIn, AT_REST_MS) : AT_REST_MS;
  }
  const recent = plan.elapsed(starting.failures?.time ?? starting.time) < 30_000;
  const expected = starting.failures || plan.workersOf(starting).some((pod) => pod.started);
  return !expected ? AT_REST_MS : recent ? 200 : 2000;
}

function statusToWrite(plan: Plan): JobStatus | undefined {
  const { status } = plan;
  const gauges = readGauges(plan);
  status.checkpointAge = checkpointAgeText(plan, gauges);
  // Noting the request changes the status, which is all that it asks for.
  plan.takeRequest(Annotation.report);
  const asStored = (): JobStatus => JSON.parse(JSON.stringify(status));
  if (isDeepStrictEqual(asStored(), plan.world.job.status) && !(gauges && isLagNews(plan, gauges))) return undefined;
  if (gauges) status.lag = gauges.lag;
  if (gauges?.checkpointAt) status.lastCheckpointTime = new Date(gauges.checkpointAt).toISOString();
  status.tasks = taskSummaries(plan);
  status.updateTime = plan.time;
  return asStored();
}

/** The next step for one job: a pure function of its spec, its status and what was observed. */
export function decide(world: World): Decision {
  const deleting = world.job.metadata.deletionTimestamp !== undefined;
  if (deleting && !hasFinalizer(world)) return { events: [], actions: [], againIn: AT_REST_MS };
  if (!deleting && hasFinalizer(world) !== wantsFinalizer(world)) {
    return { events: [], actions: [{ kind: "setFinalizer", present: wantsFinalizer(world) }], againIn: AT_REST_MS };
  }
  const plan = new Plan(world, readDesired(world));
  const { life } = plan;

  supervise(plan);
  if (life.savepoint && !isFinal(life.savepoint.trigger)) advanceSavepoint(plan, life.savepoint);
  if (deleting) {
    finalize(plan);
  } else if (plan.desired.suspend) {
    suspend(plan);
  } else {
    autoscale(plan);
    steer(plan);
  }
  if (life.savepoint && isFinal(life.savepoint.trigger) && !plan.savepointAwaited) life.savepoint = undefined;
  serveSavepointRequests(plan);
  recordSavepoints(plan);
  if (!deleting) applyRetention(plan);

  arrangePods(plan);
  summarize(plan);
  return { status: statusToWrite(plan), events: plan.events, actions: plan.actions, againIn: againIn(plan) };
}
