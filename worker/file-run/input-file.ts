import { RecordFile, type RecordPlace } from "../connectors/file/record-file.js";
import { TableFile } from "../connectors/file/table-file.js";
import { wantedColumns } from "../formats/csv/columns.js";
import type { Conventions } from "../formats/csv/conventions.js";
import type { InputFit } from "../formats/json/fit.js";
import { Reshaper } from "../formats/json/reshaper.js";
import { lineSplitter } from "../formats/splitter.js";
import { type Batch, TOO_LARGE } from "../runtime/ports/batch.js";
import { Fatal, messageOf } from "../runtime/ports/errors.js";
import type { Input } from "../sdk/graph.js";
import { describeFile } from "./input-files.js";
import { misreadings } from "./misreading.js";
import type { TimeReader } from "./record-times.js";

/** With the options of an input that only files heed. */
export type FileFit = InputFit & Conventions & { readonly encoding?: string; readonly sort?: boolean };

/** How the files of one input are read. */
export interface FileReading {
  readonly input: Input<unknown>;
  readonly fit: FileFit;
  readonly timeOf: TimeReader;
  notice(message: string): void;
}

export type FilePlace = RecordPlace & Conventions;

/** One file, as batches of JSON records whatever its form. Its errors and warnings name it. */
export class InputFile {
  private readonly table: TableFile | undefined;
  private readonly reshaper: Reshaper | undefined;
  /** By line, what the last batch had before it was transformed. */
  private originals = new Map<number, Buffer>();
  private hasRecords: boolean;
  private isChecked = false;

  private constructor(
    private readonly file: RecordFile,
    private readonly reading: FileReading,
    place: FilePlace | undefined,
  ) {
    const { fit } = reading;
    const { decimalMark, dateOrder } = place ?? fit;
    const { header, isUnwrapped } = file.form;
    this.table = header && new TableFile(file, header, { decimalMark, dateOrder }, fit);
    this.reshaper = header ? undefined : Reshaper.of(isUnwrapped ? { ...fit, recordsAt: undefined } : fit);
    this.hasRecords = place !== undefined;
  }

  static async open(path: string, reading: FileReading, place?: FilePlace): Promise<InputFile> {
    const { input, fit, notice } = reading;
    const warn = (message: string): void => notice(`${describeFile(path)} ${message}`);
    const request = { path, encoding: fit.encoding, wanted: wantedColumns(input.type, fit), fit, warn };
    return new InputFile(await RecordFile.open(request, place).catch(failureOf(path)), reading, place);
  }

  get place(): FilePlace {
    return { ...this.file.place, ...this.table?.conventions };
  }

  /** Of the file as stored. */
  get bytesRead(): number {
    return this.file.source.bytesRead();
  }

  /** Undefined at the end. A batch is valid until the next call. */
  async next(): Promise<Batch | undefined> {
    const { path, warn } = this.file.request;
    const written = await (this.table ?? this.file).next().catch(failureOf(path));
    if (!written && !this.hasRecords) warn(this.emptiness);
    if (!written) return undefined;
    const batch = this.reshaper?.reshape(written).records ?? written;
    if (this.reshaper && this.reading.fit.transform) this.keepOriginals(written);
    if (batch.count === 0) return batch;
    this.hasRecords = true;
    if (!this.isChecked) for (const doubt of this.doubtsAbout(batch)) warn(doubt);
    this.isChecked = true;
    return batch;
  }

  /** A table's row, or a record before its transform, of the last batch. */
  rowOn(line: number): string | undefined {
    return this.table ? this.table.rowOn(line) : this.originals.get(line)?.toString();
  }

  close(): void {
    this.file.source.close();
  }

  private get emptiness(): string {
    if (this.reading.fit.transform) return "gives no records: it is empty, or the input's transform drops them all";
    return this.table ? "has a header, but no rows" : "is empty: it holds no records";
  }

  private keepOriginals({ bytes, count, starts, ends, offsets }: Batch): void {
    this.originals = new Map();
    // In other forms, a line does not tell one record.
    if (this.file.form.splitter !== lineSplitter || this.reading.fit.recordsAt !== undefined) return;
    for (let index = 0; index < count; index++)
      this.originals.set(offsets[index], bytes.subarray(starts[index], ends[index]));
  }

  private doubtsAbout(batch: Batch): string[] {
    const { fit, timeOf } = this.reading;
    if (!this.table && fit.recordsAt === undefined && batch.faults?.get(0) === TOO_LARGE)
      return [
        "begins with a value that is too large for a record. If it is a wrapper around the records, set the input's recordsAt",
      ];
    return misreadings(batch.count, (index) => timeOf(batch, index), fit.sort === true);
  }
}

function failureOf(path: string): (error: unknown) => never {
  return (error) => {
    const gzip = (error as NodeJS.ErrnoException).code?.startsWith("Z_") ? "its gzip data is damaged: " : "";
    throw new Fatal(`cannot read ${describeFile(path)}: ${gzip}${messageOf(error)}`);
  };
}
