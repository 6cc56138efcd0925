import { lineSplitter, NEWLINE, RETURN, type Spans, type SplitPlace, type Splitter } from "../splitter.js";

const QUOTE = 0x22;
const SPACE = 0x20;

/**
 * The rows of a table, as in RFC 4180. A quote that does not close where a cell can end holds no line break, so that
 * it costs one row and not all that follow.
 */
export class RowSplitter implements Splitter {
  readonly skip = lineSplitter.skip;
  private readonly separator: number;

  constructor(separator: string) {
    this.separator = separator.charCodeAt(0);
  }

  split(bytes: Buffer, atEnd: boolean, place: SplitPlace, spans: Spans): number {
    let start = 0;
    let quote = bytes.indexOf(QUOTE);
    while (start < bytes.length) {
      const newline = bytes.indexOf(NEWLINE, start);
      if (newline < 0 && !atEnd) break;
      const lineEnd = newline < 0 ? bytes.length : newline;
      if (quote >= 0 && quote < start) quote = bytes.indexOf(QUOTE, start);
      const rowEnd = quote >= 0 && quote < lineEnd ? this.endOfQuotedRow(bytes, start, atEnd) : lineEnd;
      if (rowEnd === "further" && start > 0) break;
      const end = typeof rowEnd === "number" ? rowEnd : lineEnd;
      spans.add(start, end > start && bytes[end - 1] === RETURN ? end - 1 : end, place.line++);
      for (let at = lineEnd; at < end; at++) if (bytes[at] === NEWLINE) place.line++;
      start = end + 1;
    }
    return Math.min(start, bytes.length);
  }

  private endOfQuotedRow(bytes: Buffer, start: number, atEnd: boolean): number | "further" | "broken" {
    let cell: "empty" | "plain" | "quoted" | "closed" = "empty";
    for (let at = start; at < bytes.length; at++) {
      const byte = bytes[at];
      if (cell === "quoted") {
        if (byte !== QUOTE) continue;
        if (bytes[at + 1] === QUOTE) at++;
        else cell = "closed";
      } else if (byte === NEWLINE) return at;
      else if (byte === this.separator) cell = "empty";
      else if (byte === SPACE || byte === RETURN) continue;
      else if (cell === "closed") return "broken";
      else cell = cell === "empty" && byte === QUOTE ? "quoted" : "plain";
    }
    if (!atEnd) return "further";
    return cell === "quoted" ? "broken" : bytes.length;
  }
}

/** Space around a cell is dropped, and space within its quotes kept. Undefined if a quote does not close its cell. */
export function cellsOf(row: string, separator: string): string[] | undefined {
  const cells: string[] = [];
  for (let at = 0; at <= row.length; ) {
    while (row.charCodeAt(at) === SPACE) at++;
    let close = -1;
    if (row.charCodeAt(at) === QUOTE) {
      close = row.indexOf('"', at + 1);
      while (close >= 0 && row.charCodeAt(close + 1) === QUOTE) close = row.indexOf('"', close + 2);
      if (close < 0) return undefined;
    }
    const found = row.indexOf(separator, Math.max(at, close));
    const end = found < 0 ? row.length : found;
    if (close < 0) cells.push(row.slice(at, end).trim());
    else if (row.slice(close + 1, end).trim() !== "") return undefined;
    else cells.push(unquote(row.slice(at + 1, close)));
    at = end + 1;
  }
  return cells;
}

function unquote(text: string): string {
  return text.includes('"') || text.includes("\r") ? text.replaceAll('""', '"').replaceAll("\r\n", "\n") : text;
}
