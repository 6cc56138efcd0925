import { Arrival } from "./arrival.js";

/** A record that jumps further ahead than `maxJump`. It is kept until the next one shows whether time really did. */
export interface HeldRecord {
  readonly offset: number;
  readonly time: number;
  /** Its bytes, as Latin-1. */
  readonly raw: string;
  readonly answer: string;
  /** The readings that it was read under. */
  readonly clock: number;
  readonly now: number;
}

export function hold(arrival: Arrival, now: number): HeldRecord {
  const { offset, time, answer, clock } = arrival;
  return { offset, time, raw: arrival.raw().toString("latin1"), answer, clock, now };
}

/** As it arrived, and yet to be decoded. */
export function arrivalOf({ offset, raw, answer, clock }: HeldRecord, source: string, partition: number): Arrival {
  const bytes = Buffer.from(raw, "latin1");
  return Object.assign(new Arrival(), { source, partition, offset, answer, clock, bytes, end: bytes.length });
}
