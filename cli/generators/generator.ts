import type { Random } from "./random.js";

/** Fixed, so that the same command writes the same file. */
export const DEFAULT_START = Date.parse("2024-01-02T14:30:00Z");

export interface Generated {
  /** The Kafka key: what the pipeline keeps its state by. */
  readonly key: string;
  readonly value: object;
}

/** Makes up the records of one input. */
export interface Generator {
  /** For `--help`. */
  readonly description: string;
  /** How many contracts, symbols, doors or the like there are, unless `--keys` says otherwise. */
  readonly keys: number;
  /** A believable number of records per second. */
  rate(keys: number): number;
  /** The records are a table with one row per key, and all are written at once. */
  readonly table?: boolean;
  /** Returns the maker of the next record. `time` is in epoch milliseconds, and never goes back. */
  start(random: Random, keys: number): (time: number) => Generated;
}
