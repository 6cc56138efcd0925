import type { Warning } from "../../runtime/ports/errors.js";
import type { SinkRecord } from "../../runtime/ports/sink.js";
import { Mismatch, RECORD_ID, type TableFields } from "../tables/fields.js";
import { type ExistingColumn, MatchedColumns } from "../tables/matched-columns.js";
import { capacityOf, splitList, unquote } from "./capacity.js";

export interface SystemTable {
  engine: string;
  sorting_key: string;
}

export interface SystemColumn {
  name: string;
  type: string;
  default_kind: string;
  default_expression: string;
  is_in_sorting_key: number;
}

/** Functions that give a record another value when it is written again. */
const CHANGING = /\b(now\w*|today|yesterday|current_?(date|timestamp)|UTC_?timestamp|rand\w*|generate\w+)\(/i;

/** How an output's records lie in a table that someone else made, which is never altered. */
export class ForeignLayout {
  readonly warning: Warning | undefined;
  private readonly matched: MatchedColumns;
  private readonly hasRecordId: boolean;

  /** Throws `Mismatch`. */
  constructor(name: string, fields: TableFields, table: SystemTable, existing: readonly SystemColumn[]) {
    const recordId = existing.find((column) => column.name === RECORD_ID);
    if (recordId && !/^(LowCardinality\()?String\b/.test(recordId.type))
      throw new Mismatch(`its column ${RECORD_ID} is ${recordId.type}, but must be String`);
    this.hasRecordId = recordId !== undefined;
    const others = existing.filter((column) => column !== recordId);
    this.matched = new MatchedColumns(name, fields, others.map(describe));
    const changing = others.find(
      (column) =>
        column.is_in_sorting_key &&
        CHANGING.test(column.default_expression) &&
        !this.matched.columns.some((each) => each.name === column.name),
    );
    if (changing) {
      const { name, default_expression } = changing;
      throw new Mismatch(
        `its sorting key has ${name}, which is ${default_expression}, so a record that is written again would stay twice`,
      );
    }
    // A column that the key has only within an expression, as in toDate(time), does not keep results apart.
    const key = splitList(table.sorting_key.replace(/^(?:tuple)?\(([^()]*)\)$/, "$1")).map((part) =>
      unquote(part.replace(/ DESC$/, "")),
    );
    // A Distributed table has no key of its own to check.
    this.warning = this.matched.warning(
      table.engine === "Distributed" ? undefined : this.matched.merges("sorting key", key),
    );
  }

  misfit(json: string): string | undefined {
    return this.matched.misfit(json);
  }

  row({ json, version }: SinkRecord): Record<string, unknown> {
    const cells = this.matched.cells(json);
    const row = Object.fromEntries(this.matched.columns.map(({ name }, index) => [name, cells[index]]));
    return this.hasRecordId ? { ...row, [RECORD_ID]: version } : row;
  }
}

function describe({ name, type, default_kind, is_in_sorting_key }: SystemColumn): ExistingColumn {
  const capacity = capacityOf(type);
  // The insert turns a null into the default that the owner chose.
  if (default_kind === "DEFAULT")
    return { name, type, capacity: { ...capacity, nullable: true }, otherwise: "default" };
  if (default_kind !== "") return { name, type, capacity, otherwise: "computed" };
  return { name, type, capacity, otherwise: is_in_sorting_key ? "required" : "blank" };
}
