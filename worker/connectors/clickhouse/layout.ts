import { parseWellFormed } from "../../formats/json/document.js";
import { Fatal } from "../../runtime/ports/errors.js";
import type { SinkRecord } from "../../runtime/ports/sink.js";
import { member, RECORD_ID, type TableFields } from "../tables/fields.js";
import { type ColumnType, columnType, quoteName } from "./column-types.js";

/** The record's JSON if a column could not hold its value, and otherwise empty. */
export const ORIGINAL = "_original";

export interface Column {
  readonly name: string;
  readonly sql: string;
}

interface FieldColumn extends Column, ColumnType {
  readonly path: readonly string[];
}

/** How an output's records lie in a table that is made for them. */
export class Layout {
  readonly columns: readonly Column[];
  /** The columns that tell one record from every other. The sorting key must have them all. */
  readonly identity: readonly string[];

  private readonly fields: readonly FieldColumn[];
  private readonly sortingKey: readonly Column[];
  private readonly ttl: string;

  /** Throws `Fatal` if the output cannot be laid out. */
  constructor(private readonly source: TableFields) {
    const { name, orderBy = [], expire } = source.output.table ?? {};
    this.fields = source
      .layOut("ClickHouse", [RECORD_ID, ORIGINAL])
      .map(({ name, path, shape }) => ({ name, path, ...columnType(shape) }));
    const recordId = { name: RECORD_ID, sql: "String" };
    this.columns = [...this.fields, recordId, { name: ORIGINAL, sql: "String" }];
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
      throw new Fatal(
        `table.expire of output ${this.source.output.name} needs a time that is not optional, and whole days`,
      );
    }
    return ` TTL toDateTime(${quoteName(name)}) + INTERVAL ${days} DAY`;
  }

  private columnAt(path: string): Column {
    const { name } = this.source.output;
    const column = this.fields.find((field) => field.path === this.source.at(path)?.path);
    if (!column) throw new Fatal(`the table of output ${name} names ${path}, which is not one of its fields`);
    return column;
  }
}

export function definitionOf({ name, sql }: Column): string {
  return `${quoteName(name)} ${sql}`;
}
