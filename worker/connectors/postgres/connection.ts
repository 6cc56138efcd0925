import type { ConnectionOptions } from "node:tls";
import pg from "pg";
import { strictlyWithin } from "../../../api/support/deadline.js";
import { Fatal, messageOf } from "../../runtime/ports/errors.js";

export interface PostgresServerConfig {
  url: string;
  username?: string;
  password?: string;
  /** PEM. */
  ca?: string;
  /** Milliseconds for one transaction. */
  timeout: number;
}

export type Query = <Row>(sql: string, values?: unknown[]) => Promise<Row[]>;

const PARAMETERS = ["sslmode", "user", "options"];
const SSL_MODES = ["disable", "prefer", "require", "verify-ca", "verify-full"];

/** One connection, which is made again after any failure. */
export class Connection {
  /** For messages. */
  readonly address: string;
  private readonly settings: pg.ClientConfig;
  private readonly mayBePlain: boolean;
  private readonly closing = new AbortController();
  private client: pg.Client | undefined;
  private queue: Promise<unknown> = Promise.resolve();

  /** Throws `Fatal` if the URL is wrong. */
  constructor(private readonly config: PostgresServerConfig) {
    if (!URL.canParse(config.url)) throw new Fatal("postgres.url is not a URL");
    const { host, hostname, port, pathname, searchParams } = new URL(config.url);
    const unknown = [...searchParams.keys()].find((name) => !PARAMETERS.includes(name));
    if (unknown !== undefined)
      throw new Fatal(`postgres.url has the parameter ${unknown}, but may have only ${PARAMETERS.join(", ")}`);
    const mode = searchParams.get("sslmode") ?? (config.ca ? "verify-full" : "prefer");
    if (!SSL_MODES.includes(mode)) throw new Fatal(`sslmode in postgres.url must be one of ${SSL_MODES.join(", ")}`);
    if (mode === "verify-ca" && !config.ca) throw new Fatal("sslmode=verify-ca needs postgres.caSecretName");
    const user = config.username ?? searchParams.get("user") ?? "postgres";
    const bare = hostname.replace(/^\[(.*)\]$/, "$1");
    this.address = host + pathname;
    this.mayBePlain = mode === "prefer";
    this.settings = {
      host: bare,
      port: Number(port || 5432),
      database: decodeURIComponent(pathname.slice(1)) || user,
      user,
      password: () => config.password || Promise.reject(new NoPassword()),
      options: searchParams.get("options") ?? undefined,
      ssl: tlsOptions(mode, bare, config.ca),
      application_name: "streamjob",
      keepAlive: true,
    };
  }

  /** Runs after those before it, and ends within the timeout. */
  transaction<T>(work: (query: Query) => Promise<T>): Promise<T> {
    const result = this.queue.then(() =>
      strictlyWithin(this.config.timeout, this.closing.signal, (signal) => this.run(work, signal)).catch(
        (error: unknown) => {
          this.drop();
          throw error;
        },
      ),
    );
    this.queue = result.catch(() => {});
    return result;
  }

  close(): void {
    this.closing.abort();
    this.drop();
  }

  private async run<T>(work: (query: Query) => Promise<T>, signal: AbortSignal): Promise<T> {
    const client = this.client ?? (await this.connect(signal));
    // The server ends what a frozen worker has begun, which frees its locks. A commit must also outlast a crash.
    // All is local to the transaction, as a pooler may give the next one another session.
    await client.query(`
      BEGIN ISOLATION LEVEL READ COMMITTED;
      SET LOCAL statement_timeout = ${this.config.timeout};
      SET LOCAL idle_in_transaction_session_timeout = ${this.config.timeout};
      SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'`);
    const result = await work(async (sql, values) => (await client.query(sql, values)).rows);
    await client.query("COMMIT");
    return result;
  }

  private async connect(signal: AbortSignal, settings: pg.ClientConfig = this.settings): Promise<pg.Client> {
    signal.throwIfAborted();
    const client = new pg.Client(settings);
    this.client = client;
    client.on("error", () => this.client === client && this.drop());
    try {
      await client.connect();
      return client;
    } catch (error) {
      if (!this.mayBePlain || !settings.ssl || !messageOf(error).includes("does not support SSL")) throw error;
      return this.connect(signal, { ...settings, ssl: false });
    }
  }

  /** Does not wait for the server, which may hang. */
  private drop(): void {
    this.client?.connection.stream.destroy();
    this.client = undefined;
  }
}

class NoPassword extends Error {}

export function isRefusedLogin(error: unknown): boolean {
  return error instanceof NoPassword || (error instanceof pg.DatabaseError && error.code === "28P01");
}

/** As libpq reads `sslmode`. The library's own reading of a URL is stricter, and warns. */
function tlsOptions(mode: string, host: string, ca: string | undefined): ConnectionOptions | false {
  if (mode === "disable") return false;
  if (mode === "verify-full") return { ca, host };
  return ca ? { ca, checkServerIdentity: () => undefined } : { rejectUnauthorized: false };
}
