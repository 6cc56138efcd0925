import { isDeepStrictEqual } from "node:util";
import { Annotation } from "../../api/kubernetes/names.js";
import { type Condition, conditionOf, type JobStatus } from "../../api/kubernetes/resources.js";
import { diagnose, inOneLine } from "../../dashboard/health.js";
import { factsInStatus } from "../../dashboard/status-facts.js";
import { isWait } from "../../dashboard/titles.js";
import type { Round } from "./round.js";

/** On sparse input a symptom comes and goes, and a warning's figures move. Neither is worth a write each time. */
const REWRITE_AFTER_MS = 30_000;

export function mayRewrite(round: Round): boolean {
  const { updateTime } = round.status;
  return !updateTime || round.isRequested(Annotation.report) || round.elapsed(updateTime) >= REWRITE_AFTER_MS;
}

function isWrittenAnyway({ status, observed }: Round): boolean {
  const besideHealth = (of: JobStatus | undefined): unknown =>
    JSON.parse(JSON.stringify({ ...of, conditions: of?.conditions?.filter(({ type }) => type !== "Healthy") }));
  return !isDeepStrictEqual(besideHealth(status), besideHealth(observed.job.status));
}

/** The diagnosis of the status as it now stands, for the condition `Healthy`. */
export function healthOf(round: Round): Pick<Condition, "reason" | "message"> {
  const { job, now } = round.observed;
  // This round may have stopped or replaced the workers that were heard.
  const symptoms = round.active?.number === job.status?.lifecycle?.current?.number ? round.observed.symptoms : [];
  const findings = diagnose({ ...factsInStatus({ ...job, status: round.status }, now), symptoms: symptoms ?? [] });
  const [{ level, reason }] = findings;
  const health = { reason, message: inOneLine(findings) };
  const before = conditionOf(job.status, "Healthy");
  if (!before || (before.reason === reason && before.message === health.message)) return health;
  const isOutage = level === "critical" || reason === "UpgradeStuck";
  // An operator that has just begun to lead has not heard the workers yet, and must not call the job healthy for that.
  const isHeard = symptoms !== undefined;
  const isUrgent = before.reason !== reason && (isOutage || (isHeard && isWait(before.reason)));
  return isUrgent || (isHeard && mayRewrite(round)) || isWrittenAnyway(round) ? health : before;
}
