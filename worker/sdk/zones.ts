const offsetFormats = new Map<string, Intl.DateTimeFormat>();

/** How many milliseconds the clocks of an IANA time zone are ahead of UTC at `time`. It takes microseconds: cache it. */
export function zoneOffset(timeZone: string, time: number): number {
  let format = offsetFormats.get(timeZone);
  if (!format) {
    format = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
    offsetFormats.set(timeZone, format);
  }
  const [, sign, hours = 0, minutes = 0, seconds = 0] =
    /GMT([+-])(\d+):(\d+)(?::(\d+))?/.exec(format.format(time)) ?? [];
  return (sign === "-" ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

const DAY = 86_400_000;

/**
 * The time at which a zone's clocks show `local`, itself given as if it were UTC. A reading that occurs twice is the
 * first, and one that a clock change skips is moved on by that change.
 */
export function fromLocalTime(timeZone: string, local: number): number {
  if (timeZone === "UTC") return local;
  const before = zoneOffset(timeZone, local - DAY);
  const after = zoneOffset(timeZone, local + DAY);
  if (before === after || zoneOffset(timeZone, local - before) === before) return local - before;
  return zoneOffset(timeZone, local - after) === after ? local - after : local - before;
}
