import { windowStart } from "../../sdk/time.js";
import { zoneOffset } from "../../sdk/zones.js";

export interface ZoneOptions {
  readonly timeZone?: string;
  readonly repeatedHour?: "first" | "second";
  /** For a file, whose records are in one order. */
  readonly clockChanges?: ClockChanges;
}

/** Is told of the times that a change of the clocks leaves in doubt. `local` is a reading, given as if it were UTC. */
export interface ClockChanges {
  skipped(local: number): void;
  /** Returns the one that is meant. */
  repeated(local: number, first: number, second: number): number;
}

const DAY = 86_400_000;

/** The offsets before and after the day of the last reading. Asking for one takes microseconds. */
let around = { timeZone: "", day: 0, before: 0, after: 0 };

/** The time at which the input's clocks show `local`. A reading that they skip is moved on by the change. */
export function fromZoneTime(local: number, { timeZone = "UTC", repeatedHour, clockChanges }: ZoneOptions): number {
  if (timeZone === "UTC") return local;
  const day = windowStart(local, DAY);
  if (around.day !== day || around.timeZone !== timeZone) {
    around = { timeZone, day, before: zoneOffset(timeZone, day - DAY), after: zoneOffset(timeZone, day + 2 * DAY) };
  }
  const { before, after } = around;
  if (before === after) return local - before;

  const [first, second] = [before, after]
    .filter((offset) => zoneOffset(timeZone, local - offset) === offset)
    .map((offset) => local - offset);
  if (first === undefined) clockChanges?.skipped(local);
  if (second === undefined) return first ?? local - before;
  if (repeatedHour) return repeatedHour === "first" ? first : second;
  return clockChanges?.repeated(local, first, second) ?? first;
}
