import { Random } from "../../cli/generators/random.js";
import { RECORDS, type RecordMaker, type RecordSettings, symbolOf } from "./records.js";

export const PARTITIONS = 4;
/** Where the event time of a backlog starts. */
export const EPOCH = Date.UTC(2024, 0, 2, 14, 30);
const DELAYED_SHARE = 0.1;
const LONGEST_DELAY_MS = 50;

export interface StreamSpec extends RecordSettings {
  readonly kind: keyof typeof RECORDS;
  /** Records per second of event time, over all partitions. */
  readonly rate: number;
  /** Keys take turns. Otherwise a few get much of the traffic. */
  readonly inTurn?: boolean;
  /** No record is stamped earlier than the one before it. Otherwise some are, but none so much as to be late. */
  readonly inOrder?: boolean;
}

export interface Generated {
  readonly keyNumber: number;
  readonly time: number;
  readonly key: string;
  readonly value: string;
  readonly partition: number;
}

/** One partition's records, the same for the same arguments. Each partition has its own keys and an equal rate. */
export class PartitionStream {
  private readonly random: Random;
  private readonly make: RecordMaker;
  private readonly keyTexts: string[];
  private made = 0;

  constructor(
    private readonly spec: StreamSpec,
    private readonly partition: number,
    private readonly start: number,
  ) {
    this.random = new Random(PARTITIONS * Object.keys(RECORDS).indexOf(spec.kind) + partition + 1);
    this.make = RECORDS[spec.kind](this.random, spec);
    this.keyTexts = Array.from({ length: spec.keys }, (_, key) =>
      spec.kind.startsWith("alpaca") ? symbolOf(key) : String(key),
    );
  }

  /** The next records that are due before `end`, and at most `limit`. */
  until(end: number, limit = Number.POSITIVE_INFINITY): Generated[] {
    const { spec, random, partition, start } = this;
    const ownKeys = spec.keys / PARTITIONS;
    const records: Generated[] = [];
    for (; records.length < limit; this.made++) {
      const due = start + Math.floor((this.made * 1000 * PARTITIONS) / spec.rate);
      if (due >= end) break;
      const delay = !spec.inOrder && random.chance(DELAYED_SHARE) ? random.integer(1, LONGEST_DELAY_MS) : 0;
      const time = Math.max(start, due - delay);
      const keyNumber = PARTITIONS * (spec.inTurn ? this.made % ownKeys : random.skewed(ownKeys)) + partition;
      records.push({ keyNumber, time, key: this.keyTexts[keyNumber], value: this.make(keyNumber, time), partition });
    }
    return records;
  }
}

export function partitionStreams(spec: StreamSpec, start: number): PartitionStream[] {
  return Array.from({ length: PARTITIONS }, (_, partition) => new PartitionStream(spec, partition, start));
}
