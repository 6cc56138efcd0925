import { textOf } from "../../../api/support/text.js";
import { Spans } from "../splitter.js";
import { type Column, doubled, matchColumns, type Wanted } from "./columns.js";
import { cellsOf, RowSplitter } from "./rows.js";

export interface Header {
  readonly separator: string;
  readonly names: readonly string[];
  readonly columns: readonly Column[];
  /** The required fields that it has no column for. */
  readonly missing: readonly Wanted[];
  readonly line: number;
  /** Where its row begins. */
  readonly byte: number;
  /** The names are the input's `columns`, and the row is the first record. */
  readonly isGiven?: boolean;
}

interface FirstRow {
  readonly cells: readonly string[];
  readonly line: number;
  readonly byte: number;
}

/** The first rows of a file, as one separator splits them. */
interface Reading {
  readonly separator: string;
  readonly rows: readonly FirstRow[];
}

const SEPARATORS: readonly string[] = [",", ";", "\t", "|"];
const EXCEL_SEPARATOR_LINE = /^"?sep=([^\s\w"]|\t)"?[,;\t]*\r?\n/i;
const ROWS_SEARCHED = 100;
const BYTES_SEARCHED = 256 * 1024;

/**
 * Of the first rows, the one that names the most fields, so that a title above it does no harm. Where a transform
 * `mayAddFields` and no row names all, it is the first that is as wide as most.
 */
export function findHeader(
  start: Buffer,
  atEnd: boolean,
  wanted: readonly Wanted[],
  mayAddFields: boolean,
): Header | undefined {
  const readings = readingsOf(start, atEnd);
  const headerIn = (separator: string, { cells, line, byte }: FirstRow): Header => ({
    ...matched(cells.slice(0, cells.findLastIndex((cell) => cell !== "") + 1), wanted),
    ...{ separator, line, byte },
  });
  // Where no name is known, the first of the widest rows is the one to show.
  const width = ({ columns, names }: Header): number => (columns.length > 0 ? 0 : names.length);
  const best = readings
    .flatMap(({ separator, rows }) => rows.map((row) => headerIn(separator, row)))
    .filter(({ columns, names }) => columns.length > 0 || names.length >= 2)
    .sort(
      (a, b) =>
        a.missing.length - b.missing.length ||
        b.columns.length - a.columns.length ||
        width(b) - width(a) ||
        a.line - b.line,
    )[0];
  // One or two letters may be a cell's value as well as a field's name.
  if (!mayAddFields || (best && (best.missing.length === 0 || best.columns.length > 2))) return best;
  // Decimal commas may split the rows into more cells than their separator does, but they do not split the header.
  const headWidth = (reading: Reading): number =>
    firstFullRow(reading)?.cells.some((cell) => /[;\t]/.test(cell)) ? 1 : usualWidth(reading);
  const [widest] = readings.sort((a, b) => headWidth(b) - headWidth(a));
  const row = firstFullRow(widest);
  return row && headerIn(widest.separator, row);
}

/** For a table without a header. Columns beyond `names` are ignored. */
export function headerOf(
  start: Buffer,
  atEnd: boolean,
  wanted: readonly Wanted[],
  names: readonly string[],
): Header | undefined {
  const misfit = (reading: Reading): number => Math.max(0, names.length - usualWidth(reading));
  // Decimal commas may make enough cells too, so of the separators that do, the comma is the last choice.
  const isComma = ({ separator }: Reading): number => Number(separator === ",");
  const [best] = readingsOf(start, atEnd).sort((a, b) => misfit(a) - misfit(b) || isComma(a) - isComma(b));
  if (best.rows.length === 0) return undefined;
  const [{ line, byte }] = best.rows;
  const unnamed = new Array<string>(Math.max(0, usualWidth(best) - names.length)).fill("");
  return { ...matched([...names, ...unnamed], wanted), separator: best.separator, line, byte, isGiven: true };
}

function matched(names: readonly string[], wanted: readonly Wanted[]): Pick<Header, "names" | "columns" | "missing"> {
  const columns = matchColumns(wanted, names);
  const missing = wanted.filter(({ required, label }) => required && !columns.some((each) => each.label === label));
  return { names, columns, missing };
}

function readingsOf(start: Buffer, atEnd: boolean): Reading[] {
  const stated = EXCEL_SEPARATOR_LINE.exec(start.toString("latin1", 0, 256))?.[1];
  return (stated ? [stated] : SEPARATORS).map((separator) => {
    const spans = new Spans();
    const isWhole = atEnd && start.length <= BYTES_SEARCHED;
    new RowSplitter(separator).split(start.subarray(0, BYTES_SEARCHED), isWhole, { line: 1 }, spans);
    const { count, starts, ends, offsets } = spans.take(start, 0);
    const rows = Array.from({ length: Math.min(count, ROWS_SEARCHED) }, (_, row) => ({
      cells: cellsOf(textOf(start.subarray(starts[row], ends[row])), separator) ?? [],
      line: offsets[row],
      byte: starts[row],
    }));
    return { separator, rows: rows.slice(stated ? 1 : 0) };
  });
}

function firstFullRow(reading: Reading): FirstRow | undefined {
  const usual = usualWidth(reading);
  return reading.rows.find(({ cells }) => cells.length >= usual && 2 * cells.filter(Boolean).length > usual);
}

/** The number of cells that most rows have. */
function usualWidth({ rows }: Reading): number {
  const widths = rows.filter(({ cells }) => cells.some(Boolean)).map(({ cells }) => cells.length);
  const share = (width: number): number => widths.filter((each) => each === width).length;
  return widths.toSorted((a, b) => share(b) - share(a) || b - a)[0] ?? 0;
}

/** Throws if records cannot be read by this header. */
export function checkHeader({ names, columns, missing, line, isGiven }: Header, wanted: readonly Wanted[]): void {
  const has = `${names.slice(0, 30).join(", ").slice(0, 600)}${names.length > 30 ? ", …" : ""}`;
  const labels = (fields: readonly Wanted[]): string => fields.map((field) => field.label).join(", ");
  if (isGiven && missing.length > 0) {
    throw new Error(
      `the input's columns have none for ${labels(missing)}. Name it there or in its rename, or give a value in its defaults`,
    );
  }
  if (columns.length === 0) {
    throw new Error(
      `no row names any of the columns ${labels(wanted.filter(({ parts }) => !parts))}. Line ${line} has: ${has}. ` +
        "If it has no header, list its columns in the input's columns. Else give the file's own names in the input's rename",
    );
  }
  if (missing.length > 0) {
    throw new Error(
      `the header on line ${line} has no column for ${labels(missing)}. It has: ${has}. ` +
        "Name the column in the input's rename, or give a value in its defaults" +
        (names.some((name) => /^[-+\d.,]+$/.test(name))
          ? ". If it has no header, list its columns in the input's columns"
          : ""),
    );
  }
  const twice = doubled(columns, names);
  if (twice) {
    throw new Error(
      `${isGiven ? "the input's list of columns" : `the header on line ${line}`} has more than one column named ${names[twice.index]}, so ${twice.label} could be either. ` +
        "Give them different names, and name the one that is meant in the input's rename",
    );
  }
}
