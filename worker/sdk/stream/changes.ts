import type { Moment, Outlet } from "./outlet.js";
import { isSame } from "./values.js";

/** One result was added, replaced or taken back. */
export interface Change<T> {
  readonly before: T | undefined;
  readonly after: T | undefined;
}

/** Says nothing if nothing has changed. */
export function pushChange<T>(
  outlet: Outlet<Change<T>>,
  before: T | undefined,
  after: T | undefined,
  at: Moment,
): void {
  if (!isSame(before, after)) outlet.push({ before, after }, at);
}
