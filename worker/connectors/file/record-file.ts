import { encodingOf } from "../../../api/support/text.js";
import type { Wanted } from "../../formats/csv/columns.js";
import type { InputFit } from "../../formats/json/fit.js";
import { NEWLINE, RETURN, Spans, type SplitPlace } from "../../formats/splitter.js";
import { type Batch, MAX_RECORD_BYTES, TOO_LARGE } from "../../runtime/ports/batch.js";
import { type ByteSource, openBytes } from "./byte-source.js";
import { asUtf8, type EncodingPlace } from "./encodings.js";
import { endsLinesInReturns, type FileForm, formOf } from "./file-form.js";

/** Where the next batch begins. */
export interface RecordPlace extends SplitPlace, EncodingPlace {
  /** Counted after unpacking and recoding. */
  byte: number;
}

export interface FileRequest {
  readonly path: string;
  readonly encoding?: string;
  /** The columns to look for, should it be a table. */
  readonly wanted: readonly Wanted[];
  readonly fit?: InputFit;
  /** The message completes "the file …". */
  warn(message: string): void;
}

const EXCERPT_BYTES = 1024;

/**
 * A file's records or rows as batches in UTF-8. Where one ends depends only on where it begins, never on how the bytes
 * came in, so a run that resumes takes its inputs in the same turns as an unbroken one.
 */
export class RecordFile {
  form!: FileForm;
  /** Has room for the longest record with its line end. */
  private readonly window = Buffer.allocUnsafe(MAX_RECORD_BYTES + 2);
  private readonly spans = new Spans();
  private filled = 0;
  private used = 0;
  private returnsEndLines = false;
  private warned = false;
  private at: RecordPlace = { byte: 0, line: 1 };

  private constructor(
    readonly request: FileRequest,
    readonly source: ByteSource,
  ) {}

  /** Reads the start of the file for its form, and then goes to `place`. */
  static async open(request: FileRequest, place?: RecordPlace): Promise<RecordFile> {
    const file = new RecordFile(request, await openBytes(request.path, request.encoding));
    try {
      await file.start(place);
      return file;
    } catch (error) {
      file.source.close();
      throw error;
    }
  }

  get place(): RecordPlace {
    return { ...this.at };
  }

  /** Undefined at the end. A batch is valid until the next call. */
  async next(): Promise<Batch | undefined> {
    await this.refill();
    if (this.filled === 0) {
      if (this.at.inArray) throw new Error(`it is cut short: its JSON array is still open on line ${this.at.line}`);
      if (this.at.wrapper) throw new Error(`it is cut short: its JSON object is still open on line ${this.at.line}`);
      return undefined;
    }
    const length = this.form.splitter.split(this.content, this.atEnd, this.at, this.spans);
    if (length === 0) return this.skipLongRecord();
    this.consume(length);
    const batch = this.spans.take(this.window.subarray(0, length), this.at.line);
    return asUtf8(batch, this.at, (line) => this.warnOfEncoding(line));
  }

  private get content(): Buffer {
    return this.window.subarray(0, this.filled);
  }

  private get atEnd(): boolean {
    return this.filled < this.window.length;
  }

  private async start(place: RecordPlace | undefined): Promise<void> {
    await this.refill();
    this.returnsEndLines = endsLinesInReturns(this.content);
    this.mendLineEnds(0);
    const mark = encodingOf(this.content.subarray(0, 3)) === "utf-8" ? 3 : 0;
    this.form = formOf(this.content.subarray(mark), this.atEnd, this.request.wanted, this.request.fit ?? {});
    const isUtf8 = mark > 0 || this.request.encoding !== undefined;
    this.at = place ? { ...place } : { byte: mark + this.form.byte, line: this.form.line, isUtf8 };
    this.used = Math.min(this.at.byte, this.filled);
    this.source.skip(this.at.byte - this.used);
  }

  private async refill(): Promise<void> {
    this.window.copyWithin(0, this.used, this.filled);
    const kept = this.filled - this.used;
    this.used = 0;
    this.filled = kept + (await this.source.fill(this.window, kept));
    this.mendLineEnds(kept);
  }

  private mendLineEnds(from: number): void {
    if (!this.returnsEndLines) return;
    for (let at = from; at < this.filled; at++) if (this.window[at] === RETURN) this.window[at] = NEWLINE;
  }

  private async skipLongRecord(): Promise<Batch> {
    const bytes = Buffer.from(this.window.subarray(0, EXCERPT_BYTES));
    const { line } = this.at;
    for (let end = -1; end < 0; ) {
      end = this.form.splitter.skip(this.content, this.atEnd, this.at);
      this.consume(end < 0 ? this.filled : end);
      await this.refill();
    }
    const faults = new Map([[0, TOO_LARGE]]);
    return { bytes, count: 1, starts: [0], ends: [bytes.length], offsets: [line], next: this.at.line, faults };
  }

  private consume(length: number): void {
    this.used = length;
    this.at.byte += length;
  }

  private warnOfEncoding(line: number): void {
    if (this.warned) return;
    this.warned = true;
    this.request.warn(
      `is not UTF-8 on line ${line}, and is read as Windows-1252. Set the input's encoding to that, or to the right one`,
    );
  }
}
