import { NEWLINE, RETURN, type Spans, type SplitPlace, type Splitter } from "../splitter.js";

export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const BACKSLASH = 0x5c;
export const OPEN_LIST = 0x5b;
export const CLOSE_LIST = 0x5d;
export const OPEN_OBJECT = 0x7b;
export const CLOSE_OBJECT = 0x7d;

/** How far into one value the search for its end has come. */
interface Search {
  readonly firstLine: number;
  readonly isObject: boolean;
  line: number;
  depth: number;
  inText: boolean;
  escaped: boolean;
}

/**
 * The items of JSON arrays, and values that follow one another, however they are spread over lines. It only counts
 * brackets, and leaves the rest to the decoder. Where they do not add up, no later record can be trusted, so it throws.
 */
export class ValueSplitter implements Splitter {
  /** Of the record that is being skipped. */
  private long: Search | undefined;

  /** With `one array`, `split` returns once the array that is open has closed. */
  constructor(private readonly extent: "all" | "one array" = "all") {}

  split(bytes: Buffer, atEnd: boolean, place: SplitPlace, spans: Spans, from = 0): number {
    for (let at = from; at < bytes.length; at++) {
      const byte = bytes[at];
      if (byte === NEWLINE) place.line++;
      else if (byte === (place.inArray ? CLOSE_LIST : OPEN_LIST)) {
        place.inArray = !place.inArray;
        if (this.extent === "one array") return at + 1;
      } else if (byte > 0x20 && byte !== COMMA) {
        const end = this.one(bytes, at, atEnd, place, spans);
        if (end < 0) return at;
        at = Math.max(at, end - 1);
      }
    }
    return bytes.length;
  }

  /** Takes the value that begins at `start`. Returns where it ends, or -1 if it goes on past `bytes`. */
  one(bytes: Buffer, start: number, atEnd: boolean, place: SplitPlace, spans: Spans): number {
    const search = searchFrom(bytes[start], place.line);
    const end = endOfValue(bytes, start, atEnd, search);
    if (end < 0) return end;
    spans.add(start, end, place.line);
    place.line = search.line;
    return end;
  }

  skip(bytes: Buffer, atEnd: boolean, place: SplitPlace): number {
    this.long ??= searchFrom(bytes[0], place.line);
    const end = endOfValue(bytes, 0, atEnd, this.long);
    place.line = this.long.line;
    if (end >= 0) this.long = undefined;
    return end;
  }
}

function searchFrom(first: number, line: number): Search {
  return { firstLine: line, isObject: first === OPEN_OBJECT, line, depth: 0, inText: false, escaped: false };
}

/** Returns -1 if the value goes on past `bytes`. */
function endOfValue(bytes: Buffer, start: number, atEnd: boolean, search: Search): number {
  let { line, depth, inText, escaped } = search;
  let end = -1;
  for (let at = start; at < bytes.length && end < 0; at++) {
    const byte = bytes[at];
    if (inText) {
      if (byte === NEWLINE) throw new Error(`its JSON is damaged: the text on line ${line} has no closing quote`);
      inText = escaped || byte !== QUOTE;
      escaped = !escaped && byte === BACKSLASH;
    } else if (byte === QUOTE) inText = true;
    else if (byte === OPEN_OBJECT || byte === OPEN_LIST) depth++;
    else if (depth === 0) {
      if (byte === COMMA || byte === CLOSE_LIST || byte === NEWLINE || byte === RETURN) end = at;
    } else if (byte === NEWLINE) line++;
    else if ((byte === CLOSE_OBJECT || byte === CLOSE_LIST) && --depth === 0) {
      if (search.isObject && byte === CLOSE_LIST) throw unclosed(search);
      end = at + 1;
    }
  }
  search.line = line;
  if (end >= 0) return end;
  if (atEnd && (depth > 0 || inText)) throw unclosed(search);
  Object.assign(search, { depth, inText, escaped });
  return atEnd ? bytes.length : -1;
}

function unclosed({ firstLine }: Search): Error {
  return new Error(`its JSON is damaged or cut short: the record that begins on line ${firstLine} is never closed`);
}
