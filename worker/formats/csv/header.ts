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
}

const SEPARATORS: readonly string[] = [",", ";", "\t", "|"];
const EXCEL_SEPARATOR_LINE = /^"?sep=([^\s\w"]|\t)"?[,;\t]*\r?\n/i;
const ROWS_SEARCHED = 100;
const BYTES_SEARCHED = 256 * 1024;

/** Of the first rows, the one that names the most fields, so that a title above it does no harm. */
export function findHeader(start: Buffer, atEnd: boolean, wanted: readonly Wanted[]): Header | undefined {
  const stated = EXCEL_SEPARATOR_LINE.exec(start.toString("latin1", 0, 256))?.[1];
  const candidates: Header[] = [];
  for (const separator of stated ? [stated] : SEPARATORS) {
    const spans = new Spans();
    new RowSplitter(separator).split(
      start.subarray(0, BYTES_SEARCHED),
      atEnd && start.length <= BYTES_SEARCHED,
      { line: 1 },
      spans,
    );
    const { count, starts, ends, offsets } = spans.take(start, 0);
    for (let row = stated ? 1 : 0; row < Math.min(count, ROWS_SEARCHED); row++) {
      const cells = cellsOf(textOf(start.subarray(starts[row], ends[row])), separator) ?? [];
      const names = cells.slice(0, cells.findLastIndex((cell) => cell !== "") + 1);
      const columns = matchColumns(wanted, names);
      if (columns.length === 0 && names.length < 2) continue;
      const missing = wanted.filter(({ required, label }) => required && !columns.some((each) => each.label === label));
      candidates.push({ separator, names, columns, missing, line: offsets[row], byte: starts[row] });
    }
  }
  // Where no name is known, the first of the widest rows is the one to show.
  const width = ({ columns, names }: Header): number => (columns.length > 0 ? 0 : names.length);
  return candidates.sort(
    (a, b) =>
      a.missing.length - b.missing.length ||
      b.columns.length - a.columns.length ||
      width(b) - width(a) ||
      a.line - b.line,
  )[0];
}

/** Throws if records cannot be read by this header. */
export function checkHeader({ names, columns, missing, line }: Header, wanted: readonly Wanted[]): void {
  const has = `${names.slice(0, 30).join(", ").slice(0, 600)}${names.length > 30 ? ", …" : ""}`;
  const labels = (fields: readonly Wanted[]): string => fields.map((field) => field.label).join(", ");
  if (columns.length === 0) {
    throw new Error(
      `no row names any of the columns ${labels(wanted)}. Line ${line} has: ${has}. ` +
        "Add a header row, or give the file's own names in the input's rename",
    );
  }
  if (missing.length > 0) {
    throw new Error(
      `the header on line ${line} has no column for ${labels(missing)}. It has: ${has}. ` +
        "Name the column in the input's rename, or give a value in its defaults",
    );
  }
  const twice = doubled(columns, names);
  if (twice) {
    throw new Error(
      `the header on line ${line} has more than one column named ${names[twice.index]}, so ${twice.label} could be either. ` +
        "Give them different names, and name the one that is meant in the input's rename",
    );
  }
}
