import type { Column } from "./catalog.js";
import { quoteName } from "./column-types.js";
import type { Query } from "./connection.js";
import type { Layout, Row, RowKey } from "./layout.js";

/** `table` is quoted. A row replaces the one with its key, and of two with one key the later counts. */
export async function insertRows(
  query: Query,
  table: string,
  { columns, key }: Layout,
  rows: readonly Row[],
): Promise<void> {
  if (rows.length === 0) return;
  const names = columns.map(({ name }) => quoteName(name));
  const values = columns.map(castOf);
  const into = `INSERT INTO ${table} AS t (${names})`;
  const from = `FROM ${source(columns)}`;
  if (key.length === 0) {
    await query(`${into} SELECT ${values} ${from} ORDER BY place`, byColumn(columns, rows));
    return;
  }
  const unique = values.filter((_, at) => key.includes(columns[at].name));
  const others = names.filter((_, at) => !key.includes(columns[at].name));
  // As text, since json has no equality. A repeat then leaves its row untouched.
  const [before, after] = ["t", "excluded"].map((row) => `ROW(${others.map((name) => `${row}.${name}`)})::text`);
  const update = `UPDATE SET ${others.map((name) => `${name} = excluded.${name}`)} WHERE ${before} <> ${after}`;
  await query(
    `${into} SELECT DISTINCT ON (${unique}) ${values} ${from} ORDER BY ${unique}, place DESC
     ON CONFLICT (${key.map(quoteName)}) DO ${others.length > 0 ? update : "NOTHING"}`,
    byColumn(columns, rows),
  );
}

export async function deleteRows(query: Query, table: string, layout: Layout, keys: readonly RowKey[]): Promise<void> {
  if (keys.length === 0) return;
  const columns = layout.columns.filter(({ name }) => layout.key.includes(name));
  const equal = columns.map((column, at) => `t.${quoteName(column.name)} = ${castOf(column, at)}`);
  const rows = keys.map((key) => columns.map(({ name }) => key[name]));
  await query(
    `DELETE FROM ${table} AS t USING ${source(columns)} WHERE ${equal.join(" AND ")}`,
    byColumn(columns, rows),
  );
}

/** Each column's values are one parameter, however many rows there are. */
function source(columns: readonly Column[]): string {
  const parameters = columns.map((_, at) => `$${at + 1}::text[]`);
  return `unnest(${parameters}) WITH ORDINALITY AS given (${columns.map((_, at) => `c${at}`)}, place)`;
}

function byColumn(columns: readonly Column[], rows: readonly Row[]): Row[] {
  return columns.map((_, at) => rows.map((row) => row[at]));
}

function castOf({ cast }: Column, at: number): string {
  return `given.c${at}::${cast}`;
}
