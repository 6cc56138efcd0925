import { isManifest } from "../checkpoint/checkpoint-folder.js";
import { Damaged } from "../checkpoint/sealed.js";
import { type Placement, type Plan, placementsOf } from "../plan/plan.js";
import { Fatal, Fenced, messageOf } from "../ports/errors.js";
import { sleep } from "../support/timing.js";
import type { Attempt } from "./context/attempt.js";
import { awaitRights } from "./deployment/rights.js";
import { findGaps } from "./deployment/survey.js";
import { maySkip, stoppedAt } from "./input/gap.js";
import { Sinks } from "./output/sinks.js";
import { Recovery } from "./recovery/recovery.js";

const MOST_LOOKS = 3;
/** A checkpoint takes a moment to be stored once it is due. */
const STORING_MS = 2000;
const LONGEST_WAIT_MS = 30_000;
const SLOW_REHEARSAL_MS = 2000;

/**
 * Shows that this worker's tasks can be recovered and can read on under a plan that is only proposed. The job that is
 * running notices nothing of it. Throws `Fatal` with the reason if they cannot.
 */
export async function proveSwitch(attempt: Attempt, plan: Plan): Promise<void> {
  const { slot, deployment, origin } = attempt.assignment;
  const tasks = placementsOf(plan, slot);
  await awaitRights(attempt, plan);
  // An outage of a sink must not keep a failing version in place.
  if (plan.rolledBack.at(-1)?.[1] === deployment) return proveRollback(attempt, plan, tasks);
  await Sinks.probe(attempt);
  if (origin.since === deployment) await proveRestore(attempt, plan, tasks);
  else await proveUpgrade(attempt, plan, tasks);
}

async function proveRollback(attempt: Attempt, plan: Plan, tasks: readonly Placement[]): Promise<void> {
  // Not even `onMissing: skip` trades a whole state for one that lacks records.
  const gaps = await findGaps(attempt, plan, tasks);
  const lost = gaps.find((gap) => gap.replayed || !plan.transactional);
  if (lost) {
    throw new Fatal(
      `cannot roll back, which reads the input since the upgrade again: ${lost.cause}. ` +
        "To run the earlier version on the present state, apply its spec",
    );
  }
  const unread = gaps.find((gap) => !maySkip(attempt, gap));
  if (unread) throw stoppedAt(unread);
  await rehearse(attempt, plan, tasks, true);
}

async function proveRestore(attempt: Attempt, plan: Plan, tasks: readonly Placement[]): Promise<void> {
  const gap = (await findGaps(attempt, plan, tasks)).find((each) => !maySkip(attempt, each));
  if (gap) throw stoppedAt(gap);
  // The new code gets no journal to run, as a savepoint comes between.
  await rehearse(attempt, plan, tasks, false);
}

/** A job that runs replaces its checkpoints meanwhile, and its next ones may not need what is missing. */
async function proveUpgrade(attempt: Attempt, plan: Plan, tasks: readonly Placement[]): Promise<void> {
  const { store, names, spec, retrier, signal } = attempt;
  const checkpoints = async (): Promise<string> =>
    (await store.list(`${names.checkpoints}/`)).filter(isManifest).join();
  for (let looks = 1; ; looks++) {
    const before = await checkpoints();
    try {
      return await proveRestore(attempt, plan, tasks);
    } catch (error) {
      if (!(error instanceof Fatal) || error instanceof Unfit) throw error;
      // A large state can take longer to load than its checkpoints are kept.
      if (error.cause instanceof Damaged && (await checkpoints()) !== before) return;
      if (looks === MOST_LOOKS) throw error;
      const nextCheckpoint = sleep(Math.min(spec.checkpoints.interval + STORING_MS, LONGEST_WAIT_MS), signal);
      await retrier.explain({ reason: "Rehearsing", message: error.message }, nextCheckpoint);
      if ((await checkpoints()) === before) throw error;
    }
  }
}

/** The pipeline's code threw at the state or at the journal. */
class Unfit extends Fatal {}

/** A recovery whose results go nowhere, as its sinks are never opened. */
async function rehearse(attempt: Attempt, plan: Plan, tasks: readonly Placement[], replays: boolean): Promise<void> {
  const recovery = new Recovery(attempt, plan, new Sinks(attempt), { replays });
  const doing = replays ? "running the journal since the upgrade" : "loading the state";
  const waiting = { reason: "Rehearsing", message: `still ${doing}. If that needs longer, raise upgrade.timeout` };
  try {
    await attempt.retrier.explain(waiting, recovery.recoverAll(tasks), SLOW_REHEARSAL_MS);
  } catch (error) {
    if (error instanceof Fatal || error instanceof Fenced || attempt.signal.aborted) throw error;
    throw new Unfit(`this version failed at ${doing}: ${messageOf(error)}`, { cause: error });
  } finally {
    recovery.close();
  }
}
