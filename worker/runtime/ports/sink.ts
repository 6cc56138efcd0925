import type { Credentials } from "../../../api/manifest/credentials.js";
import type { JobSpec, OutputSpec } from "../../../api/manifest/spec.js";
import type { JobIdentity, Warning } from "../../../api/protocol/worker-protocol.js";
import type { Output } from "../../sdk/outputs.js";

/**
 * A store outside Kafka's transaction. It is given committed records only, and is given them again after a recovery,
 * so writing twice must be harmless. It retries for as long as it is open.
 */
export interface IdempotentSink {
  write(records: readonly SinkRecord[]): void;
  /** Resolves once everything written so far is stored. Rejects only if the sink is closed first. */
  flushed(): Promise<void>;
  /**
   * It keeps what it has stored. After a recovery it is given every upsert of the replay, and each key's latest with the
   * version "", which counts only for a key that it has never had.
   */
  readonly durable?: boolean;
  /** True while too much is waiting. The worker then stops reading. */
  readonly full: boolean;
  /** Why writing fails at present, in plain words. */
  readonly problem: string | undefined;
  /** How many attempts to write have failed. */
  readonly failures: number;
  close(): Promise<void>;
}

export interface SinkRecord {
  /** What an upsert replaces. Empty for a sink that appends. */
  readonly key: string;
  /** ASCII, and the same when the record is given again. Of two upserts of a key, the one that sorts later is newer. */
  readonly version: string;
  /** The output record as JSON. */
  readonly json: string;
  /**
   * No upsert, but the end of an earlier one with this key and JSON, whose state was cleared. That one is still
   * stored, and the sink then holds nothing for it. One that another upsert has replaced is left alone.
   */
  readonly retires?: boolean;
}

/** An output, and what the manifest says of it. */
export interface SinkTarget {
  readonly pipeline: string;
  readonly output: Output<unknown>;
  readonly spec: OutputSpec;
}

/** Whom a sink works for. */
export interface SinkContext {
  readonly job: JobIdentity;
  /** What the user must know of the sink, though it goes on. Undefined once that has passed. */
  onWarning(warning: Warning | undefined): void;
}

/** `append` keeps each record once, by its version. `upsert` keeps the newest record of each key. */
export type SinkMode = "append" | "upsert";

/** One kind of sink. */
export interface SinkConnector {
  modeOf(target: SinkTarget): SinkMode;
  /** What the status calls a `problem` of its sinks. */
  readonly waitReason: string;
  /** Targets for which this is equal share one sink. */
  shareBy?(target: SinkTarget): unknown;
  open(target: SinkTarget, context: SinkContext): IdempotentSink;
  /** Throws `Fatal` if the store cannot take the target's records. A server that is away is no reason. */
  check?(target: SinkTarget): Promise<void>;
  /** The `problem` that a sink for the target would have, as far as that can be told without writing. */
  probe(target: SinkTarget, onWarning?: SinkContext["onWarning"]): Promise<string | undefined>;
}

/** What a sink's folder gives the table. It is called only if the spec has the sink's section. */
export type ConnectSink = (spec: Required<JobSpec>, credentials: Credentials) => SinkConnector;
