import type { Warning } from "../../runtime/ports/errors.js";
import type { Refusal } from "./connection.js";

const LONGEST_KEY_SHOWN = 200;

/** Warns while some key does not hold what the job wrote. A whole round of renewal without one ends the warning. */
export class StaleKeys {
  private warning: Warning | undefined;
  private seenInRound = false;
  private evictedKeys = 0;

  constructor(private readonly onWarning: (warning: Warning | undefined) => void) {}

  get any(): boolean {
    return this.warning !== undefined;
  }

  refused(refusals: readonly Refusal[]): void {
    if (refusals.length === 0) return;
    const { key, owner } = refusals.find((each) => each.owner) ?? refusals[0];
    const unwritten = `the Redis key ${key.slice(0, LONGEST_KEY_SHOWN)} is not written, nor perhaps others`;
    if (owner) {
      const wayOut = `Write to other keys or another database, or take them with redis.takeOverFrom: [${owner}]`;
      this.raise("OwnedByAnotherJob", `${unwritten}: the job ${owner} owns it. ${wayOut}`);
    } else {
      const cause = "Another task, or a job on an older image, writes the same key";
      this.raise("NewerVersionStored", `${unwritten}: it holds a newer version. ${cause}`);
    }
  }

  /** Keys were found missing, and the server has evicted this many since it started. */
  missed(evictedKeys: number): void {
    if (evictedKeys > this.evictedKeys) {
      const message = "Redis evicts keys for lack of memory, so the job's are missing at times. Raise its maxmemory";
      this.raise("KeysEvicted", message);
    }
    this.evictedKeys = evictedKeys;
  }

  endRound(): void {
    if (!this.seenInRound) this.clear();
    this.seenInRound = false;
  }

  clear(): void {
    if (this.warning) this.onWarning(undefined);
    this.warning = undefined;
  }

  private raise(reason: string, message: string): void {
    if (this.seenInRound && this.warning) return;
    this.seenInRound = true;
    // The first example stays, so that the job's status does not change with every write.
    if (this.warning?.reason === reason) return;
    this.warning = { condition: "RedisKeysStale", reason, message };
    this.onWarning(this.warning);
  }
}
