import type { Output } from "../outputs.js";
import type { Moment, Outlet, Push } from "./outlet.js";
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

/** Writes each new result, and a tombstone for a key that is left without one. */
export function upserting<T>(output: Output<T>, keyOf: (result: T) => unknown): Push<Change<T>> {
  // A record that rises in a ranking is given at its new rank before its old one is taken back.
  const written: unknown[] = [];
  let writtenAt = 0;
  return ({ before, after }, { scope, results }) => {
    if (results !== writtenAt) written.length = 0;
    writtenAt = results;
    if (after !== undefined) written.push(keyOf(after));
    if (before !== undefined && !written.includes(keyOf(before))) scope.delete(output, before);
    if (after !== undefined) scope.emit(output, after);
  };
}
