import type { TimeOptions } from "./times.js";

/** Gives a record, a list of them, or null to drop it. */
export type Transform = (record: unknown) => unknown;

/** How an input's records differ from the declared ones. A nested field is named by its path, such as `items.price`. */
export interface InputFit extends TimeOptions {
  readonly rename?: Readonly<Record<string, string | readonly string[]>>;
  readonly defaults?: Readonly<Record<string, unknown>>;
  /** By our field, then theirs to ours. */
  readonly values?: Readonly<Record<string, Readonly<Record<string, unknown>>>>;
  /** These three come before the decoder, in this order. */
  readonly recordsAt?: string;
  readonly columns?: readonly string[];
  /** A module's name, until the loader has put its default export there. */
  readonly transform?: string | Transform;
}

/** Whether one message or line may hold any number of records. */
export function splitsRecords({ recordsAt, transform }: InputFit = {}): boolean {
  return recordsAt !== undefined || transform !== undefined;
}

export function reshapesRecords(fit: InputFit = {}): boolean {
  return splitsRecords(fit) || fit.columns !== undefined;
}
