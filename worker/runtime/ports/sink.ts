/**
 * A store outside Kafka's transaction: Redis or ClickHouse. It is given committed records only, and is given them
 * again after a recovery, so writing twice must be harmless. It retries for as long as it is open.
 */
export interface IdempotentSink {
  write(entries: readonly SinkRecord[]): void;
  /** Resolves once everything written so far is stored. Rejects only if the mirror is closed first. */
  flushed(): Promise<void>;
  /** True while too much is waiting. The worker then stops reading. */
  readonly full: boolean;
  /** Why writing fails at present, in plain words. */
  readonly problem: string | undefined;
  /** How many attempts to write have failed. */
  readonly failures: number;
  close(): Promise<void>;
}

export interface SinkRecord {
  /** The Redis key. Empty for ClickHouse. */
  readonly key: string;
  /** ASCII of a fixed width. Of two entries for a key, the one whose version sorts later is newer. */
  readonly version: string;
  /** The output record as JSON. */
  readonly json: string;
}
