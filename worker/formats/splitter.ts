import { type Batch, MAX_RECORD_BYTES, TOO_LARGE } from "../runtime/ports/batch.js";

export const NEWLINE = 0x0a;
export const RETURN = 0x0d;

/** Where records lie in a stretch of a file. One is used again for each batch. */
export class Spans {
  private readonly starts: number[] = [];
  private readonly ends: number[] = [];
  private readonly lines: number[] = [];
  private count = 0;
  private faults: Map<number, string> | undefined;

  add(start: number, end: number, line: number): void {
    if (end - start > MAX_RECORD_BYTES) this.faults = new Map([[this.count, TOO_LARGE]]);
    this.starts[this.count] = start;
    this.ends[this.count] = end;
    this.lines[this.count++] = line;
  }

  take(bytes: Buffer, next: number): Batch {
    const { starts, ends, lines, count, faults } = this;
    this.count = 0;
    this.faults = undefined;
    return { bytes, count, starts, ends, offsets: lines, next, faults };
  }
}

/** All that a splitter must know to go on between two records. */
export interface SplitPlace {
  line: number;
  /** The list that holds the records is open. */
  inArray?: boolean;
  wrapper?: WrapperPlace;
}

/** Within an object around the records. */
export interface WrapperPlace {
  /** The path, with a dot after it, of each object on the way to them that is open. The wrapper's own is empty. */
  ways: readonly string[];
  /** Of the member whose value is at hand. */
  name: string | undefined;
  /** How deep into a value that is off the way. */
  depth: number;
  /** Within quotes. Of a name it has the bytes so far, as Latin-1. */
  text: string | undefined;
  escaped: boolean;
  found: boolean;
  /** The first that were met, to show should the records not be found. */
  names: readonly string[];
}

/** Finds where the records of a file begin and end. Both methods move `place` past what they take. */
export interface Splitter {
  /** Takes the whole records at the start of `bytes`. Returns the length taken, which is 0 if the first is longer. */
  split(bytes: Buffer, atEnd: boolean, place: SplitPlace, spans: Spans): number;
  /** Passes one more stretch of a record that was too long. Returns where it ends, or -1 if it goes on. */
  skip(bytes: Buffer, atEnd: boolean, place: SplitPlace): number;
}

/** One record on each line. */
export const lineSplitter: Splitter = {
  split(bytes, atEnd, place, spans) {
    const length = atEnd ? bytes.length : bytes.lastIndexOf(NEWLINE) + 1;
    let { line } = place;
    for (let start = 0; start < length; line++) {
      const newline = bytes.indexOf(NEWLINE, start);
      const lineEnd = newline < 0 ? length : newline;
      const end = lineEnd > start && bytes[lineEnd - 1] === RETURN ? lineEnd - 1 : lineEnd;
      if (!isBlank(bytes, start, end)) spans.add(start, end, line);
      start = lineEnd + 1;
    }
    place.line = line;
    return length;
  },

  skip(bytes, atEnd, place) {
    const newline = bytes.indexOf(NEWLINE);
    if (newline < 0) return atEnd ? bytes.length : -1;
    place.line++;
    return newline + 1;
  },
};

function isBlank(bytes: Buffer, start: number, end: number): boolean {
  let at = start;
  while (at < end && (bytes[at] === 0x20 || bytes[at] === 0x09 || bytes[at] === RETURN)) at++;
  return at === end;
}
