import type { Warning } from "../../runtime/ports/errors.js";
import type { SinkMode, SinkRecord } from "../../runtime/ports/sink.js";
import type { TableFields } from "../tables/fields.js";
import { reasonOf, type Table } from "../tables/table.js";
import { describe, locate, OWN_TABLE, type Place, quoted } from "./catalog.js";
import { quoteName } from "./column-types.js";
import { Connection, isRefusedLogin, type PostgresServerConfig, type Query } from "./connection.js";
import { Layout } from "./layout.js";
import { Versions } from "./versions.js";
import { append, appendNew, isTombstone, type Prepared, upsert } from "./writes.js";

export interface PostgresTarget {
  readonly name: string;
  readonly fields: TableFields;
  readonly mode: SinkMode;
  /** Without a journal, a version may stand for another record after a recovery. */
  readonly exactlyOnce: boolean;
}

interface Seen extends Prepared {
  readonly place: Place;
  readonly exists: boolean;
  readonly lacksVersions: boolean;
}

export class PostgresTable implements Table {
  readonly store = "PostgreSQL";
  readonly mustBeKnown = true;
  readonly name: string;
  private readonly connection: Connection;
  private seen: Seen | undefined;

  constructor(
    config: PostgresServerConfig,
    private readonly target: PostgresTarget,
  ) {
    this.name = target.name;
    this.connection = new Connection(config);
  }

  get warning(): Warning | undefined {
    return this.seen?.layout.warning;
  }

  inspect(): Promise<void> {
    return this.connection.transaction(async (query) => {
      const { place, exists, lacksVersions } = await this.look(query);
      if (exists && !lacksVersions) return;
      const allowed = await query("SELECT 1 WHERE has_schema_privilege($1, 'CREATE')", [place.schema]);
      const missing = exists ? "the table _streamjob_versions" : "it";
      if (allowed.length === 0)
        throw new Error(`${missing} is missing, and this user lacks the right CREATE in the schema ${place.schema}`);
    });
  }

  /** Creates only what is missing, so that a user without the right to create can fill a finished table. */
  prepare(): Promise<void> {
    return this.connection.transaction(async (query) => {
      const first = await this.look(query);
      if (first.layout.missing.length === 0 && !first.lacksVersions) return;
      // IF NOT EXISTS does not keep two workers from failing each other.
      await query("SELECT pg_advisory_xact_lock(hashtext('streamjob'))");
      const { table, layout, versions, exists, lacksVersions } = await this.look(query);
      const definitions = layout.missing.map(({ name, type }) => `${quoteName(name)} ${type}`);
      if (!exists) {
        await query(`CREATE TABLE ${table} (${definitions}, PRIMARY KEY (${layout.key.map(quoteName)}))`);
        await query(`COMMENT ON TABLE ${table} IS '${OWN_TABLE}'`);
      } else if (definitions.length > 0)
        await query(`ALTER TABLE ${table} ${definitions.map((each) => `ADD ${each}`)}`);
      if (lacksVersions) await versions.create(query);
      else if (!exists && this.usesVersions(layout)) await versions.forget(query);
    });
  }

  misfit(json: string): string | undefined {
    return isTombstone(json) ? undefined : this.seen?.layout.misfit(json);
  }

  async insert(given: readonly SinkRecord[]): Promise<void> {
    // A row outlives the state that it came from.
    const records = given.filter(({ retires }) => !retires);
    if (records.length === 0) return;
    const { mode, fields } = this.target;
    await this.connection.transaction((query) => {
      const to = this.seen as Seen;
      if (mode === "upsert") return upsert(query, to, records);
      return this.usesVersions(to.layout)
        ? appendNew(query, to, fields.output.name, records)
        : append(query, to, records);
    });
  }

  explain(error: unknown): string {
    const reason = isRefusedLogin(error)
      ? "the login was refused. Check the Secret in postgres.secretName"
      : reasonOf(error);
    return `cannot write to the table ${this.name} of PostgreSQL at ${this.connection.address}: ${reason}`;
  }

  async close(): Promise<void> {
    this.connection.close();
  }

  private usesVersions({ key }: Layout): boolean {
    return this.target.mode === "upsert" || (key.length === 0 && this.target.exactlyOnce);
  }

  private async look(query: Query): Promise<Seen> {
    const { name, fields, mode } = this.target;
    const place = await locate(query, name);
    const found = await describe(query, place);
    const layout = new Layout(name, fields, mode, found);
    const versions = new Versions(place);
    const lacksVersions = this.usesVersions(layout) && !(await versions.exists(query));
    this.seen = { place, table: quoted(place), layout, versions, exists: found !== undefined, lacksVersions };
    return this.seen;
  }
}
