import type { Deployment, SavepointResource } from "../../api/resources.js";
import { specOf } from "./desired.js";
import { runErrand } from "./errand.js";
import type { Plan } from "./plan.js";

const FAILURES_KEPT = 3;
const MAX_AT_ONCE = 50;
const DISCARD_TIMEOUT_MS = 120_000;
const RETRY_AFTER_MS = 600_000;

/** This job's scheduled or upgrade savepoints in a phase, newest first. All others are their owners' to delete. */
function automatic(plan: Plan, trigger: string, phase: string): SavepointResource[] {
  const { savepoints, job } = plan.world;
  const time = ({ status }: SavepointResource): number => Date.parse(status?.completionTime ?? "");
  return savepoints
    .filter(({ status }) => status?.jobUid === job.metadata.uid && status.trigger === trigger && status.phase === phase)
    .sort((a, b) => time(b) - time(a));
}

function expiredPaths(plan: Plan, current: Deployment, trigger: string): string[] {
  const { keep, maxAge = Number.POSITIVE_INFINITY } = plan.desired.settings.savepoints;
  return automatic(plan, trigger, "Completed").flatMap(({ status }, index) => {
    if (!status?.path || !status.completionTime || status.dir !== specOf(current).checkpoints.dir) return [];
    const expired = index >= keep || (index > 0 && plan.elapsed(status.completionTime) > maxAge);
    return expired && !plan.world.isInUse(status.path) ? [status.path] : [];
  });
}

/** Deletes expired savepoints: first the stored data, by an errand, and then their records. */
export function applyRetention(plan: Plan): void {
  const { life } = plan;
  const { current } = life;
  if (!current) return;
  const triggers = ["schedule", "upgrade"];
  for (const savepoint of triggers.flatMap((trigger) => automatic(plan, trigger, "Failed").slice(FAILURES_KEPT))) {
    plan.actions.push({ kind: "deleteSavepoint", savepoint });
  }
  if (life.discard?.failed && plan.elapsed(life.discard.time) > RETRY_AFTER_MS) life.discard = undefined;
  if (!life.discard && plan.healthy) {
    const paths = triggers.flatMap((trigger) => expiredPaths(plan, current, trigger)).slice(0, MAX_AT_ONCE);
    if (paths.length > 0) life.discard = { paths, time: plan.time };
  }
  const { discard } = life;
  if (!discard || discard.failed) return;
  const { paths, time } = discard;
  const outcome = discard.done ? {} : runErrand(plan, current, { kind: "discard", paths }, time, DISCARD_TIMEOUT_MS);
  if (outcome?.failure) {
    discard.failed = true;
    plan.warn("DiscardFailed", `expired savepoints could not be deleted: ${outcome.failure}`);
  } else if (outcome) {
    discard.done = true;
    const records = plan.world.savepoints.filter(({ status }) => status?.path && paths.includes(status.path));
    for (const savepoint of records) plan.actions.push({ kind: "deleteSavepoint", savepoint });
    if (records.length === 0) life.discard = undefined;
  }
}
