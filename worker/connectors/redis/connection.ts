import { isIP } from "node:net";
import { Redis, type RedisOptions } from "ioredis";
import { Fatal, messageOf } from "../../runtime/ports/errors.js";
import type { SinkRecord } from "../../runtime/ports/sink.js";
import { RENEW, STORE, versionKey } from "./scripts.js";

export interface RedisServerConfig {
  /** `redis://host:port/db`, or `rediss://` for TLS. */
  url: string;
  username?: string;
  password?: string;
  /** PEM. The system's roots, if left out. */
  ca?: string;
  /** How long Redis may leave a request unanswered before the connection is given up. */
  timeoutMs?: number;
}

/** Whose keys they are. Jobs are named `namespace/name`. */
export interface Ownership {
  readonly owner: string;
  readonly takeOverFrom?: readonly string[];
}

/** A key that was left as it is. Without an `owner`, that is for its newer version. */
export interface Refusal {
  readonly key: string;
  readonly owner: string | undefined;
}

type Refused = [place: number, owner: string][];

// Redis serves nobody else while a script runs, so each call is kept short.
export const KEYS_PER_CALL = 250;
const CHARACTERS_PER_CALL = 1 << 20;

export function optionsOf(config: RedisServerConfig): RedisOptions {
  const url = URL.canParse(config.url) ? new URL(config.url) : undefined;
  if (!url?.hostname || !/^rediss?:$/.test(url.protocol) || !/^\/?\d*$/.test(url.pathname)) {
    throw new Fatal("a Redis URL must have the form redis://host:port/db, or rediss://host:port/db for TLS");
  }
  const host = url.hostname.replace(/^\[|\]$/g, "");
  const { ca, timeoutMs = 5000 } = config;
  return {
    host,
    port: Number(url.port || 6379),
    db: Number(url.pathname.slice(1)),
    username: config.username ?? (decodeURIComponent(url.username) || undefined),
    password: config.password ?? (decodeURIComponent(url.password) || undefined),
    tls: url.protocol === "rediss:" ? { ca, servername: isIP(host) ? undefined : host } : undefined,
    connectTimeout: timeoutMs,
    socketTimeout: timeoutMs,
  };
}

/** One connection, which is not used again after a failure. The sink decides what to send on the next. */
export class RedisConnection {
  private readonly client: Redis;
  /** ioredis rejects with "Connection is closed", and gives the cause only as an event. */
  private cause: Error | undefined;

  constructor(
    private readonly options: RedisOptions,
    private readonly ttlMs: number,
    private readonly ownership: Ownership,
  ) {
    this.client = new Redis({
      ...options,
      protocol: 2,
      lazyConnect: true,
      retryStrategy: () => null,
      enableOfflineQueue: false,
      enableReadyCheck: false,
      disconnectTimeout: 0,
    });
    this.client.on("error", (error: Error) => {
      this.cause ??= error;
    });
  }

  async open(): Promise<void> {
    await this.client.connect();
    // After a failed SELECT ioredis would go on in database 0.
    if (this.cause) throw this.cause;
  }

  /** Logs in, runs the script on no keys, and closes. Returns what is wrong, if anything. */
  async probe(): Promise<string | undefined> {
    try {
      await this.open();
      await this.evaluate(STORE, [], []);
      return undefined;
    } catch (error) {
      return this.explain(error);
    } finally {
      this.close();
    }
  }

  /** Sends all calls before it waits for an answer. */
  async store(entries: Iterable<SinkRecord>): Promise<Refusal[]> {
    const calls = [...inCalls(entries)].map(async (call) => {
      const given = call.flatMap(({ version, json }) => [version, json]);
      return refusalsOf(call, (await this.evaluate(STORE, call, given)) as Refused);
    });
    return (await Promise.all(calls)).flat();
  }

  /** Renews the entries' TTL, and tells which of them Redis lacks or has an older value for. */
  async renew(entries: readonly SinkRecord[]): Promise<{ behind: SinkRecord[]; refusals: Refusal[] }> {
    const versions = entries.map(({ version }) => version);
    const [behind, refused] = (await this.evaluate(RENEW, entries, versions)) as [number[], Refused];
    return { behind: behind.map((place) => entries[place]), refusals: refusalsOf(entries, refused) };
  }

  /** How many keys the server has evicted since it started. None, if the user may not ask. */
  async evictedKeys(): Promise<number> {
    const stats = await this.client.info("stats").catch(() => "");
    return Number(/^evicted_keys:(\d+)/m.exec(stats)?.[1] ?? 0);
  }

  /** Keeps a marker key alive. False if it had to be made anew. */
  async touch(marker: string): Promise<boolean> {
    if (await this.client.pexpire(marker, this.ttlMs)) return true;
    await this.client.set(marker, "", "PX", this.ttlMs);
    return false;
  }

  /** Why a call failed, in plain words and without the password. */
  explain(error: unknown): string {
    const { host, port, password } = this.options;
    const cause = this.cause ?? error;
    const message = password ? messageOf(cause).replaceAll(password, "***") : messageOf(cause);
    return `Redis at ${host}:${port} ${plainWords(message, (cause as NodeJS.ErrnoException).code)}`;
  }

  close(): void {
    this.client.disconnect();
  }

  private evaluate(script: string, entries: readonly SinkRecord[], args: string[]): Promise<unknown> {
    const keys = entries.flatMap(({ key }) => [key, versionKey(key)]);
    const { owner, takeOverFrom = [] } = this.ownership;
    return this.client.eval(script, keys.length, ...keys, this.ttlMs, owner, ` ${takeOverFrom.join(" ")} `, ...args);
  }
}

export function isOutOfMemory(error: unknown): boolean {
  return /\bOOM\b/.test(messageOf(error));
}

function refusalsOf(entries: readonly SinkRecord[], refused: Refused): Refusal[] {
  return refused.map(([place, owner]) => ({ key: entries[place].key, owner: owner || undefined }));
}

function* inCalls(entries: Iterable<SinkRecord>): Generator<SinkRecord[]> {
  let call: SinkRecord[] = [];
  let characters = 0;
  for (const entry of entries) {
    call.push(entry);
    characters += entry.json.length;
    if (call.length < KEYS_PER_CALL && characters < CHARACTERS_PER_CALL) continue;
    yield call;
    call = [];
    characters = 0;
  }
  if (call.length > 0) yield call;
}

function plainWords(message: string, code: string | undefined): string {
  if (/^NOAUTH|unauthenticated/.test(message)) return "asks for a password. Set redis.secretName";
  if (/^WRONGPASS|invalid password/.test(message)) return "refused the username or password";
  if (/^(MOVED|ASK|CROSSSLOT|CLUSTERDOWN)\b/.test(message)) return "is a Redis Cluster, which is not supported";
  if (isOutOfMemory(message)) return "is out of memory";
  if (/\bREADONLY\b/.test(message)) return "is a read-only replica";
  if (/^Socket timeout/.test(message)) return "does not answer";
  if (/^(Connection is closed|Stream isn't writeable)/.test(message)) return "closed the connection";
  if (/certificate/i.test(message)) return `has a certificate that is not trusted: ${message}`;
  return code ? `is unreachable (${code})` : `failed: ${message}`;
}
