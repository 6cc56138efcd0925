import type { Warning } from "../../../api/protocol/worker-protocol.js";

/** An S3 prefix or a local folder. Keys are relative to it and use `/`. Calls throw `Unavailable` while it is away. */
export interface ObjectStore {
  /** For messages. It holds no credentials. */
  readonly url: string;
  /** Undefined if there is no such object. */
  get(key: string): Promise<Buffer | undefined>;
  /**
   * Durable on return, and never visible in part. The caller may then change `bytes`. Their `sha256`, in hexadecimal,
   * spares a store that needs it from computing it again.
   */
  put(key: string, bytes: Uint8Array, sha256?: string): Promise<void>;
  /** As `put`, but false and no change if the object exists. Of racing callers at most one gets true. */
  putIfAbsent(key: string, bytes: Uint8Array): Promise<boolean>;
  copy(from: string, to: string): Promise<void>;
  /** Every key that starts with `prefix`, sorted. */
  list(prefix: string): Promise<string[]>;
  /** Missing keys are no error. */
  delete(keys: readonly string[]): Promise<void>;
  /**
   * For a store that may not be what it seems. Tries it out on an object at `key`, and throws `Fatal` if it cannot
   * keep the promise of `putIfAbsent`. Returns what else the user must know of it.
   */
  probe?(key: string): Promise<Warning | undefined>;
  close(): void;
}
