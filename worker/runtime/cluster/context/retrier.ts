import type { WaitReason } from "../../../../api/protocol/worker-protocol.js";
import { backoff } from "../../../../api/support/backoff.js";
import type { Log } from "../../ports/connections.js";
import { Fatal, Unavailable } from "../../ports/errors.js";
import type { ObjectStore } from "../../ports/object-store.js";
import { sleep, unlessAborted } from "../../support/timing.js";

const BACKOFF = { initialDelay: 100, maxDelay: 2000 };

/** Tries again whatever is `Unavailable`, and knows at each moment what it is waiting for. */
export class Retrier {
  private readonly waits = new Map<object, WaitReason>();

  /** @param hopeless The reasons at which it throws `Fatal` instead. */
  constructor(
    private readonly signal: AbortSignal,
    private readonly log: Log,
    private readonly hopeless: readonly string[] = [],
  ) {}

  get waitReasons(): WaitReason[] {
    return [...this.waits.values()];
  }

  async retry<T>(work: () => Promise<T>): Promise<T> {
    const wait = {};
    try {
      for (let failures = 1; ; failures++) {
        this.signal.throwIfAborted();
        try {
          return await unlessAborted(work(), this.signal);
        } catch (error) {
          if (!(error instanceof Unavailable) || this.signal.aborted) throw error;
          const { reason, message } = error;
          if (this.hopeless.includes(reason)) throw new Fatal(message, { cause: error });
          if (!this.waitReasons.some((each) => each.reason === reason))
            this.log.warn({ reason }, `waiting: ${message}`);
          this.waits.set(wait, { reason, message });
        }
        await sleep(backoff(failures, BACKOFF), this.signal);
      }
    } finally {
      this.waits.delete(wait);
    }
  }

  /** Shows the reason for as long as `work` takes beyond `afterMs`. */
  async explain<T>(reason: WaitReason, work: Promise<T>, afterMs = 0): Promise<T> {
    const timer = setTimeout(() => this.waits.set(work, reason), afterMs);
    try {
      return await unlessAborted(work, this.signal);
    } finally {
      clearTimeout(timer);
      this.waits.delete(work);
    }
  }

  store(store: ObjectStore): ObjectStore {
    return {
      url: store.url,
      get: (key) => this.retry(() => store.get(key)),
      put: (key, bytes, sha256) => this.retry(() => store.put(key, bytes, sha256)),
      putIfAbsent: (key, bytes) => this.retry(() => store.putIfAbsent(key, bytes)),
      copy: (from, to) => this.retry(() => store.copy(from, to)),
      list: (prefix) => this.retry(() => store.list(prefix)),
      delete: (keys) => this.retry(() => store.delete(keys)),
      close: () => store.close(),
    };
  }
}
