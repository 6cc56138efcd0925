// The requests that kafkajs lacks, or has only in versions without topic ids. All are known to Kafka 3.1 and later.
import type { TopicPartition } from "../../../runtime/ports/broker.js";
import { type Encoding, type WireReader, WireWriter } from "./wire.js";

export interface Request<Response> {
  readonly name: string;
  readonly key: number;
  readonly version: number;
  readonly encoding?: Encoding;
  readonly body: Buffer;
  read(wire: WireReader): Response;
}

/** A request in the best version for a broker, given the newest that it knows. */
export interface Negotiable<Response> {
  readonly key: number;
  upTo(newest: number): Request<Response>;
}

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** Starts with the request header's tagged fields, which kafkajs does not write. */
function begin(expectedBytes?: number, encoding?: Encoding): WireWriter {
  return new WireWriter(expectedBytes, encoding).end();
}

/** Groups neighbours only, because Kafka fills a fetch in the order asked. A topic may appear more than once. */
export function topicRuns<T extends { readonly topic: string }>(items: readonly T[]): T[][] {
  const runs: T[][] = [];
  for (const item of items) {
    const run = runs.at(-1);
    if (run?.[0].topic === item.topic) run.push(item);
    else runs.push([item]);
  }
  return runs;
}

export interface Leader {
  /** -1 while there is none. */
  readonly node: number;
  readonly epoch: number;
}

export interface TopicMetadata {
  readonly error: number;
  readonly name: string;
  readonly id: string;
  /** By partition. */
  readonly leaders: readonly Leader[];
  /** A bit for each ACL operation that is allowed, if they were asked for. */
  readonly rights: number;
}

export interface Metadata {
  readonly nodes: ReadonlyMap<number, Address>;
  readonly topics: readonly TopicMetadata[];
}

/** Null asks for every topic. */
export function metadata(topics: readonly string[] | null, withRights = false): Request<Metadata> {
  const out = begin();
  out.array(topics, (name) => out.uuid(null).string(name).end());
  out.int8(0).int8(Number(withRights)).end(); // create nothing
  return { name: "Metadata", key: 3, version: 12, body: out.finish(), read: readMetadata };
}

function readMetadata(wire: WireReader): Metadata {
  const nodes = new Map<number, Address>();
  wire.throttleTime();
  wire.structs(() => {
    nodes.set(wire.int32(), { host: wire.string(), port: wire.int32() });
    wire.blob(); // rack
  });
  wire.blob(); // cluster id
  wire.skip(4); // controller
  const topics = wire.structs(() => {
    const topic = { error: wire.int16(), name: wire.string(), id: wire.uuid(), leaders: [] as Leader[] };
    wire.skip(1); // is internal
    wire.structs(() => {
      wire.skip(2); // an error that the leader's id tells too
      const partition = wire.int32();
      topic.leaders[partition] = { node: wire.int32(), epoch: wire.int32() };
      wire.skipInt32s(); // replicas
      wire.skipInt32s(); // in sync
      wire.skipInt32s(); // offline
    });
    return { ...topic, rights: wire.int32() };
  });
  return { nodes, topics };
}

/** A group that does not exist has rights too. */
export function groupRights(group: string): Request<Pick<TopicMetadata, "error" | "rights">> {
  const out = begin();
  out.array([group], (id) => out.string(id));
  out.int8(1).end(); // list the rights
  const read = (wire: WireReader): Pick<TopicMetadata, "error" | "rights"> => {
    const skipFields = (count: number): void => {
      for (let left = count; left > 0; left--) wire.blob();
    };
    wire.throttleTime();
    return wire.structs(() => {
      const error = wire.int16();
      skipFields(4); // id, state, protocol type and protocol
      wire.structs(() => skipFields(6)); // members
      return { error, rights: wire.int32() };
    })[0];
  };
  return { name: "DescribeGroups", key: 15, version: 5, body: out.finish(), read };
}

export interface FetchPosition extends TopicPartition {
  readonly topicId: string;
  readonly leaderEpoch: number;
  readonly offset: number;
  readonly lastFetchedEpoch: number | undefined;
  readonly maxBytes: number;
}

export interface AbortedTransaction {
  readonly producerId: number;
  readonly firstOffset: number;
}

export interface FetchedPartition {
  readonly topicId: string;
  readonly partition: number;
  readonly error: number;
  readonly highWatermark: number;
  readonly stable: number;
  readonly aborted: readonly AbortedTransaction[];
  readonly records: Buffer;
  /** Set, in place of records, if the leader's log does not agree with `lastFetchedEpoch`: where the two part. */
  divergesAt?: number;
}

export interface Fetched {
  readonly error: number;
  /** None, if the fetch was over a quota. */
  readonly partitions: readonly FetchedPartition[];
}

export function fetch(wishes: readonly FetchPosition[], maxWaitMs: number, maxBytes: number): Request<Fetched> {
  const out = begin(64 + 64 * wishes.length);
  out.int32(-1).int32(maxWaitMs).int32(1).int32(maxBytes); // as a consumer, content with one byte
  out.int8(1).int32(0).int32(-1); // read_committed, without a session
  out.array(topicRuns(wishes), (run) => {
    out.uuid(run[0].topicId);
    out.array(run, (wish) => {
      out.int32(wish.partition).int32(wish.leaderEpoch).int64(wish.offset);
      out.int32(wish.lastFetchedEpoch ?? -1);
      out.int64(-1).int32(wish.maxBytes).end(); // a field for followers, then the size
    });
    out.end();
  });
  out.array([], () => {});
  out.string("").end(); // nothing to forget, no rack
  return { name: "Fetch", key: 1, version: 13, body: out.finish(), read: readFetched };
}

function readFetched(wire: WireReader): Fetched {
  wire.throttleTime();
  const error = wire.int16();
  wire.skip(4); // session
  const topics = wire.structs(() => {
    const topicId = wire.uuid();
    return wire.structs(() => readFetchedPartition(wire, topicId), readDivergingEpoch);
  });
  return { error, partitions: topics.flat() };
}

function readFetchedPartition(wire: WireReader, topicId: string): FetchedPartition {
  const partition = wire.int32();
  const error = wire.int16();
  const highWatermark = wire.int64();
  const stable = wire.int64();
  wire.skip(8); // log start
  const aborted = wire.structs(() => ({ producerId: wire.int64(), firstOffset: wire.int64() }));
  wire.skip(4); // preferred replica
  return { topicId, partition, error, highWatermark, stable, aborted, records: wire.blob() };
}

function readDivergingEpoch(fetched: FetchedPartition, tag: number, field: WireReader): void {
  if (tag !== 0) return;
  field.skip(4); // the epoch
  fetched.divergesAt = field.int64();
}

export interface ProducedPartition extends TopicPartition {
  readonly error: number;
  readonly baseOffset: number;
  readonly detail: string;
}

/** One batch for each partition, acknowledged by all replicas in sync. */
export function produce(
  transactionalId: string | undefined,
  batches: readonly (TopicPartition & { readonly bytes: Buffer })[],
  timeoutMs: number,
): Negotiable<ProducedPartition[]> {
  const upTo = (newest: number): Request<ProducedPartition[]> => {
    // Redpanda stops at 7, which lacks only the broker's words for an error.
    const [version, encoding] = newest >= 9 ? ([9, "flexible"] as const) : ([7, "classic"] as const);
    const out = begin(
      batches.reduce((sum, batch) => sum + batch.bytes.length + batch.topic.length + 16, 512),
      encoding,
    );
    out.string(transactionalId ?? null);
    out.int16(-1).int32(timeoutMs);
    out.array(topicRuns(batches), (run) => {
      out.string(run[0].topic);
      out.array(run, (batch) => out.int32(batch.partition).blob(batch.bytes).end()).end();
    });
    const read = (wire: WireReader): ProducedPartition[] => readProduced(wire, version);
    return { name: "Produce", key: 0, version, encoding, body: out.end().finish(), read };
  };
  return { key: 0, upTo };
}

function readProduced(wire: WireReader, version: number): ProducedPartition[] {
  const topics = wire.structs(() => {
    const topic = wire.string();
    return wire.structs(() => {
      const result = { topic, partition: wire.int32(), error: wire.int16(), baseOffset: wire.int64() };
      wire.skip(16); // append time, log start
      if (version < 8) return { ...result, detail: "" };
      const recordErrors = wire.structs(() => ({ index: wire.int32(), message: wire.string() }));
      const message = wire.string();
      return { ...result, detail: recordErrors[0]?.message || message };
    });
  });
  wire.throttleTime();
  return topics.flat();
}

export interface ProducerIdentity {
  readonly producerId: number;
  readonly producerEpoch: number;
}

/** With `held`, the epoch is raised only if nobody else has taken the id since. */
export function initProducerId(
  transactionalId: string | undefined,
  timeoutMs: number,
  held?: ProducerIdentity,
): Negotiable<ProducerIdentity & { readonly error: number }> {
  const out = begin().string(transactionalId ?? null);
  out.int32(timeoutMs);
  out.int64(held?.producerId ?? -1);
  out.int16(held?.producerEpoch ?? -1);
  const request = {
    name: "InitProducerId",
    key: 22,
    body: out.end().finish(),
    read(wire: WireReader): ProducerIdentity & { error: number } {
      wire.throttleTime();
      return { error: wire.int16(), producerId: wire.int64(), producerEpoch: wire.int16() };
    },
  };
  // Version 3 is the same, but for the code by which it tells a fenced producer.
  return { key: request.key, upTo: (newest) => ({ ...request, version: newest >= 4 ? 4 : 3 }) };
}

export interface TransactionState extends ProducerIdentity {
  readonly error: number;
  readonly state: string;
}

export function describeTransaction(transactionalId: string): Request<TransactionState> {
  const out = begin();
  out.array([transactionalId], (id) => out.string(id)).end();
  return { name: "DescribeTransactions", key: 65, version: 0, body: out.finish(), read: readTransactionState };
}

function readTransactionState(wire: WireReader): TransactionState {
  wire.throttleTime();
  return wire.structs(() => {
    const error = wire.int16();
    wire.blob(); // the id
    const state = wire.string();
    wire.skip(12); // timeout, start time
    const found = { error, state, producerId: wire.int64(), producerEpoch: wire.int16() };
    wire.structs(() => {
      wire.blob(); // a topic
      wire.skipInt32s(); // and its partitions
    });
    return found;
  })[0];
}
