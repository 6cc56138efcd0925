import { readDuration } from "../../api/support/duration.js";
import { isMisspelling, nearestName } from "../../api/support/nearest-name.js";

/** Milliseconds, or text such as `"1h30m"`. */
export type Duration = number | string;

/** Throws unless it is a duration of at least `least`. */
export function millisecondsOf(duration: Duration, what: string, least = 1): number {
  const isNegative = typeof duration === "string" && duration.startsWith("-");
  const size = typeof duration === "string" ? readDuration(duration.slice(Number(isNegative))) : duration;
  const value = isNegative && size ? -size : size;
  if (value !== undefined && Number.isSafeInteger(value) && value >= least) return value;
  const bound = least === 1 ? " above zero" : least === 0 ? " of zero or more" : "";
  throw new RangeError(
    `${what} must be a duration${bound}, such as "500ms", "10s" or "1h", not ${JSON.stringify(duration)}`,
  );
}

/**
 * JavaScript would pass over an option that it does not know. One that looks misspelt is refused. So is any other,
 * unless it may be the program's own, in which case `warn` hears of it.
 */
export function checkOptions(
  owner: string,
  options: object,
  known: readonly string[],
  warn?: (message: string) => void,
): void {
  for (const name of Object.keys(options).filter((each) => !known.includes(each))) {
    const nearest = nearestName(name, known) as string;
    const unknown = `${owner} has the unknown option ${name}`;
    if (isMisspelling(name, nearest) && !(nearest in options))
      throw new TypeError(`${unknown}; did you mean ${nearest}?`);
    if (!warn) throw new TypeError(`${unknown}. It takes ${known.join(", ")}`);
    warn(`${unknown}, which has no effect. It takes ${known.join(", ")}`);
  }
}

export function refusePromise(result: unknown, what: string): void {
  if (!(result instanceof Promise)) return;
  // What it does next fails too, which would only hide this.
  result.catch(() => {});
  throw new TypeError(`${what} returned a promise. A pipeline cannot wait: ask a service through a lookup`);
}
