import type { Lookup, Output, SocketSource } from "../../sdk/graph.js";
import type { Broker, PartitionReader } from "./broker.js";
import type { LookupService } from "./lookups.js";
import type { ObjectStore } from "./object-store.js";
import type { Scratch, ScratchLimits } from "./scratch.js";
import type { IdempotentSink } from "./sink.js";
import type { SocketReader } from "./socket-reader.js";

/** Everything outside that a worker talks to. */
export interface Connections {
  readonly broker: Broker;
  /** `checkpoints.dir`. */
  readonly store: ObjectStore;
  openStore(url: string): Promise<ObjectStore>;
  /** Wraps a reader of Avro records in one that gives JSON. */
  avroReader(inner: PartitionReader, onChange: () => void): PartitionReader;
  /** Throws `Fatal` if the topic's registered schema cannot take the output's. */
  checkAvro(topic: string, output: Output<unknown>): Promise<void>;
  avroEncoder(topic: string, output: Output<unknown>): Promise<(record: unknown) => Uint8Array>;
  redis(ttl: number): IdempotentSink;
  table(name: string, output: Output<unknown>): IdempotentSink;
  scratch(limits: ScratchLimits): Scratch;
  lookups(lookup: Lookup<unknown, unknown>): LookupService;
  socket(source: SocketSource, onChange: () => void): SocketReader;
}

export interface Log {
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
}
