import { type ClickHouseClient, ClickHouseError, ClickHouseLogLevel, createClient } from "@clickhouse/client";
import { strictlyWithin } from "../../../api/support/deadline.js";
import { Fatal, messageOf, type Warning } from "../../runtime/ports/errors.js";
import type { SinkRecord } from "../../runtime/ports/sink.js";
import { Mismatch, type TableFields } from "../tables/fields.js";
import { reasonOf, rowsOf, type Table } from "../tables/table.js";
import { quoteName } from "./column-types.js";
import { ForeignLayout, type SystemColumn, type SystemTable } from "./foreign-layout.js";
import { definitionOf, Layout, ORIGINAL } from "./layout.js";

export interface ClickHouseServerConfig {
  url: string;
  database: string;
  username?: string;
  password?: string;
  /** Milliseconds for one request. */
  timeout: number;
}

/** UNKNOWN_USER, WRONG_PASSWORD, REQUIRED_PASSWORD and AUTHENTICATION_FAILED. */
const LOGIN_ERRORS: readonly string[] = ["192", "193", "194", "516"];

/** One table on a server. Every call ends within the timeout of its requests. */
export class ClickHouseTable implements Table {
  readonly store = "ClickHouse";
  private readonly layout: Layout;
  /** Set if someone else made the table. */
  private foreign: ForeignLayout | undefined;
  private readonly client: ClickHouseClient;
  private readonly origin: string;
  private readonly quoted: string;
  private readonly closing = new AbortController();

  /** Throws `Fatal` if the output cannot be laid out as a table. */
  constructor(
    private readonly config: ClickHouseServerConfig,
    readonly name: string,
    private readonly fields: TableFields,
    readonly mustBeKnown: boolean,
  ) {
    this.layout = new Layout(fields);
    if (!URL.canParse(config.url)) throw new Fatal("ClickHouse's url is not a URL");
    const url = new URL(config.url);
    this.origin = url.origin;
    this.quoted = `${quoteName(config.database)}.${quoteName(name)}`;
    this.client = createClient({
      url: url.origin,
      pathname: url.pathname === "/" ? undefined : url.pathname,
      username: config.username ?? (decodeURIComponent(url.username) || "default"),
      password: config.password ?? decodeURIComponent(url.password),
      application: "streamjob",
      // The client's own limit is on silence, which a server that drips never reaches. `timed` comes first.
      request_timeout: config.timeout + 1000,
      log: { level: ClickHouseLogLevel.OFF },
      // Without it, an error can follow a status of 200.
      clickhouse_settings: { wait_end_of_query: 1 },
    });
  }

  get warning(): Warning | undefined {
    return this.foreign?.warning;
  }

  /** Creates what is missing, and only that, so that a user with no right but INSERT can fill a finished table. */
  async prepare(): Promise<void> {
    let existing = await this.fittingColumns();
    if (!existing) {
      const databases = await this.select("SELECT name FROM system.databases WHERE name = {database:String}");
      if (databases.length === 0)
        await this.command(`CREATE DATABASE IF NOT EXISTS ${quoteName(this.config.database)}`);
      await this.command(this.layout.createStatement(this.quoted));
      existing = await this.fittingColumns();
      if (!existing) throw new Error("it was created, but this user cannot see it");
    }
    if (this.foreign) return;
    const missing = this.layout.columns.filter(({ name }) => !existing.some((column) => column.name === name));
    if (missing.length === 0) return;
    const additions = missing.map((column) => `ADD COLUMN IF NOT EXISTS ${definitionOf(column)}`);
    await this.command(`ALTER TABLE ${this.quoted} ${additions.join(", ")}`).catch((error: unknown) => {
      throw new Error(`adding the columns ${missing.map(definitionOf).join(", ")} failed: ${messageOf(error)}`);
    });
  }

  async inspect(): Promise<void> {
    await this.fittingColumns();
  }

  misfit(json: string): string | undefined {
    return this.foreign?.misfit(json);
  }

  async insert(entries: readonly SinkRecord[]): Promise<void> {
    const values = await rowsOf(this.foreign ?? this.layout, entries);
    await this.timed((abort_signal) =>
      this.client.insert({
        table: this.quoted,
        format: "JSONEachRow",
        values,
        abort_signal,
        // A profile must not turn an answer into a mere promise, nor drop values in silence.
        clickhouse_settings: {
          async_insert: 0,
          insert_distributed_sync: 1,
          input_format_skip_unknown_fields: 0,
          input_format_null_as_default: 1,
          input_format_defaults_for_omitted_fields: 1,
          date_time_input_format: "best_effort",
        },
      }),
    );
  }

  explain(error: unknown): string {
    const reason =
      error instanceof ClickHouseError && LOGIN_ERRORS.includes(error.code)
        ? "the login was refused. Check the Secret in clickhouse.secretName"
        : reasonOf(error);
    return `cannot write to the table ${this.config.database}.${this.name} of ClickHouse at ${this.origin}: ${reason}`;
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.client.close();
  }

  /** Undefined if there is no such table. Throws `Mismatch` if it cannot hold the output. */
  private async fittingColumns(): Promise<SystemColumn[] | undefined> {
    const where = "database = {database:String} AND";
    const [table] = await this.select<SystemTable>(
      `SELECT engine, sorting_key FROM system.tables WHERE ${where} name = {table:String}`,
    );
    if (!table) {
      this.foreign = undefined;
      return undefined;
    }
    const existing = await this.select<SystemColumn>(
      "SELECT name, type, default_kind, default_expression, is_in_sorting_key " +
        `FROM system.columns WHERE ${where} table = {table:String} ORDER BY position`,
    );
    if (table.engine !== "Distributed" && !table.engine.endsWith("ReplacingMergeTree"))
      throw new Mismatch(
        `its engine is ${table.engine}, but only a ReplacingMergeTree drops records that are written again`,
      );
    const isOwn = existing.some(({ name }) => name === ORIGINAL);
    const mismatch = isOwn && this.ownMismatch(table.engine, existing);
    if (mismatch) throw new Mismatch(mismatch);
    this.foreign = isOwn ? undefined : new ForeignLayout(this.name, this.fields, table, existing);
    return existing;
  }

  /** Why a table that was made for an output would repeat, lose or alter the records of this one. */
  private ownMismatch(engine: string, existing: readonly SystemColumn[]): string | undefined {
    const { columns, identity } = this.layout;
    // A Distributed table has no key of its own to check.
    if (engine !== "Distributed") {
      const key = existing.filter((column) => column.is_in_sorting_key).map(({ name }) => name);
      const lacking = identity.filter((name) => !key.includes(name));
      if (lacking.length > 0) return `its sorting key lacks ${lacking.join(", ")}, so different records would merge`;
      const foreign = key.find((name) => !columns.some((column) => column.name === name));
      if (foreign !== undefined) return `its sorting key has ${foreign}, which the output does not write`;
    }
    for (const { name, sql } of columns) {
      const type = existing.find((column) => column.name === name)?.type;
      if (type !== undefined && !holds(type, sql)) return `its column ${name} is ${type}, but the output needs ${sql}`;
    }
    return undefined;
  }

  private select<Row>(query: string): Promise<Row[]> {
    const query_params = { database: this.config.database, table: this.name };
    return this.timed(async (abort_signal) => {
      const result = await this.client.query({ query, query_params, format: "JSONEachRow", abort_signal });
      return result.json<Row>();
    });
  }

  private async command(query: string): Promise<void> {
    await this.timed((abort_signal) => this.client.command({ query, abort_signal }));
  }

  private async timed<T>(call: (signal: AbortSignal) => Promise<T>): Promise<T> {
    if (this.closing.signal.aborted) throw new Error("the output is closed");
    return strictlyWithin(this.config.timeout, this.closing.signal, call);
  }
}

/** Whether a column of type `actual` takes every value of type `wanted` unchanged. */
function holds(actual: string, wanted: string): boolean {
  const essence = (type: string): string =>
    type
      .replace(/LowCardinality\((String|Nullable\(String\))\)/g, "$1")
      .replace(/(DateTime64\(\d), '[^']*'/g, "$1")
      .replace(/[\s`\\]/g, "");
  return essence(actual) === essence(wanted) || essence(actual) === `Nullable(${essence(wanted)})`;
}
