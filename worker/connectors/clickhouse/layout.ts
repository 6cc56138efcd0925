import { flatFields, withoutOptional } from "../../formats/avro/flat-fields.js";
import { parseWellFormed } from "../../formats/json/document.js";
import { Fatal } from "../../runtime/ports/errors.js";
import type { SinkRecord } from "../../runtime/ports/sink.js";
import type { Shape } from "../../sdk/fields.js";
import type { Output } from "../../sdk/outputs.js";
import { type ColumnType, columnType, member, quoteName } from "./column-types.js";

/** The same each time that a record is given, and different for every other record. */
const RECORD_ID = "_record_id";
/** The record's JSON if a column could not hold its value, and otherwise empty. */
const ORIGINAL = "_original";

export interface Column {
  readonly name: string;
  readonly sql: string;
}

interface FieldColumn extends Column, ColumnType {
  readonly path: readonly string[];
}

/** How an output's records lie in a table. */
export class Layout {
  readonly columns: readonly Column[];
  /** The columns that tell one record from every other. The sorting key must have them all. */
  readonly identity: readonly string[];

  private readonly fields: readonly FieldColumn[];
  private readonly sortingKey: readonly Column[];
  private readonly ttl: string;

  /** Throws `Fatal` if the output cannot be laid out. */
  constructor(private readonly output: Output<unknown>) {
    const { name, orderBy = [], expire } = output.table ?? {};
    this.fields = flatFields(output.type, output.flatten).flatMap((field) =>
      columnsOf(field.name, field.path, field.shape, false),
    );
    const recordId = { name: RECORD_ID, sql: "String" };
    this.columns = [...this.fields, recordId, { name: ORIGINAL, sql: "String" }];
    const twice = this.columns.find((column, index) => this.columns.findIndex((c) => c.name === column.name) < index);
    if (twice) throw new Fatal(`output ${output.name} would have two ClickHouse columns ${twice.name}. Rename a field`);
    const ordered = orderBy.map((path) => this.columnAt(path));
    const orderIsUnique = name !== undefined && ordered.length > 0;
    this.sortingKey = orderIsUnique ? ordered : [...ordered, recordId];
    this.identity = orderIsUnique ? ordered.map((column) => column.name) : [RECORD_ID];
    this.ttl = expire ? this.ttlOf(expire.after, expire.days) : "";
  }

  /** `table` is quoted. */
  createStatement(table: string): string {
    const key = this.sortingKey.map(({ name }) => quoteName(name)).join(", ");
    const nullableKey = this.sortingKey.some(({ sql }) => sql.includes("Nullable("));
    return (
      `CREATE TABLE IF NOT EXISTS ${table} (${this.columns.map(definitionOf).join(", ")}) ` +
      `ENGINE = ReplacingMergeTree ORDER BY (${key})${this.ttl}${nullableKey ? " SETTINGS allow_nullable_key = 1" : ""}`
    );
  }

  row({ json, version }: SinkRecord): Record<string, unknown> {
    const record = parseWellFormed(json);
    const fit = { exact: true };
    const row: Record<string, unknown> = {};
    for (const { name, path, cell } of this.fields) row[name] = cell(path.reduce(member, record), fit);
    row[RECORD_ID] = version;
    row[ORIGINAL] = fit.exact ? "" : json;
    return row;
  }

  private ttlOf(path: string, days: number): string {
    const { name, sql } = this.columnAt(path);
    if (!sql.startsWith("DateTime64") || !Number.isSafeInteger(days) || days < 1) {
      throw new Fatal(`table.expire of output ${this.output.name} needs a time that is not optional, and whole days`);
    }
    return ` TTL toDateTime(${quoteName(name)}) + INTERVAL ${days} DAY`;
  }

  private columnAt(path: string): Column {
    const { name, flatten } = this.output;
    const at = (wanted: string): Column | undefined => this.fields.find((field) => field.path.join(".") === wanted);
    const column = at(path) ?? at(`${flatten}.${path}`);
    if (!column) throw new Fatal(`the table of output ${name} names ${path}, which is not one of its fields`);
    return column;
  }
}

export function definitionOf({ name, sql }: Column): string {
  return `${quoteName(name)} ${sql}`;
}

/** A nested record's fields are columns of their own, joined by `_`. To ClickHouse a dot would mean Nested. */
function columnsOf(name: string, path: readonly string[], declared: Shape, absent: boolean): FieldColumn[] {
  const shape = withoutOptional(declared);
  if (shape.kind !== "record") return [{ name: name.replaceAll(".", "_"), path, ...columnType(declared, absent) }];
  return Object.entries(shape.fields).flatMap(([inner, field]) =>
    columnsOf(`${name}_${inner}`, [...path, inner], field, absent || shape !== declared),
  );
}
