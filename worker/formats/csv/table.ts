import { parseIfJson } from "../../../api/support/lenient.js";
import type { Batch } from "../../runtime/ports/batch.js";
import { orderShownBy, spelledAsIso } from "../dates/spellings.js";
import { BadValue } from "../json/document.js";
import type { InputFit, Transform } from "../json/fit.js";
import { applyTransform, type PlainRecord, resultJson, transformOf } from "../json/transform.js";
import { loosely, type Wanted } from "./columns.js";
import type { Cell, Conventions } from "./conventions.js";
import type { Header } from "./header.js";
import { Layout, type Placed, roleOf } from "./layout.js";
import { markShownBy, plainNumber } from "./numbers.js";
import { cellsOf } from "./rows.js";

export interface Row {
  readonly line: number;
  readonly text: string;
  /** Or why it has none. All are text, unless a transform gave them. */
  readonly cells: readonly unknown[] | BadValue;
  /** Of what a transform made of the row. */
  readonly layout?: Layout;
}

/** A transform that makes up names must not fill the memory. */
const MOST_LAYOUTS = 256;

/** What databases and data frames write for no value. In a column of text, they are text. */
const NO_VALUE: ReadonlySet<string> = new Set(["NULL", "null", "\\N", "NA", "N/A", "n/a", "#N/A"]);
/** A spreadsheet saves a long whole number as it shows it, with six digits at most. */
const ROUNDED = /^\d([.,]\d{1,5})?E\+1\d$/;
const FULL_WIDTH = /[！-～]/;
const COMPACT_DATE = /^(\d{8})(\d{6})?$/;

/** Turns a table's rows into JSON records, so that one decoder holds the rules for every form of input. */
export class Table {
  private readonly layout: Layout;
  private readonly transform: Transform | undefined;
  /** By the names that the transform's results have. */
  private readonly layouts = new Map<string, Layout>();
  private readonly wanted: readonly Wanted[];

  constructor(
    readonly header: Header,
    wanted: readonly Wanted[],
    fit: InputFit,
  ) {
    // With a `timeFormat`, nothing about a time is left to be told from the cells.
    const isSettled = ({ kind }: Wanted): boolean => fit.timeFormat !== undefined && roleOf(kind) === "time";
    this.wanted = wanted.map((field) => (isSettled(field) ? { ...field, kind: "oneOf" } : field));
    this.layout = new Layout(header.names, this.wanted);
    this.transform = transformOf(fit);
  }

  /** Without empty rows, and without the header, which joined files have more than once. */
  rowsOf({ bytes, count, starts, ends, offsets, faults }: Batch): Row[] {
    const { separator } = this.header;
    const rows: Row[] = [];
    for (let index = 0; index < count; index++) {
      const text = bytes.toString("utf8", starts[index], ends[index]);
      const cells = cellsOf(text, separator);
      const width = (cells?.findLastIndex((cell) => cell !== "") ?? -1) + 1;
      const fault = faults?.get(index) ?? (cells ? this.misfit(width) : "a cell's quote does not close at its end");
      if (!cells || fault) rows.push({ line: offsets[index], text, cells: new BadValue(fault as string) });
      else if (width === 0 || this.isHeader(cells, offsets[index])) continue;
      else if (this.transform)
        for (const row of this.transformed(this.transform, cells)) rows.push({ line: offsets[index], text, ...row });
      else rows.push({ line: offsets[index], text, cells });
    }
    return rows;
  }

  /** Calls `visit` with each cell that holds a number, or each that holds a time. */
  eachCell(rows: readonly Row[], role: "number" | "time", visit: (cell: Cell) => void): void {
    for (const { line, cells, layout = this.layout } of rows) {
      if (cells instanceof BadValue) continue;
      for (const field of layout.fields) {
        const cell = field.role === role && cellOf(field, cells);
        if (cell && typeof cell === "string" && !isCode(field, cell))
          visit({ line, column: field.title, text: tidy(cell) });
      }
    }
  }

  toJson(rows: readonly Row[], conventions: Conventions, next: number): Batch {
    const starts: number[] = [];
    const ends: number[] = [];
    const faults = new Map<number, string>();
    const records: string[] = [];
    let length = 0;
    for (const { cells, layout } of rows) {
      const record = cells instanceof BadValue ? cells : this.record(cells, layout ?? this.layout, conventions);
      if (record instanceof BadValue) faults.set(starts.length, record.reason);
      else records.push(record);
      starts.push(length);
      length += record instanceof BadValue ? 0 : Buffer.byteLength(record);
      ends.push(length);
    }
    const offsets = rows.map((row) => row.line);
    return { bytes: Buffer.from(records.join("")), count: rows.length, starts, ends, offsets, next, faults };
  }

  /** A file for which `columns` is set may have a header after all. */
  private isHeader(cells: readonly string[], line: number): boolean {
    const { names, isGiven } = this.header;
    if (!isGiven || line !== this.header.line) return names.every((name, at) => name === cells[at]);
    const same = names.filter((name, at) => name !== "" && loosely(name) === loosely(cells[at] ?? ""));
    return same.length > 0 && !cells.some((cell) => /^[-+]?\d/.test(cell));
  }

  private transformed(transform: Transform, cells: readonly string[]): Pick<Row, "cells" | "layout">[] {
    const named = this.header.names.flatMap((name, at) => (name === "" ? [] : [[name, cells[at] ?? ""]]));
    const results = applyTransform(transform, Object.fromEntries(named));
    if (results instanceof BadValue) return [{ cells: results }];
    return results.map((result) => ({ cells: Object.values(result), layout: this.layoutOf(result) }));
  }

  private layoutOf(result: PlainRecord): Layout {
    const names = Object.keys(result);
    const id = JSON.stringify(names);
    if (this.layouts.size > MOST_LAYOUTS) this.layouts.clear();
    const layout = this.layouts.get(id) ?? new Layout(names, this.wanted);
    this.layouts.set(id, layout);
    return layout;
  }

  private misfit(width: number): string | undefined {
    const { names, separator, isGiven } = this.header;
    if (width <= names.length) return undefined;
    return `the row has ${width} cells, and ${isGiven ? "most have" : "the header"} ${names.length}. A cell with ${JSON.stringify(separator)} in it needs quotes`;
  }

  private record(cells: readonly unknown[], layout: Layout, conventions: Conventions): string | BadValue {
    let json = "";
    // What is no text, or is for `values` to look up, goes to the decoder as it is.
    const untouched: [string, unknown][] = [];
    for (const column of layout.fields) {
      const { role, key, required } = column;
      const value = cellOf(column, cells) ?? "";
      if (typeof value !== "string" || isCode(column, value)) {
        untouched.push([column.label, value]);
        continue;
      }
      const cell = role === "text" || role === "json" ? value : tidy(value);
      if (!cell || (role !== "text" && !required && NO_VALUE.has(cell))) continue;
      try {
        json += `${json && ","}${key}${jsonOf(cell, column.kind, role, conventions)}`;
      } catch (error) {
        if (!(error instanceof RangeError)) throw error;
        return new BadValue(`${column.label}: ${JSON.stringify(cell.slice(0, 60))} ${error.message}`);
      }
    }
    // A path in `rename` may lead into these, and a reason shows their names.
    if (this.transform)
      for (const index of layout.others) if (cells[index] !== "") untouched.push([layout.names[index], cells[index]]);
    const rest = untouched.length === 0 ? "{}" : resultJson(Object.fromEntries(untouched));
    if (rest instanceof BadValue) return rest;
    return rest === "{}" ? `{${json}}` : `{${json}${json && ","}${rest.slice(1)}`;
  }
}

function cellOf({ indexes }: Placed, cells: readonly unknown[]): unknown {
  if (indexes.length === 1) return cells[indexes[0]];
  const parts = indexes.map((index) => String(cells[index] ?? ""));
  return parts.includes("") ? "" : parts.join(" ");
}

function isCode({ translate }: Placed, cell: string): boolean {
  return translate !== undefined && translate(cell) !== cell;
}

/** Throws a RangeError whose message completes "the value …". A cell that is of no known form is left to the decoder. */
function jsonOf(cell: string, kind: Placed["kind"], role: Placed["role"], conventions: Conventions): string {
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
