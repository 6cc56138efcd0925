import type { RecordShape, RecordType } from "./fields.js";
import type { Lookup } from "./lookup.js";

/** Carries values of any kind that state may hold from one stage to a later one. */
export interface Channel<T> {
  readonly kind: "channel";
  readonly name: string;
  readonly from: string;
  /** Only for the type checker. */
  readonly value?: T;
  /** Orders values with equal stamps, so that it does not matter which tasks sent them. */
  readonly ties?: { nanos(value: T): number; compare(a: T, b: T): number };
  /** Each task of the later stage gets every value, for the key that all its keys can read. */
  readonly broadcast?: boolean;
  /** Which values it carries depends on where commits fall, so a replay may send other ones. `hold` needs it. */
  readonly combines?: boolean;
  /** Each value is given its answer as it arrives, which is null for 404. */
  readonly lookup?: ChannelLookup<T>;
}

export interface ChannelLookup<T> {
  readonly service: Lookup<never, unknown>;
  request(value: T): string;
  answer(value: T, answer: unknown): void;
}

export interface OutputOptions<T> {
  /** The Kafka key. Records of one key stay in order. */
  key?(record: T): string;
  /** Where Redis holds the latest record. By default `<pipeline>:<output>:<key>`. */
  redisKey?(record: T): string;
  /** False for a Redis key from before an upgrade that will get no more records. It is then left to expire. */
  stillWrites?(redisKey: string): boolean;
  readonly table?: TableHints;
}

/** How the output is laid out in ClickHouse. */
export interface TableHints {
  readonly name?: string;
  /** Paths of fields, such as `window.size`, that together tell one record from every other. */
  readonly orderBy?: readonly string[];
  readonly expire?: { readonly after: string; readonly days: number };
}

export interface Output<T> extends OutputOptions<T> {
  readonly name: string;
  readonly type: RecordType<T>;
  /** In Avro and in tables, this nested record's fields stand beside the outer ones. */
  readonly flatten?: string;
  /** The declared fields that are parts of the Kafka record. `type` is without them. */
  readonly kafkaFields?: RecordShape;
}

/** What a sink that upserts holds the record under. */
export function upsertKey<T>(pipeline: string, output: Output<T>, record: T): string {
  return output.redisKey?.(record) ?? `${pipeline}:${output.name}:${output.key?.(record) ?? ""}`;
}
