import type { Delivery } from "../../task/arrival.js";
import type { Attempt } from "../context/attempt.js";
import type { SkippedTally } from "../context/metrics.js";
import { type Gap, maySkip, stoppedAt } from "./gap.js";

const REASONS = { listed: "RecordSkipped", expired: "InputExpired", compacted: "InputCompacted" } as const;
const UNITS = {
  listed: "Records listed under skip",
  expired: "Offsets that expired",
  compacted: "Records compacted away",
};

/** Throws `Fatal` unless the input has `onMissing: skip`. */
export function passOver(attempt: Attempt, gap: Gap): void {
  if (!maySkip(attempt, gap)) throw stoppedAt(gap);
  const { pipeline, input, reason, topic, partition, from, to, size } = gap;
  const where = `${topic} partition ${partition}, offsets ${from} to ${to - 1}`;
  report(attempt, { pipeline, input, reason }, `${partition}/${from}`, size, where);
}

export function reportListed(attempt: Attempt, pipeline: string, { source, partition, offset }: Delivery): void {
  const where = `partition ${partition}, offset ${offset}`;
  report(attempt, { pipeline, input: source, reason: "listed" }, where, 1, where);
}

/** A recovery meets the same `place` again, which counts once. */
function report(attempt: Attempt, labels: SkippedTally["labels"], place: string, size: number, where: string): void {
  const { pipeline, input, reason } = labels;
  const subject = `${pipeline} ${input} ${reason}`;
  const tally = attempt.metrics.skipped.get(subject) ?? { labels, total: 0, last: where, places: new Map() };
  attempt.metrics.skipped.set(subject, tally);
  const more = size - (tally.places.get(place) ?? 0);
  if (more <= 0) return;
  tally.places.set(place, size);
  tally.total += more;
  tally.last = where;
  const message = `pipeline ${pipeline} went on without part of input ${input}. ${UNITS[reason]}: ${tally.total}, last at ${where}`;
  attempt.warnings.raise({ condition: "SkippedInput", reason: REASONS[reason], message, sticky: true }, subject);
}
