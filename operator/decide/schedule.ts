import { Cron } from "croner";
import type { JobSpec } from "../../api/manifest/spec.js";

const MAX_REMEMBERED = 2000;
/** Each evaluation builds an Intl formatter, whose memory is slow to be given back. */
const answers = new Map<string, number>();

/** When the schedule next comes due after a time, or Infinity. Throws if it is no cron expression. */
export function nextRun({ schedule, timeZone }: JobSpec["savepoints"], after: number): number {
  if (!schedule) return Number.POSITIVE_INFINITY;
  const question = `${schedule}|${timeZone}|${after}`;
  let answer = answers.get(question);
  if (answer === undefined) {
    const next = new Cron(schedule, { timezone: timeZone }).nextRun(new Date(after));
    answer = next?.getTime() ?? Number.POSITIVE_INFINITY;
    if (answers.size >= MAX_REMEMBERED) answers.clear();
    answers.set(question, answer);
  }
  return answer;
}
