import { Random } from "../../cli/generators/random.js";
import { partitionOf } from "../../worker/runtime/ports/partitioners.js";
import { avroTrade } from "./avro.js";
import { RECORDS, type RecordMaker, type RecordSettings } from "./records.js";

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
  /** The same records go to partitions at random. Otherwise each goes where the Java client would put its key. */
  readonly scattered?: boolean;
  /** Only for `trades`. JSON, if left out. */
  readonly format?: "avro";
}

export interface Generated {
  readonly keyNumber: number;
  readonly time: number;
  readonly key: string;
  readonly value: string | Buffer;
}

/** One partition's records, the same for the same arguments. Each partition has its own keys and an equal rate. */
class PartitionStream {
  private readonly random: Random;
  private readonly make: RecordMaker;
  private readonly keyTexts: string[] = [];
  private made = 0;

  constructor(
    private readonly spec: StreamSpec,
    private readonly partition: number,
    private readonly start: number,
  ) {
    this.random = new Random(PARTITIONS * Object.keys(RECORDS).indexOf(spec.kind) + partition + 1);
    this.make = RECORDS[spec.kind](this.random, spec);
    for (let id = 0; this.keyTexts.length < spec.keys / PARTITIONS; id++) {
      const text = spec.kind.startsWith("alpaca") ? `SYM${id}` : String(id);
      if (partitionOf(text, PARTITIONS) === partition) this.keyTexts.push(text);
    }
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
      const own = spec.inTurn ? this.made % ownKeys : random.skewed(ownKeys);
      const [keyNumber, key] = [PARTITIONS * own + partition, this.keyTexts[own]];
      const json = this.make(keyNumber, key, time);
      records.push({ keyNumber, time, key, value: spec.format === "avro" ? avroTrade(json) : json });
    }
    return records;
  }
}

/** Returns what gives each partition's next records that are due before `end`, and at most `limit` of them. */
export function topicStream(spec: StreamSpec, start: number): (end: number, limit: number) => Generated[][] {
  const streams = Array.from({ length: PARTITIONS }, (_, partition) => new PartitionStream(spec, partition, start));
  const random = new Random(0);
  return (end, limit) => {
    const batches = streams.map((stream) => stream.until(end, limit));
    // Records that are due together change places, so each partition keeps its rate and its order in time.
    for (let index = 0; spec.scattered && index < batches[0].length; index++) {
      for (let last = PARTITIONS - 1; last > 0; last--) {
        const other = random.integer(0, last);
        [batches[last][index], batches[other][index]] = [batches[other][index], batches[last][index]];
      }
    }
    return batches;
  };
}
