import { fromLocalTime, windowStart, zoneOffset } from "../../sdk/index.js";

const DAY = 86_400_000;

export interface SessionOptions {
  readonly timeZone: string;
  /** `HH:MM` on that zone's clocks. */
  readonly start: string;
}

/** When the session that holds `time` ends, which is when the next one starts. */
export function sessionEnd({ timeZone, start }: SessionOptions, time: number): number {
  const [hours, minutes] = start.split(":").map(Number);
  const today = windowStart(time + zoneOffset(timeZone, time), DAY) + (hours * 60 + minutes) * 60_000;
  // A clock change can move yesterday's start past midnight.
  for (let local = today - DAY; ; local += DAY) {
    const next = fromLocalTime(timeZone, local);
    if (next > time) return next;
  }
}
