import { parseIfJson } from "../../../api/support/lenient.js";
import type { Wanted } from "../../formats/csv/columns.js";
import { checkHeader, findHeader, type Header, headerOf } from "../../formats/csv/header.js";
import { RowSplitter } from "../../formats/csv/rows.js";
import type { InputFit } from "../../formats/json/fit.js";
import { isIndex, stepsOf } from "../../formats/json/paths.js";
import { WHOLE_MESSAGE } from "../../formats/json/reshaper.js";
import { ValueSplitter } from "../../formats/json/value-splitter.js";
import { WrapperSplitter } from "../../formats/json/wrapper-splitter.js";
import { lineSplitter, type Splitter } from "../../formats/splitter.js";

/** How a file holds its records, and where the first may begin. */
export interface FileForm {
  readonly splitter: Splitter;
  readonly header?: Header;
  /** The splitter gives the records that `recordsAt` names, and not what is around them. */
  readonly isUnwrapped?: boolean;
  readonly byte: number;
  readonly line: number;
}

const JSON_LINES: FileForm = { splitter: lineSplitter, byte: 0, line: 1 };

const UNPACK = "Unpack it first: of packed files, only gzip is read";
const EXPORT = "Export it as CSV or JSON";
const SAVE_SHEET = "Save the sheet as CSV";

/** By how their first bytes read in Latin-1. */
const OTHER_FILES: readonly (readonly [RegExp, string])[] = [
  [/^PK..[\s\S]*(\[Content_Types\]\.xml|xl\/|opendocument\.spreadsheet)/, `a spreadsheet workbook. ${SAVE_SHEET}`],
  [/^\xd0\xcf.\xe0/, `an Excel workbook or another Office file. ${SAVE_SHEET}`],
  [/^\s*<(\?xml|!doctype|html|table)/i, `XML or a web page. ${EXPORT}`],
  [/^PK[^ -~]{2}/, `a zip archive. ${UNPACK}`],
  [/^[\s\S]{257}ustar[ \0]{1,3}[0\0]/, "a tar archive. Take the file out of it first"],
  [/^(\(\xb5\/\xfd|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf)/, `packed with zstd, bzip2, xz or 7-Zip. ${UNPACK}`],
  [/^PAR1[^ -~]/, `a Parquet file. ${EXPORT}`],
  [/^Obj[^ -~\s][\s\S]*avro\./, `an Avro container file. ${EXPORT}`],
  [/^SQLite format/, `an SQLite database. ${EXPORT}`],
  [/^%PDF-/, `a PDF document. ${EXPORT}`],
  [/^(\xff\xfe\0\0|\0\0\xfe\xff)/, "UTF-32. Save it as UTF-8"],
];

const SAMPLE_BYTES = 4096;
/** Comments and a code fence. */
const PREAMBLE = /^(?:[ \t\r]*(?:(?:\/\/|#|```)[^\n]*)?\n){0,100}/;
/** An array, an object that is spread over lines, or an array's items without its brackets. */
const VALUES =
  /^\s*(\[\s*(\{|\]\s*$|(null|\[|")[^\n]*,\s*\{)|\{[ \t\r]*\n\s*"|\{[^\n]*,[ \t\r]*\n(\s+"|\{[^\n]*\},[ \t\r]*\n))/;
/** JSON Lines whose first record is bad: a list, or a stray bracket. */
const LIST_THEN_LINES = /^\s*\[([^\n]*\]|[ \t\r]*\n\{[^\n]*\})[ \t\r]*\n\s*\{/;
const ARRAY_OF_ARRAYS = /^\s*\[\s*\[/;

/** Tells a file's form from its start, never from its name. Throws if it holds no records that can be read. */
export function formOf(start: Buffer, atEnd: boolean, wanted: readonly Wanted[], fit: InputFit): FileForm {
  const text = start.toString("latin1");
  const sample = text.slice(0, SAMPLE_BYTES);
  const other = OTHER_FILES.find(([pattern]) => pattern.test(sample));
  if (other) throw new Error(`it is ${other[1]}`);

  const preamble = PREAMBLE.exec(text)?.[0] ?? "";
  const rest = text.slice(preamble.length);
  const after = { byte: preamble.length, line: preamble.split("\n").length };
  const { recordsAt } = fit;
  if (recordsAt !== undefined && recordsAt !== WHOLE_MESSAGE && /^\s*[[{]/.test(rest)) {
    // Line by line, one that is damaged or holds no records costs only itself.
    const messages = wholeLines(rest, atEnd);
    if (stepsOf(recordsAt).some(isIndex))
      return messages.length > 0 ? JSON_LINES : { splitter: new ValueSplitter(), ...after };
    if (messages.some((message) => !Array.isArray(message))) return JSON_LINES;
    return { splitter: new WrapperSplitter(recordsAt), isUnwrapped: true, ...after };
  }
  if ((VALUES.test(rest) || ARRAY_OF_ARRAYS.test(rest)) && !LIST_THEN_LINES.test(rest))
    return { splitter: new ValueSplitter(), isUnwrapped: true, ...after };
  if (/^\s*\{\s*"/.test(rest) || (/^\s*\[/.test(rest) && wholeLines(rest, atEnd).length > 0)) return JSON_LINES;

  const hasJsonLine = /^[ \t]*\{[ \t]*"/m.test(text);
  if (!hasJsonLine && isBinary(start.subarray(0, SAMPLE_BYTES))) {
    throw new Error("it is binary data, not JSON, CSV or TSV");
  }
  const header = fit.columns
    ? headerOf(start, atEnd, wanted, fit.columns)
    : findHeader(start, atEnd, wanted, fit.transform !== undefined);
  if (fit.columns && hasJsonLine) return JSON_LINES;
  if (!header || (hasJsonLine && (header.missing.length > 0 || header.columns.length === 0))) return JSON_LINES;
  // Only a transform knows which columns it needs.
  if (fit.transform === undefined) checkHeader(header, wanted);
  return { splitter: new RowSplitter(header.separator), header, byte: header.byte, line: header.line };
}

/** Of the first two lines, those that are JSON by themselves and not indented, parsed. */
function wholeLines(text: string, atEnd: boolean): unknown[] {
  const lines = text.trimStart().split("\n", 3);
  if (!atEnd && lines.length < 3) lines.pop();
  // In an array or an object that is spread over lines, the first is only its start.
  const isSpread = /[[{,:]\s*$/.test(lines[0] ?? "");
  return lines.slice(0, isSpread ? 0 : 2).flatMap((line) => {
    const value = /^[[{]/.test(line) ? parseIfJson(line) : undefined;
    return value === undefined ? [] : [value];
  });
}

/** Lines end in a lone carriage return, as on old Macs and in Excel's "Macintosh CSV". */
export function endsLinesInReturns(start: Buffer): boolean {
  const text = start.toString("latin1", 0, 16 * SAMPLE_BYTES);
  return text.split(/\r(?![\r\n])/).length > text.split("\n").length;
}

/** Text has a few control characters at most, and they do not come in many kinds. */
function isBinary(sample: Buffer): boolean {
  const controls = sample.filter((byte) => byte < 0x20 && byte !== 0x09 && byte !== 0x0a && byte !== 0x0d);
  return new Set(controls).size > 4 || controls.length > sample.length / 2;
}
