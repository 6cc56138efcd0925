import { withoutOptional } from "../../formats/avro/flat-fields.js";
import { parseWellFormed } from "../../formats/json/document.js";
import type { Warning } from "../../runtime/ports/errors.js";
import { Misfit } from "../../runtime/ports/misfit.js";
import { type Capacity, type Cell, type ToCell, toCell } from "./cells.js";
import { isRecord, Mismatch, member, RECORD_ID, type TableField, type TableFields } from "./fields.js";

/** A column as its table has it. */
export interface ExistingColumn {
  readonly name: string;
  /** In the store's own words. */
  readonly type: string;
  readonly capacity: Capacity;
  /**
   * What it holds if it is given nothing: a `default` that its owner chose, a `blank` such as null, or nothing, as it
   * is `required`. One that is `computed` takes no value.
   */
  readonly otherwise: "default" | "blank" | "required" | "computed";
}

export interface MatchedColumn extends ExistingColumn {
  readonly field: TableField;
  readonly cell: ToCell;
}

/** An output's fields in the columns of a table that exists. */
export class MatchedColumns {
  readonly columns: readonly MatchedColumn[];
  private readonly blank: readonly string[];

  /** `existing` is without the columns that the sink fills itself. Throws `Mismatch` with all that cannot be matched. */
  constructor(
    private readonly table: string,
    private readonly fields: TableFields,
    existing: readonly ExistingColumn[],
  ) {
    const writable = existing.filter(({ otherwise }) => otherwise !== "computed");
    const problems = fields.namedColumns
      .filter((name) => !writable.some((column) => column.name === name))
      .map((name) => `columns names ${name}, but it has no such column that takes a value`);
    const blank: string[] = [];
    this.columns = writable.flatMap((column) => {
      const { name, type, capacity, otherwise } = column;
      const field = fields.forColumn(name);
      const cell = field && toCell(field.shape, capacity);
      if (field && cell) return [{ ...column, field, cell }];
      if (field) {
        const hint = isRecord(field) ? ` (name one of its fields, as in ${fields.suggestion(name)})` : "";
        const { kind } = withoutOptional(field.shape);
        problems.push(`its column ${name} is ${type}, which cannot hold the ${kind} field ${field.label}${hint}`);
      } else if (otherwise === "required") {
        problems.push(`its column ${name} has no default and no field (name one, as in ${fields.suggestion(name)})`);
      } else if (otherwise === "blank") blank.push(name);
      return [];
    });
    this.blank = blank;
    if (problems.length === 0 && this.columns.length === 0)
      problems.push(`none of its columns is a field of output ${fields.output.name}`);
    if (problems.length > 0) throw new Mismatch(problems.join("; "));
  }

  /** One for each of `columns`. Throws `Misfit`, which names the column but not the value. */
  cells(json: string): Cell[] {
    const record = parseWellFormed(json);
    return this.columns.map(({ name, type, field, cell }) => {
      try {
        return cell(field.path.reduce(member, record));
      } catch (error) {
        if (!(error instanceof Misfit)) throw error;
        throw new Misfit(`the column ${name} (${type}) of table ${this.table} cannot hold ${error.reason}`);
      }
    });
  }

  /** Why the record cannot be a row, if it cannot. */
  misfit(json: string): string | undefined {
    try {
      this.cells(json);
      return undefined;
    } catch (error) {
      if (error instanceof Misfit) return error.reason;
      throw error;
    }
  }

  /** Why rows that are equal in the columns `key` may be different results, if they may. The fields `unique` tell results apart. */
  merges(
    what: string,
    key: readonly string[],
    unique: readonly string[] | undefined = this.uniqueOrder,
  ): string | undefined {
    if (key.includes(RECORD_ID)) return undefined;
    const inKey = this.columns.filter((column) => key.includes(column.name)).map(({ field }) => field.path);
    const lacking = (unique ?? []).filter((path) => !inKey.includes(this.fields.at(path)?.path ?? []));
    if (unique && lacking.length === 0) return undefined;
    const named = lacking.map((path) => {
      const column = this.columns.find(({ field }) => field.path === this.fields.at(path)?.path)?.name ?? path;
      return column === path ? path : `${path} (the column ${column})`;
    });
    const missing = unique ? named.join(", ") : RECORD_ID;
    return `its ${what} lacks ${missing}, so different results that are equal in (${key.join(", ")}) become one row`;
  }

  /** What the table's owner must know, though it can be written. */
  warning(merges: string | undefined): Warning | undefined {
    const { table, blank, fields } = this;
    const unfilled =
      blank.length > 0 &&
      `no field fills ${blank.join(", ")}. Name one, as in ${fields.suggestion(blank[0])}, or give the column a default`;
    if (!merges && !unfilled) return undefined;
    const message = `table ${table}: ${[merges, unfilled].filter(Boolean).join("; ")}`;
    return { condition: "TableMismatch", reason: merges ? "KeyMergesResults" : "ColumnsUnfilled", message };
  }

  private get uniqueOrder(): readonly string[] | undefined {
    const { name, orderBy = [] } = this.fields.output.table ?? {};
    return name !== undefined && orderBy.length > 0 ? orderBy : undefined;
  }
}
