import { type Batch, MAX_RECORD_BYTES, TOO_LARGE } from "../../runtime/ports/batch.js";
import { type ByteSource, openBytes } from "./byte-source.js";

/** Where the next batch begins. */
export interface FilePlace {
  readonly byte: number;
  readonly line: number;
}

export const FILE_START: FilePlace = { byte: 0, line: 1 };

const NEWLINE = 0x0a;
const RETURN = 0x0d;
const EXCERPT_BYTES = 1024;
/** A list of objects that its first line leaves open. Read line by line, its last record alone would be good. */
const OPEN_ARRAY = /^\s*\[(\s*\{[^\n]*[,{][ \t\r]*\n|[ \t\r]*\n\s*\{[^\n]*\n\s*[,\]])/;

/**
 * A JSON Lines file as batches. Where one ends depends only on where it begins, never on how the bytes came in, so a
 * run that resumes takes its inputs in the same turns as an unbroken one.
 */
export class LineFile {
  /** Has room for the longest record with its line end. */
  private readonly window = Buffer.allocUnsafe(MAX_RECORD_BYTES + 2);
  /** Used again for each batch. */
  private readonly starts: number[] = [];
  private readonly ends: number[] = [];
  private readonly offsets: number[] = [];
  private filled = 0;
  private used = 0;

  private constructor(
    readonly source: ByteSource,
    public place: FilePlace,
  ) {}

  static async open(path: string, place: FilePlace): Promise<LineFile> {
    return new LineFile(await openBytes(path, place.byte), place);
  }

  /** Undefined at the end. A batch is valid until the next call. */
  async next(): Promise<Batch | undefined> {
    await this.refill();
    if (this.filled === 0) return undefined;
    if (this.place.byte === 0 && OPEN_ARRAY.test(this.window.toString("utf8", 0, this.filled))) {
      throw new Error("it is a JSON array, not JSON Lines. Write one record on each line, as `jq -c '.[]'` does");
    }
    const atEnd = this.filled < this.window.length;
    const length = atEnd ? this.filled : this.window.lastIndexOf(NEWLINE) + 1;
    return length === 0 ? this.skipLongLine() : this.split(this.window.subarray(0, length));
  }

  private async refill(): Promise<void> {
    this.window.copyWithin(0, this.used, this.filled);
    this.filled -= this.used;
    this.used = 0;
    this.filled += await this.source.fill(this.window, this.filled);
  }

  private split(bytes: Buffer): Batch {
    const { starts, ends, offsets } = this;
    let count = 0;
    let faults: Map<number, string> | undefined;
    let { line } = this.place;
    const hasMark = this.place.byte === 0 && bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
    for (let start = hasMark ? 3 : 0; start < bytes.length; line++) {
      const newline = bytes.indexOf(NEWLINE, start);
      const lineEnd = newline < 0 ? bytes.length : newline;
      const end = lineEnd > start && bytes[lineEnd - 1] === RETURN ? lineEnd - 1 : lineEnd;
      if (!isBlank(bytes, start, end)) {
        if (end - start > MAX_RECORD_BYTES) faults = new Map([[count, TOO_LARGE]]);
        starts[count] = start;
        ends[count] = end;
        offsets[count++] = line;
      }
      start = lineEnd + 1;
    }
    this.consume(bytes.length, line);
    return { bytes, count, starts, ends, offsets, next: line, faults };
  }

  private async skipLongLine(): Promise<Batch> {
    const bytes = Buffer.from(this.window.subarray(0, EXCERPT_BYTES));
    const { line } = this.place;
    for (let newline = -1; newline < 0 && this.filled > 0; ) {
      newline = this.window.subarray(0, this.filled).indexOf(NEWLINE);
      this.consume(newline < 0 ? this.filled : newline + 1, line + 1);
      await this.refill();
    }
    const faults = new Map([[0, TOO_LARGE]]);
    return { bytes, count: 1, starts: [0], ends: [bytes.length], offsets: [line], next: line + 1, faults };
  }

  private consume(length: number, line: number): void {
    this.used = length;
    this.place = { byte: this.place.byte + length, line };
  }
}

function isBlank(bytes: Buffer, start: number, end: number): boolean {
  let at = start;
  while (at < end && (bytes[at] === 0x20 || bytes[at] === 0x09 || bytes[at] === RETURN)) at++;
  return at === end;
}
