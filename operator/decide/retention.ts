import type { Deployment, SavepointResource } from "../../api/kubernetes/resources.js";
import { specOf } from "./desired.js";
import { runErrand } from "./errand.js";
import type { Round } from "./round.js";

const FAILURES_KEPT = 3;
const MAX_AT_ONCE = 50;
const DISCARD_TIMEOUT_MS = 120_000;
const RETRY_AFTER_MS = 600_000;

/** This job's scheduled or upgrade savepoints in a phase, newest first. All others are their owners' to delete. */
function automatic(round: Round, trigger: string, phase: string): SavepointResource[] {
  const { savepoints, job } = round.observed;
  const time = ({ status }: SavepointResource): number => Date.parse(status?.completionTime ?? "");
  return savepoints
    .filter(({ status }) => status?.jobUid === job.metadata.uid && status.trigger === trigger && status.phase === phase)
    .sort((a, b) => time(b) - time(a));
}

function expiredPaths(round: Round, current: Deployment, trigger: string): string[] {
  const { keep, maxAge = Number.POSITIVE_INFINITY } = round.desired.settings.savepoints;
  return automatic(round, trigger, "Completed").flatMap(({ status }, index) => {
    if (!status?.path || !status.completionTime || status.dir !== specOf(current).checkpoints.dir) return [];
    const expired = index >= keep || (index > 0 && round.elapsed(status.completionTime) > maxAge);
    return expired && !round.observed.isInUse(status.path) ? [status.path] : [];
  });
}

/** Deletes expired savepoints: first the stored data, by an errand, and then their records. */
export function applyRetention(round: Round): void {
  const { life } = round;
  const { current } = life;
  if (!current) return;
  const triggers = ["schedule", "upgrade"];
  for (const savepoint of triggers.flatMap((trigger) => automatic(round, trigger, "Failed").slice(FAILURES_KEPT))) {
    round.actions.push({ kind: "deleteSavepoint", savepoint });
  }
  if (life.discard?.failed && round.elapsed(life.discard.time) > RETRY_AFTER_MS) life.discard = undefined;
  if (!life.discard && round.healthy) {
    const paths = triggers.flatMap((trigger) => expiredPaths(round, current, trigger)).slice(0, MAX_AT_ONCE);
    if (paths.length > 0) life.discard = { paths, time: round.time };
  }
  const { discard } = life;
  if (!discard || discard.failed) return;
  const { paths, time } = discard;
  const outcome = discard.done ? {} : runErrand(round, current, { kind: "discard", paths }, time, DISCARD_TIMEOUT_MS);
  if (outcome?.failure) {
    discard.failed = true;
    round.warn("DiscardFailed", `expired savepoints could not be deleted: ${outcome.failure}`);
  } else if (outcome) {
    discard.done = true;
    const records = round.observed.savepoints.filter(({ status }) => status?.path && paths.includes(status.path));
    for (const savepoint of records) round.actions.push({ kind: "deleteSavepoint", savepoint });
    if (records.length === 0) life.discard = undefined;
  }
}
