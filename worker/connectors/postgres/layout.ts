import { createHash } from "node:crypto";
import { withoutOptional } from "../../formats/avro/flat-fields.js";
import type { Warning } from "../../runtime/ports/errors.js";
import type { SinkMode, SinkRecord } from "../../runtime/ports/sink.js";
import { Mismatch, RECORD_ID, type TableFields } from "../tables/fields.js";
import { type MatchedColumn, MatchedColumns } from "../tables/matched-columns.js";
import type { Column, Description } from "./catalog.js";
import { capacityOf, cellText, quoteName, typeFor } from "./column-types.js";
import { keyFieldsOf } from "./key-fields.js";

/** What an upsert replaces. */
const KEY = "_key";
/** An index holds about 2,700 bytes. */
const MAX_KEY_LENGTH = 500;

export type Row = (string | null)[];
/** By column, the values of a row's key. */
export type RowKey = Record<string, string | null>;

/** How an output's records lie in a table, which may be yet to be made. */
export class Layout {
  /** Those that a `Row` has values for. */
  readonly columns: readonly Column[];
  /** What a table of our own lacks. */
  readonly missing: readonly Column[];
  /** The unique columns by which a record finds its row again. Empty if the table has none. */
  readonly key: readonly string[];
  readonly warning: Warning | undefined;
  private readonly matched: MatchedColumns;
  private readonly hasId: boolean;
  /** The one column of the key, if a tombstone has its value. */
  private readonly verbatim: MatchedColumn | undefined;

  /** Throws `Mismatch` or `Fatal`. */
  constructor(
    table: string,
    private readonly fields: TableFields,
    private readonly mode: SinkMode,
    found: Description | undefined,
  ) {
    const id = mode === "append" ? RECORD_ID : KEY;
    const { isOwn, columns: present, keys } = found ?? { isOwn: true, columns: [], keys: [[id]] };
    const wanted = isOwn ? fields.layOut("PostgreSQL", [id]).map(({ name, shape }) => made(name, typeFor(shape))) : [];
    if (!found) wanted.push(made(id, "text"));
    this.missing = wanted.filter(({ name }) => !present.some((column) => column.name === name));
    const all = [...present, ...this.missing];
    const idColumn = all.find(({ name }) => name === id);
    if (found && isOwn && !idColumn) throw new Mismatch(`it was made for another mode than ${mode}`);
    if (idColumn && !["text", "character varying"].includes(idColumn.type))
      throw new Mismatch(`its column ${id} is ${idColumn.type}, but must be text`);
    this.matched = new MatchedColumns(
      table,
      fields,
      all.filter((column) => column !== idColumn),
    );
    const written = all.filter(({ name }) => this.matched.columns.some((column) => column.name === name));
    this.columns = idColumn ? [...written, idColumn] : written;
    this.hasId = idColumn !== undefined;

    // Nulls differ from each other in an index, so a row with one would not be found again.
    const neverNull = this.matched.columns
      .filter(({ capacity, field }) => !capacity.nullable || field.shape.kind !== "optional")
      .map(({ name }) => name);
    const usable = keys.filter((key) => key.every((name) => name === id || neverNull.includes(name)));
    this.key = usable.find((key) => key.includes(id)) ?? usable[0] ?? [];
    if (mode === "upsert" && this.key.length === 0)
      throw new Mismatch("an upsert needs a primary key or a unique index whose columns the output always fills");

    const keyColumns = this.matched.columns.filter(({ name }) => this.key.includes(name));
    const { paths, verbatim } = mode === "upsert" ? keyFieldsOf(fields.output) : { paths: undefined, verbatim: false };
    const isVerbatim = verbatim && this.key.length === 1 && keyColumns[0]?.field.path.join(".") === paths?.[0];
    this.verbatim = isVerbatim ? keyColumns[0] : undefined;
    const apart = this.key.length === 0 || this.key.includes(id);
    const merges = apart ? undefined : this.matched.merges("unique key", this.key, paths);
    this.warning = isOwn ? undefined : this.matched.warning(merges);
  }

  misfit(json: string): string | undefined {
    return this.matched.misfit(this.storable(json));
  }

  row({ json, key, version }: SinkRecord): Row {
    const row = this.matched.cells(this.storable(json)).map(cellText);
    if (this.hasId) row.push(this.mode === "append" ? version : storedKey(key));
    return row;
  }

  keyOf(row: Row): RowKey {
    return Object.fromEntries(
      this.columns.flatMap(({ name }, at) => (this.key.includes(name) ? [[name, row[at]]] : [])),
    );
  }

  /** For a row that was there before the job, if the tombstone's key `deleted` tells. */
  keyOfDeleted({ key }: SinkRecord, deleted: string): RowKey | undefined {
    if (this.key.length === 1 && this.key[0] === KEY) return { [KEY]: storedKey(key) };
    if (!this.verbatim) return undefined;
    const { name, field, cell } = this.verbatim;
    const { kind } = withoutOptional(field.shape);
    const isValue =
      ["text", "oneOf"].includes(kind) || (["integer", "int64"].includes(kind) && /^-?\d+$/.test(deleted));
    try {
      return isValue ? { [name]: cellText(cell(deleted)) } : undefined;
    } catch {
      // The column cannot hold it, so no row has it.
      return undefined;
    }
  }

  /** A record that is set aside has nowhere else to go, and NUL is what a bad record may well hold. */
  private storable(json: string): string {
    if (!["rejected", "late"].includes(this.fields.output.name)) return json;
    return json.replace(/\\(?:\\|u0000|ud[89a-f]..)/g, (escaped) => (escaped.length === 2 ? escaped : "\uFFFD"));
  }
}

/** A key as an index can hold it. */
export function storedKey(key: string): string {
  const shown = key.slice(0, MAX_KEY_LENGTH).replace(/[\0\p{Surrogate}]/gu, "\uFFFD");
  return shown === key ? key : `${shown}#${createHash("sha256").update(key, "utf16le").digest("hex")}`;
}

function made(name: string, type: string): Column {
  quoteName(name);
  return { name, type, cast: type, capacity: { ...capacityOf(type), nullable: true }, otherwise: "blank" };
}
