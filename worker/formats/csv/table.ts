import { parseIfJson } from "../../../api/support/lenient.js";
import type { Batch } from "../../runtime/ports/batch.js";
import { orderShownBy, spelledAsIso } from "../dates/spellings.js";
import { BadValue } from "../json/document.js";
import type { Column } from "./columns.js";
import type { Cell, Conventions } from "./conventions.js";
import type { Header } from "./header.js";
import { markShownBy, plainNumber } from "./numbers.js";
import { cellsOf } from "./rows.js";

export interface Row {
  readonly line: number;
  readonly text: string;
  /** Or why it has none. */
  readonly cells: readonly string[] | BadValue;
}

type Role = "number" | "time" | "text" | "json" | "other";

const ROLES: Partial<Record<Column["kind"], Role>> = {
  decimal: "number",
  double: "number",
  integer: "number",
  int64: "number",
  time: "time",
  isoTime: "time",
  instant: "time",
  text: "text",
  json: "json",
  list: "json",
  map: "json",
  record: "json",
};

/** What databases and data frames write for no value. In a column of text, they are text. */
const NO_VALUE: ReadonlySet<string> = new Set(["NULL", "null", "\\N", "NA", "N/A", "n/a", "#N/A"]);
/** A spreadsheet saves a long whole number as it shows it, with six digits at most. */
const ROUNDED = /^\d([.,]\d{1,5})?E\+1\d$/;
const FULL_WIDTH = /[！-～]/;
const COMPACT_DATE = /^(\d{8})(\d{6})?$/;

/** Turns a table's rows into JSON records, so that one decoder holds the rules for every form of input. */
export class Table {
  private readonly columns: readonly (Column & { readonly role: Role; readonly key: string })[];

  constructor(readonly header: Header) {
    this.columns = header.columns.map((column) => ({
      ...column,
      role: ROLES[column.kind] ?? "other",
      key: `${JSON.stringify(column.label)}:`,
    }));
  }

  /** Without empty rows, and without the header, which joined files have more than once. */
  rowsOf({ bytes, count, starts, ends, offsets, faults }: Batch): Row[] {
    const { names, separator } = this.header;
    const rows: Row[] = [];
    for (let index = 0; index < count; index++) {
      const text = bytes.toString("utf8", starts[index], ends[index]);
      const cells = cellsOf(text, separator);
      const width = (cells?.findLastIndex((cell) => cell !== "") ?? -1) + 1;
      const fault = faults?.get(index) ?? (cells ? this.misfit(width) : "a cell's quote does not close at its end");
      if (!cells || fault) rows.push({ line: offsets[index], text, cells: new BadValue(fault as string) });
      else if (width > 0 && !names.every((name, at) => name === cells[at]))
        rows.push({ line: offsets[index], text, cells });
    }
    return rows;
  }

  /** Calls `visit` with each cell that holds a number, or each that holds a time. */
  eachCell(rows: readonly Row[], role: "number" | "time", visit: (cell: Cell) => void): void {
    const columns = this.columns.filter((column) => column.role === role);
    for (const { line, cells } of rows) {
      if (cells instanceof BadValue) continue;
      for (const { index } of columns) {
        if (cells[index]) visit({ line, column: this.header.names[index], text: tidy(cells[index]) });
      }
    }
  }

  toJson(rows: readonly Row[], conventions: Conventions, next: number): Batch {
    const starts: number[] = [];
    const ends: number[] = [];
    const faults = new Map<number, string>();
    const records: string[] = [];
    let length = 0;
    for (const { cells } of rows) {
      const record = cells instanceof BadValue ? cells : this.record(cells, conventions);
      if (record instanceof BadValue) faults.set(starts.length, record.reason);
      else records.push(record);
      starts.push(length);
      length += record instanceof BadValue ? 0 : Buffer.byteLength(record);
      ends.push(length);
    }
    const offsets = rows.map((row) => row.line);
    return { bytes: Buffer.from(records.join("")), count: rows.length, starts, ends, offsets, next, faults };
  }

  private misfit(width: number): string | undefined {
    const { names, separator } = this.header;
    if (width <= names.length) return undefined;
    return `the row has ${width} cells, and the header ${names.length}. A cell with ${JSON.stringify(separator)} in it needs quotes`;
  }

  private record(cells: readonly string[], conventions: Conventions): string | BadValue {
    let json = "";
    for (const column of this.columns) {
      const { index, role, key, required } = column;
      const cell = role === "text" || role === "json" ? cells[index] : tidy(cells[index] ?? "");
      if (!cell || (role !== "text" && !required && NO_VALUE.has(cell))) continue;
      try {
        json += `${json && ","}${key}${jsonOf(cell, column.kind, role, conventions)}`;
      } catch (error) {
        if (!(error instanceof RangeError)) throw error;
        return new BadValue(`${column.label}: ${JSON.stringify(cell.slice(0, 60))} ${error.message}`);
      }
    }
    return `{${json}}`;
  }
}

/** Throws a RangeError whose message completes "the value …". A cell that is of no known form is left to the decoder. */
function jsonOf(cell: string, kind: Column["kind"], role: Role, conventions: Conventions): string {
  if (role === "json" && parseIfJson(cell) !== undefined) return cell;
  if (role !== "number" && role !== "time") return JSON.stringify(cell);
  if ((role === "time" || kind === "int64") && ROUNDED.test(cell)) {
    throw new RangeError(
      "was rounded by a spreadsheet. Format its column as a number without decimals, and save again",
    );
  }
  const { decimalMark = "point", dateOrder } = conventions;
  const compact = role === "time" && dateOrder === "ymd" && COMPACT_DATE.exec(cell);
  if (compact) return `"${compact[1]}T${compact[2] ?? "0000"}"`;
  const mayBeNumber = role === "number" || !cell.includes(":");
  const number = mayBeNumber ? plainNumber(cell, decimalMark) : undefined;
  if (number !== undefined) return `"${number}"`;
  if (role === "time") {
    if (dateOrder && orderShownBy(cell)) return JSON.stringify(spelledAsIso(cell, dateOrder) ?? cell);
    // The decimals of a time are no thousands.
    if (mayBeNumber && markShownBy(cell)) return `"${plainNumber(cell, decimalMark === "point" ? "comma" : "point")}"`;
  } else if (markShownBy(cell)) throw new RangeError(`is not a number when read with decimalMark ${decimalMark}`);
  return JSON.stringify(cell);
}

/** Digits and letters typed in full width are the same as ASCII's. */
function tidy(cell: string): string {
  return (
    FULL_WIDTH.test(cell) ? cell.replace(new RegExp(FULL_WIDTH, "g"), (wide) => wide.normalize("NFKC")) : cell
  ).trim();
}
