import { randomUUID } from "node:crypto";
import type { RedisOptions } from "ioredis";
import { type Backoff, backoff } from "../../../api/support/backoff.js";
import type { Warning } from "../../runtime/ports/errors.js";
import { Notify } from "../../runtime/ports/notify.js";
import type { ConnectSink, IdempotentSink, SinkRecord } from "../../runtime/ports/sink.js";
import {
  isOutOfMemory,
  KEYS_PER_CALL,
  type Ownership,
  optionsOf,
  RedisConnection,
  type RedisServerConfig,
} from "./connection.js";
import { StaleKeys } from "./stale-keys.js";

export interface RedisSinkConfig extends RedisServerConfig, Ownership {
  /** How long the keys outlive the sink. */
  ttlMs: number;
  /** The sink is `full` while about this much is not yet stored. */
  maxWaitingBytes?: number;
  onWarning(warning: Warning | undefined): void;
}

const CHECK_EVERY_MS = 500;
/** Keys that were refused are tried this often, to take them soon after their owner has gone. */
const RETRY_STALE_MS = 5000;
const RETRIES: Backoff = { initialDelay: 50, maxDelay: 1000 };
/** Roughly what an entry costs beside its text. */
const ENTRY_OVERHEAD_BYTES = 200;

export const connect: ConnectSink = ({ redis: { url, takeOverFrom } }, credentials) => {
  const { REDIS_USERNAME: username, REDIS_PASSWORD: password, REDIS_CA_CERT: ca } = credentials;
  return {
    modeOf: () => "upsert",
    waitReason: "RedisFailing",
    shareBy: ({ spec }) => spec.redis?.ttl,
    open: ({ spec }, { job: { namespace, name }, onWarning }) =>
      new RedisSink({
        url,
        username,
        password,
        ca,
        ttlMs: spec.redis?.ttl as number,
        owner: `${namespace}/${name}`,
        takeOverFrom: takeOverFrom?.map((job) => (job.includes("/") ? job : `${namespace}/${job}`)),
        onWarning,
      }),
    probe: () => new RedisConnection(optionsOf({ url, username, password, ca }), 0, { owner: "" }).probe(),
  };
};

/**
 * Keeps the newest value of each key in Redis. It holds that one value per key itself, so that it can renew quiet
 * keys and put back lost ones, until the key is retired and left to expire. A marker key tells it when Redis has
 * been emptied.
 */
export class RedisSink implements IdempotentSink {
  problem: string | undefined;
  failures = 0;

  private readonly options: RedisOptions;
  private readonly ownership: Ownership;
  private readonly stale: StaleKeys;
  private readonly ttlMs: number;
  private readonly maxWaitingBytes: number;
  private readonly marker = `streamjob:mirror:${randomUUID()}`;
  private readonly newest = new Map<string, SinkRecord>();
  /** The entries that Redis has not confirmed. */
  private readonly waiting = new Map<string, SinkRecord>();
  private waitingBytes = 0;
  private writes = 0;
  private flushes: { writes: number; resolve: () => void; reject: (error: Error) => void }[] = [];
  private connection: RedisConnection | undefined;
  private readonly work = new Notify();
  /** Apart from `work`, so that writes do not cut short the pause after a failure. */
  private readonly closing = new Notify();
  private closed = false;
  private readonly running: Promise<void>;

  constructor(config: RedisSinkConfig) {
    this.options = optionsOf(config);
    this.ownership = config;
    this.stale = new StaleKeys(config.onWarning);
    this.ttlMs = Math.max(1, Math.ceil(config.ttlMs));
    this.maxWaitingBytes = config.maxWaitingBytes ?? 32 << 20;
    this.running = this.run();
  }

  get full(): boolean {
    return this.waitingBytes >= this.maxWaitingBytes;
  }

  /** How many keys it keeps alive. */
  get size(): number {
    return this.newest.size;
  }

  write(entries: readonly SinkRecord[]): void {
    for (const entry of entries) {
      const [newest, waiting] = [this.newest.get(entry.key), this.waiting.get(entry.key)];
      if (entry.retires) {
        if (newest?.json === entry.json) this.newest.delete(entry.key);
      } else if (entry.version >= ((newest ?? waiting)?.version ?? "")) {
        this.waitingBytes += sizeOf(entry) - sizeOf(waiting);
        this.newest.set(entry.key, entry);
        this.waiting.set(entry.key, entry);
      }
    }
    this.writes++;
    if (this.waiting.size > 0) this.work.notify();
  }

  async flushed(): Promise<void> {
    if (this.waiting.size === 0) return;
    if (this.closed) throw closedEarly();
    await new Promise<void>((resolve, reject) => this.flushes.push({ writes: this.writes, resolve, reject }));
  }

  async close(): Promise<void> {
    this.closed = true;
    this.connection?.close();
    this.work.notify();
    this.closing.notify();
    for (const flush of this.flushes.splice(0)) flush.reject(closedEarly());
    await this.running;
    this.stale.clear();
  }

  private async run(): Promise<void> {
    let failuresInARow = 0;
    while (!this.closed) {
      const connection = new RedisConnection(this.options, this.ttlMs, this.ownership);
      this.connection = connection;
      try {
        await connection.open();
        await this.serve(connection);
      } catch (error) {
        if (this.closed) return;
        failuresInARow = this.problem ? failuresInARow + 1 : 1;
        this.problem = connection.explain(error);
        this.failures++;
      } finally {
        connection.close();
      }
      await this.closing.wait(backoff(failuresInARow, RETRIES));
    }
  }

  /** Each turn stores what waits and renews a slice of all keys, so that neither holds up the other. */
  private async serve(connection: RedisConnection): Promise<void> {
    const renewEveryMs = this.ttlMs / 3;
    let nextCheck = 0;
    // Long ago: the server behind a new connection may have come back with older data.
    let renewedAt = Number.NEGATIVE_INFINITY;
    const nextRenewal = (): number => renewedAt + Math.min(renewEveryMs, this.stale.any ? RETRY_STALE_MS : Infinity);
    let renewing: Iterator<SinkRecord> | undefined;
    let unrenewed = 0;
    let outOfMemory = false;
    while (!this.closed) {
      const now = performance.now();
      const checks = now >= nextCheck;
      if (checks) nextCheck = now + Math.min(CHECK_EVERY_MS, renewEveryMs);
      let emptied = false;
      try {
        if (checks || !outOfMemory) {
          emptied = checks && !(await connection.touch(this.marker));
          await this.storeWaiting(connection);
          outOfMemory = false;
          this.problem = undefined;
        }
      } catch (error) {
        // A full server still renews the keys that it has, which would otherwise expire.
        if (!isOutOfMemory(error)) throw error;
        outOfMemory = true;
        this.problem = connection.explain(error);
        this.failures++;
      }
      if (emptied || (!renewing && now >= nextRenewal())) {
        renewedAt = now;
        renewing = this.newest.values();
        // Only as many as there are now: with new keys coming all the time, the round would never end.
        unrenewed = this.newest.size;
      }
      if (renewing) {
        const slice = take(renewing, KEYS_PER_CALL);
        if (slice.length > 0) await this.renew(connection, slice);
        unrenewed -= KEYS_PER_CALL;
        if (unrenewed <= 0 || slice.length < KEYS_PER_CALL) renewing = undefined;
        if (!renewing) this.stale.endRound();
      }
      if (!renewing && (outOfMemory || this.waiting.size === 0)) {
        await this.work.wait(Math.max(1, Math.min(nextCheck, nextRenewal()) - performance.now()));
      }
    }
  }

  private async renew(connection: RedisConnection, entries: readonly SinkRecord[]): Promise<void> {
    const { behind, refusals } = await connection.renew(entries);
    this.stale.refused(refusals);
    const lost = behind.filter((entry) => this.newest.get(entry.key) === entry && !this.waiting.has(entry.key));
    if (lost.length === 0) return;
    this.write(lost);
    this.stale.missed(await connection.evictedKeys());
  }

  /** A write that is refused counts as done: renewal tries it again, and checkpoints must not wait for another job. */
  private async storeWaiting(connection: RedisConnection): Promise<void> {
    const writes = this.writes;
    const entries = [...this.waiting.values()];
    this.stale.refused(await connection.store(entries));
    for (const entry of entries) {
      if (this.waiting.get(entry.key) !== entry) continue;
      this.waiting.delete(entry.key);
      this.waitingBytes -= sizeOf(entry);
    }
    const isDone = (flush: { writes: number }): boolean => flush.writes <= writes || this.waiting.size === 0;
    for (const flush of this.flushes) if (isDone(flush)) flush.resolve();
    this.flushes = this.flushes.filter((flush) => !isDone(flush));
  }
}

function sizeOf(entry: SinkRecord | undefined): number {
  return entry ? entry.key.length + entry.json.length + ENTRY_OVERHEAD_BYTES : 0;
}

function take<T>(items: Iterator<T>, count: number): T[] {
  const taken: T[] = [];
  while (taken.length < count) {
    const next = items.next();
    if (next.done) break;
    taken.push(next.value);
  }
  return taken;
}

function closedEarly(): Error {
  return new Error("the Redis output was closed before everything was stored");
}
