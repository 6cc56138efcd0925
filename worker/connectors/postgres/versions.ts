import { type Place, quoted } from "./catalog.js";
import type { Query } from "./connection.js";
import type { RowKey } from "./layout.js";

const NAME = "_streamjob_versions";

export interface Entry {
  readonly version: string;
  /** The row that an upsert wrote. */
  readonly row: RowKey | null;
}

/**
 * The newest version that a table has had of each key, kept beside it and changed in the same transaction. By that a
 * repeat or a replaced worker's late write is known, also in a table that has no column for it, and after a delete.
 */
export class Versions {
  private readonly table: string;

  constructor(private readonly of: Place) {
    this.table = quoted({ schema: of.schema, name: NAME });
  }

  async exists(query: Query): Promise<boolean> {
    return (await query("SELECT 1 WHERE to_regclass($1) IS NOT NULL", [this.table])).length > 0;
  }

  async create(query: Query): Promise<void> {
    await query(
      `CREATE TABLE IF NOT EXISTS ${this.table} (target text, key text, version text NOT NULL, row_key json, PRIMARY KEY (target, key))`,
    );
  }

  /** For a table that is made again. */
  async forget(query: Query): Promise<void> {
    await query(`DELETE FROM ${this.table} WHERE target = $1`, [this.of.name]);
  }

  /** Other writers of these keys wait until the transaction ends. A new key has the version "". */
  async lock(query: Query, keys: readonly string[]): Promise<Map<string, Entry>> {
    const entries = await query<Entry & { key: string }>(
      `INSERT INTO ${this.table} AS v (target, key, version) SELECT $1, key, '' FROM unnest($2::text[]) AS key ORDER BY key
       ON CONFLICT (target, key) DO UPDATE SET version = v.version RETURNING key, version, row_key AS row`,
      [this.of.name, keys],
    );
    return new Map(entries.map((entry) => [entry.key, entry]));
  }

  async store(query: Query, entries: ReadonlyMap<string, Entry>): Promise<void> {
    if (entries.size === 0) return;
    const values = [...entries.values()];
    await query(
      `UPDATE ${this.table} AS v SET version = given.version, row_key = given.row_key::json
       FROM unnest($2::text[], $3::text[], $4::text[]) AS given (key, version, row_key)
       WHERE v.target = $1 AND v.key = given.key`,
      [
        this.of.name,
        [...entries.keys()],
        values.map(({ version }) => version),
        values.map(({ row }) => row && JSON.stringify(row)),
      ],
    );
  }
}
