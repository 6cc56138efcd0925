/** What `onRecreate` and `restoreFrom` make of the state that an earlier job of the same name has left. */
import type { Origin } from "../../../../../api/protocol/worker-protocol.js";
import { FIRST_FORMAT, FORMAT_VERSION } from "../../../checkpoint/sealed.js";
import type { Plan } from "../../../plan/plan.js";
import { Fatal, Fenced, Unavailable, WAY_OUT } from "../../../ports/errors.js";
import { sleep } from "../../../support/timing.js";
import type { Attempt } from "../../context/attempt.js";
import { Names } from "../../context/names.js";
import { describeInputs } from "../input-topics.js";
import { PlanLog } from "../plan-log.js";
import { proposePlan } from "../planner.js";
import { newestUpToOurs } from "../take-over.js";
import { ensureOutputTopics } from "../topics.js";
import { checkNotRetired, type Incarnation, IncarnationLog, RETIRED, type Succession } from "./incarnation-log.js";
import { Inventory } from "./inventory.js";
import { warnOfPassedOver } from "./passed-over.js";
import { Predecessors } from "./predecessors.js";
import { EMPTY_PLAN, retire } from "./retire.js";

/** What holds a new job back goes away only by somebody's hand, and each look lists all of the name's state. */
const LOOK_AGAIN_MS = 15_000;
const LOOK_AT_LOG_MS = 1000;

/** The only plan under the uid of an incarnation that has adopted another's state. */
type Barrier = Plan & { readonly incarnation?: Incarnation };

/**
 * The attempt as the stored state knows it. A job's first worker settles here what the job starts from, and waits while
 * `onRecreate` forbids a start.
 */
export async function enterIncarnation(attempt: Attempt): Promise<Attempt> {
  let looks = 0;
  const incarnation = await attempt.retrier.retry(async () => {
    if (looks++ > 0) await waitToLookAgain(attempt);
    return findOrRecord(attempt);
  });
  if (incarnation.adopted) {
    const { retrier, connections, names } = attempt;
    await barOlderWorkers(attempt, incarnation);
    await retrier.retry(() => connections.broker.ensureTopic({ name: names.resumedTopic, partitions: 1 }));
  }
  const entered = translate(attempt, incarnation);
  if (incarnation.adopted || incarnation.savepoint || incarnation.passedOver)
    await checkNotEmptyByMistake(entered, incarnation);
  if (incarnation.deployment === attempt.assignment.deployment) warnOfPassedOver(attempt, incarnation);
  return entered;
}

/**
 * A clean-up by a worker that writes no tombstone deletes state that was adopted under it, and an emptied journal would
 * pass for a new one. So this comes after the internal topics are pinned.
 */
export async function checkAdoptedStateIsKept({ adopted, assignment, store, names }: Attempt): Promise<void> {
  if (adopted?.originSince !== assignment.origin.since) return;
  const first = await new PlanLog({ store, names }).first();
  if (first && first.deployment < adopted.deploymentOffset) return;
  throw new Fatal(`the state that the job resumed is no longer in ${store.url}/${names.folder}. ${WAY_OUT}`);
}

/** Another of the job's workers may have settled its start, before there was anything to hold it back. */
async function waitToLookAgain(attempt: Attempt): Promise<void> {
  for (let waited = 0; waited < LOOK_AGAIN_MS; waited += LOOK_AT_LOG_MS) {
    if (await (await IncarnationLog.open(attempt)).find(attempt.names.incarnation)) return;
    await sleep(LOOK_AT_LOG_MS, attempt.signal);
  }
}

async function findOrRecord(attempt: Attempt): Promise<Incarnation> {
  // Listed before the log is opened, or a successor could pass for a predecessor that the log has not seen.
  for (let inventory: Inventory | undefined; ; inventory = await Inventory.list(attempt)) {
    const [log] = await Promise.all([IncarnationLog.open(attempt), checkNotRetired(attempt)]);
    const found = await log.find(attempt.names.incarnation);
    if (found) return found;
    const incarnation = inventory && (await propose(attempt, log, inventory));
    if (incarnation && (await log.add(incarnation))) return incarnation;
  }
}

async function propose(attempt: Attempt, log: IncarnationLog, inventory: Inventory): Promise<Incarnation> {
  const { job, deployment, origin, issuedAt } = attempt.assignment;
  // A worker that outlived its job would retire the living one. If clocks mislead, this pod's replacement gets through.
  if (((await log.newest())?.issuedAt ?? 0) > (issuedAt ?? Number.POSITIVE_INFINITY)) throw new Fenced(RETIRED);
  const predecessors = await Predecessors.find(attempt, log, inventory);
  const bare: Incarnation = {
    formatVersion: FIRST_FORMAT,
    uid: job.uid,
    predecessors: predecessors.ids,
    deployment,
    originSince: origin.since,
    issuedAt,
  };
  // With plans of its own, it began under workers that keep no log, or the log was deleted with the savepoints.
  if (inventory.hasPlans(attempt.names.incarnation)) {
    const first: Barrier | undefined = await new PlanLog(attempt).first();
    return { ...bare, ...first?.incarnation, predecessors: predecessors.ids };
  }
  if (predecessors.ids.length === 0) return bare;
  const incarnation = { ...bare, ...(await succeed(attempt, predecessors)) };
  // Until the spec has shown that it can start this way, a changed one may still choose another.
  const entered = translate(attempt, incarnation);
  const plans = new PlanLog(entered);
  const newest = await plans.refresh();
  if ((newest?.deployment ?? 0) < entered.assignment.deployment)
    await proposePlan(entered, plans, newest).catch((error) => {
      throw incarnation.adopted || incarnation.savepoint ? cannotResume(error) : error;
    });
  return incarnation;
}

/** Until its start is settled, a job goes by `onRecreate`, whatever way out the error names. */
function cannotResume(error: unknown): unknown {
  if (!(error instanceof Fatal)) return error;
  const way = "This job resumes an earlier one, so to start it empty, set onRecreate: fresh and not upgrade.mode";
  return new Fatal(`${error.message}. ${way}`, { cause: error });
}

async function succeed(attempt: Attempt, predecessors: Predecessors): Promise<Succession> {
  const policy = attempt.assignment.origin.kind === "empty" ? attempt.spec.onRecreate : undefined;
  const passedOver = policy === "resume" ? undefined : await predecessors.describeState();
  if (policy === "refuse" && passedOver) {
    throw new Unavailable(
      "EarlierStateFound",
      `an earlier job of this name left ${passedOver}, and onRecreate is refuse. ` +
        "Set it to resume to go on from that job's last state, or to fresh to start empty",
    );
  }
  await ensureOutputTopics(attempt);
  // It has left no state yet, but a worker that outlived it could still begin to write.
  if (policy === "refuse") await retire(attempt, predecessors.ids[0]);
  if (policy !== "resume") return { passedOver };
  // A wrong Kafka address must not get as far as a verdict on the earlier job's journals.
  await describeInputs(attempt);
  return predecessors.resume();
}

/** To the stored state, an incarnation that has adopted it is only a later deployment. */
function translate(attempt: Attempt, { adopted, savepoint, originSince }: Incarnation): Attempt {
  const { assignment } = attempt;
  const offset = adopted?.deploymentOffset ?? 0;
  const isFirst = assignment.origin.kind === "empty" && assignment.origin.since === originSince;
  let origin: Origin = { ...assignment.origin, since: assignment.origin.since + offset };
  if (origin.kind === "rollback") origin.of += offset;
  if (isFirst && savepoint) origin = { kind: "savepoint", since: originSince, path: savepoint };
  if (isFirst && adopted) origin.since = adopted.originSince;
  return {
    ...attempt,
    assignment: { ...assignment, deployment: assignment.deployment + offset, origin },
    names: new Names(assignment.job, adopted?.uid),
    adopted,
  };
}

/** A worker that keeps no log looks for plans under the job's own uid, and would start empty. This one it refuses. */
async function barOlderWorkers(attempt: Attempt, incarnation: Incarnation): Promise<void> {
  const plans = new PlanLog(attempt);
  const barrier: Barrier = { ...EMPTY_PLAN, formatVersion: FORMAT_VERSION, incarnation };
  // The job's clean-up may have deleted its own seal by now.
  if (await plans.add(barrier)) return checkNotRetired(attempt);
  // The job's clean-up came first, and has sealed these plans in place of the adopted ones.
  if ((await plans.first())?.formatVersion === FIRST_FORMAT) throw new Fenced(RETIRED);
}

/** The start is settled once. Throws `Fatal` if a job that has not run would now start empty against `onRecreate`. */
async function checkNotEmptyByMistake(attempt: Attempt, { adopted }: Incarnation): Promise<void> {
  const { origin } = attempt.assignment;
  const { onRecreate = "fresh", upgrade } = attempt.spec;
  if (origin.kind !== "empty" || origin.since === adopted?.originSince) return;
  if (onRecreate === "fresh" || upgrade.mode === "stateless") return;
  if ((await newestUpToOurs(attempt, new PlanLog(attempt)))?.originSince === origin.since) return;
  throw new Fatal(
    `the job has tried another start, so onRecreate: ${onRecreate} comes too late for it. ` +
      "Delete the job and make it again, or set onRecreate: fresh to start empty",
  );
}
