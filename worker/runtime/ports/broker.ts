import type { Batch } from "./batch.js";

/** What the runtime needs of Kafka. Calls retry passing faults for a few seconds, then throw `Unavailable`. */
export interface Broker {
  /** What Kafka's quotas know this client by, beside its user. */
  readonly clientId: string;
  /** The quotas that have held this client back. */
  readonly throttles: ReadonlyMap<Quota, Throttle>;
  /** Fresh metadata. A missing topic is left out, and is never created by asking. */
  describe(topics: readonly string[]): Promise<Map<string, TopicInfo>>;
  /** Creates the topic if it is missing, and returns once its partitions have leaders. */
  ensureTopic(topic: NewTopic): Promise<TopicInfo>;
  messageSizes(topic: string): Promise<MessageSizes>;
  /** Throws `Unavailable` and names the ACL if one is lacking. It changes nothing. */
  checkRights(needed: NeededRights): Promise<void>;
  listTopics(prefix: string): Promise<string[]>;
  deleteTopics(topics: readonly string[]): Promise<void>;
  bounds(at: TopicPartition): Promise<PartitionBounds>;
  /** The first offset stamped at or after `time`, or the stable end if there is none. */
  offsetAt(at: TopicPartition, time: number): Promise<number>;
  /** What the consumer group has committed for the partition. Undefined if nothing, or if that has expired. */
  committedOffset(group: string, at: TopicPartition): Promise<number | undefined>;
  /** Whether the group has an offset in any topic that this user may see. */
  hasOffsets(group: string): Promise<boolean>;
  trim(at: TopicPartition, before: number): Promise<void>;
  /** Reads committed records from `offset` on. `onChange` is called when the reader has something new to tell. */
  read(at: TopicPartition, offset: number, onChange: () => void, options?: ReadOptions): PartitionReader;
  /** Takes the id, fencing its last holder and settling that holder's open transaction. Without an id: at least once. */
  producer(transactionalId: string | undefined): Promise<Producer>;
  close(): Promise<void>;
}

/** By Kafka's own names. */
export type Quota = "producer_byte_rate" | "consumer_byte_rate" | "request_percentage" | "controller_mutation_rate";

export interface Throttle {
  /** For how long in all some broker has had the client wait. */
  readonly seconds: number;
  /** When the last wait ends or ended, in epoch milliseconds. */
  readonly until: number;
}

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

export interface TopicInfo {
  readonly partitions: number;
  /** Kafka's topic id, which changes when a topic is deleted and made again. */
  readonly id: string;
}

export interface NewTopic {
  readonly name: string;
  /** The broker's default when absent. */
  readonly partitions?: number;
  readonly config?: Readonly<Record<string, string>>;
  /** Tried in order, for as long as the cluster's policy refuses the settings. */
  readonly fallbacks?: readonly Readonly<Record<string, string>>[];
}

export interface NeededRights {
  readonly read: readonly string[];
  readonly write: readonly string[];
  /** Of those, the topics that will be created if they are missing. */
  readonly create: readonly NewTopic[];
  /** The consumer group that offsets are committed for. */
  readonly group?: string;
  /** Of those, the topics that will be trimmed and deleted. */
  readonly trim?: readonly string[];
  /** Tried without taking it. Nobody may hold it. */
  readonly transactionalId?: string;
}

export interface PartitionBounds {
  readonly start: number;
  /** The last stable offset: no open transaction lies before it. */
  readonly stable: number;
  /** The high watermark. */
  readonly end: number;
}

export interface ReadOptions {
  /** Larger records become faults of their batch. `MAX_RECORD_BYTES` when absent. */
  readonly maxRecordBytes?: number;
  /** The `leaderEpoch` of the batch that led up to the offset. With it, a log that was truncated since is noticed. */
  readonly lastFetchedEpoch?: number;
  /** Asks for `Batch.metadata`. */
  readonly metadata?: boolean;
}

/** Fetches ahead by a bounded number of bytes, and retries for as long as it is open. */
export interface PartitionReader {
  /** The next batch, if one has arrived. Throws `OffsetGone`, `LogTruncated` or `Fatal` once reading cannot go on. */
  take(): Batch | undefined;
  /** The stable end that the broker last reported. Undefined before its first answer, and while a fetch fails, is overdue or is throttled. */
  readonly end: number | undefined;
  /** Records lie beyond `end`, behind a transaction that is still open. */
  readonly withheld?: boolean;
  /** Why fetching fails at present, in plain words. */
  readonly problem: string | undefined;
  close(): void;
}

/** The same reader, with each batch passed through `convert`. */
export function mapBatches(reader: PartitionReader, convert: (batch: Batch) => Batch): PartitionReader {
  return {
    take(): Batch | undefined {
      const batch = reader.take();
      return batch && convert(batch);
    },
    get end(): number | undefined {
      return reader.end;
    },
    get withheld(): boolean | undefined {
      return reader.withheld;
    },
    get problem(): string | undefined {
      return reader.problem;
    },
    close: () => reader.close(),
  };
}

export interface Message {
  readonly key: string | Uint8Array | null;
  /** Null for a tombstone. */
  readonly value: string | Uint8Array | null;
  readonly headers?: readonly (readonly [name: string, value: string | Uint8Array | null])[];
  /** The time of sending, when absent. */
  readonly timestamp?: number;
  /** When absent, chosen from the key as the Java client does. */
  readonly partition?: number;
}

/** A broker hangs up without a word on a request over socket.request.max.bytes, 100 MiB by default. */
export const MAX_MESSAGE_BYTES: number = 90 * 1024 * 1024;

export interface MessageSizes {
  /** The topic's `max.message.bytes`. Undefined if this user may not ask. */
  readonly limit: number | undefined;
  /** What the message counts for against that. It takes as long as sending it. */
  sizeOf(message: Message): number;
}

export interface Transaction {
  /** By topic, in order. */
  readonly messages: ReadonlyMap<string, readonly Message[]>;
  readonly group?: { readonly id: string; readonly offsets: readonly (TopicPartition & { offset: number })[] };
}

/** For each topic and partition written, the offset after the last message. */
export type WrittenOffsets = ReadonlyMap<string, ReadonlyMap<number, number>>;

export interface Producer {
  /**
   * Writes all of it or none, one call at a time. Throws `Fenced` if another producer took the id, and `Fatal` if
   * the broker will never accept it. After any other error the outcome is unknown and the producer is unusable.
   */
  commit(transaction: Transaction): Promise<WrittenOffsets>;
  close(): Promise<void>;
}
