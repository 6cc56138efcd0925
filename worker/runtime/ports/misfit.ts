/**
 * Why a result cannot be written where it should go, as in "the field n (int) cannot hold a fraction". It does not
 * quote the value, since a journal record holds each distinct reason. No Error, which would cost a stack trace each.
 */
export class Misfit {
  constructor(readonly reason: string) {}
}

/** What a sink adds if its store cannot hold every value. */
export interface Selective {
  /** Learns what `misfit` needs, before the first result. Throws `Unavailable` to be asked again, or `Fatal`. */
  ready?(): Promise<void>;
  /** The reason, as for a `Misfit`, or undefined for a record that it can store. It is given only those. */
  misfit?(json: string): string | undefined;
}
