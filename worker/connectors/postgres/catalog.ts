import { Mismatch } from "../tables/fields.js";
import type { ExistingColumn } from "../tables/matched-columns.js";
import { capacityOf, quoteName } from "./column-types.js";
import type { Query } from "./connection.js";

/** The comment by which a table is known to have been made for an output. */
export const OWN_TABLE = "Made by StreamJob";

export interface Column extends ExistingColumn {
  /** Its type without a length, since a cast to that would cut a text short in silence. */
  readonly cast: string;
}

export interface Place {
  readonly schema: string;
  readonly name: string;
}

/** A table as the server describes it. */
export interface Description {
  readonly isOwn: boolean;
  readonly columns: readonly Column[];
  /** The unique indexes that `ON CONFLICT` can name, the primary key first. */
  readonly keys: readonly (readonly string[])[];
}

interface Attribute {
  name: string;
  type: string;
  cast: string;
  base: string;
  labels: string[];
  nullable: boolean;
  otherwise: Column["otherwise"];
}

export function quoted({ schema, name }: Place): string {
  return `${quoteName(schema)}.${quoteName(name)}`;
}

/** Where the table is or would be. What stands before a dot is a schema, if there is such a schema. */
export async function locate(query: Query, table: string): Promise<Place> {
  const [, prefix = null, rest] = /^([^.]+)\.(.+)$/s.exec(table) ?? [];
  const [{ holder, named, current }] = await query<Record<string, string | null>>(
    `SELECT current_schema() AS current, (SELECT nspname FROM pg_namespace WHERE nspname::text = $2) AS named,
       (SELECT nspname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
        WHERE relname::text = $1 AND pg_table_is_visible(c.oid)) AS holder`,
    [table, prefix],
  );
  if (named !== null && holder === null) return { schema: named, name: rest };
  const schema = holder ?? current;
  if (schema === null) throw new Error("no schema of the search_path is there for this user");
  return { schema, name: table };
}

/** Undefined if there is no such table. */
export async function describe(query: Query, place: Place): Promise<Description | undefined> {
  const [table] = await query<{ oid: number; isTable: boolean; comment: string | null; mayInsert: boolean }>(
    `SELECT oid, relkind IN ('r', 'p') AS "isTable", obj_description(oid, 'pg_class') AS comment,
       has_any_column_privilege(oid, 'INSERT') AS "mayInsert"
     FROM pg_class WHERE oid = to_regclass($1)`,
    [quoted(place)],
  );
  if (!table) return undefined;
  if (!table.isTable) throw new Mismatch("it is a view or the like, and no table");
  if (!table.mayInsert) throw new Error("this user lacks the right INSERT on it");
  const attributes = await query<Attribute>(
    `SELECT attname AS name, format_type(atttypid, atttypmod) AS type, format_type(base.oid, -1) AS "cast",
       format_type(base.oid, greatest(atttypmod, t.typtypmod)) AS base,
       ARRAY(SELECT enumlabel::text FROM pg_enum WHERE enumtypid IN (base.oid, base.typelem)) AS labels,
       NOT (attnotnull OR t.typnotnull) AS nullable,
       CASE WHEN attgenerated <> '' OR attidentity = 'a' THEN 'computed'
         WHEN atthasdef OR attidentity <> '' OR t.typdefault IS NOT NULL THEN 'default'
         WHEN attnotnull OR t.typnotnull THEN 'required' ELSE 'blank' END AS otherwise
     FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
       JOIN pg_type base ON base.oid = coalesce(nullif(t.typbasetype, 0), t.oid)
     WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped ORDER BY attnum`,
    [table.oid],
  );
  const keys = await query<{ columns: string[] }>(
    `SELECT ARRAY(SELECT attname::text FROM unnest(indkey::int2[]) WITH ORDINALITY AS k (number, place)
         JOIN pg_attribute ON attrelid = indrelid AND attnum = number WHERE place <= indnkeyatts ORDER BY place) AS columns
     FROM pg_index
     WHERE indrelid = $1 AND indisunique AND indimmediate AND indisvalid AND indpred IS NULL AND indexprs IS NULL
     ORDER BY indisprimary DESC, indexrelid`,
    [table.oid],
  );
  return {
    isOwn: table.comment?.startsWith(OWN_TABLE) ?? false,
    columns: attributes.map(({ base, labels, nullable, ...rest }) => ({
      ...rest,
      capacity: { ...capacityOf(base, labels), nullable },
    })),
    keys: keys.map(({ columns }) => columns),
  };
}
