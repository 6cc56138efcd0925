import type { Deployment } from "../../api/kubernetes/resources.js";
import { memoryLow, type Warning, type WorkerStatus } from "../../api/protocol/worker-protocol.js";
import { OPERATOR_CONDITIONS } from "../../api/schema/status.js";
import type { Round } from "./round.js";

const MAX_CONDITIONS = 8;
const MAX_PER_CONDITION = 3;
const MAX_MESSAGE_LENGTH = 1000;
const CAMEL_CASE = /^[A-Z][A-Za-z0-9]{0,62}$/;
/** These can come about while nobody looks, so they do not count as having seen a warning. */
const UNATTENDED: Deployment["cause"][] = ["Replan", "Rescale", "Resume"];

function raisedIn({ warnings = [], memoryWarning }: WorkerStatus): Warning[] {
  return [...warnings, ...memoryLow(memoryWarning)]
    .filter(({ condition }) => CAMEL_CASE.test(condition) && !OPERATOR_CONDITIONS.includes(condition))
    .map((warning) => ({ ...warning, reason: CAMEL_CASE.test(warning.reason) ? warning.reason : warning.condition }));
}

/** One warning for each condition, with the reason of its first. */
function byCondition(warnings: Warning[]): Warning[] {
  return [...new Set(warnings.map(({ condition }) => condition))].slice(0, MAX_CONDITIONS).map((condition) => {
    const alike = warnings.filter((warning) => warning.condition === condition);
    const messages = [...new Set(alike.map(({ message }) => message))].slice(0, MAX_PER_CONDITION);
    return { condition, reason: alike[0].reason, message: messages.join("; ").slice(0, MAX_MESSAGE_LENGTH) };
  });
}

function raised(round: Round): Warning[] {
  return round.activeWorkers.flatMap(({ report }) => (report ? raisedIn(report) : []));
}

/** Stores the sticky warnings, which a worker's successor knows nothing of. */
export function keepWarnings(round: Round): void {
  const { life } = round;
  const { current } = life;
  if (!current) return;
  const earlier = (life.warnings ?? []).filter(
    ({ deployment }) => deployment === current.number || UNATTENDED.includes(current.cause),
  );
  const fresh = byCondition(raised(round).filter(({ sticky }) => sticky));
  const renewed = earlier.map((old) => fresh.find(({ condition }) => condition === old.condition) ?? old);
  const kept = byCondition([...renewed, ...fresh]).map((warning) => ({ ...warning, deployment: current.number }));
  life.warnings = kept.length > 0 ? kept : undefined;
}

/** What the user must know of a job that runs. */
export function warningsOf(round: Round): Warning[] {
  return byCondition([...(round.life.warnings ?? []), ...raised(round).filter(({ sticky }) => !sticky)]);
}
