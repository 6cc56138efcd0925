import { RecordFile, type RecordPlace } from "../connectors/file/record-file.js";
import { TableFile } from "../connectors/file/table-file.js";
import { wantedColumns } from "../formats/csv/columns.js";
import type { Conventions } from "../formats/csv/conventions.js";
import type { InputFit } from "../formats/json/fit.js";
import type { Batch } from "../runtime/ports/batch.js";
import { Fatal, messageOf } from "../runtime/ports/errors.js";
import type { Input } from "../sdk/graph.js";
import { describeFile } from "./input-files.js";
import { isNewestFirst } from "./newest-first.js";

/** The options of an input that only files heed. */
type FileFit = InputFit & Conventions & { readonly encoding?: string };

export type FilePlace = RecordPlace & Conventions;

/** The file of one input, as batches of JSON records whatever its form. Its errors and warnings name it. */
export class InputFile {
  private readonly table: TableFile | undefined;
  private hasRecords: boolean;
  private orderIsKnown = false;

  private constructor(
    private readonly file: RecordFile,
    private readonly input: Input<unknown>,
    private readonly fit: FileFit,
    place: FilePlace | undefined,
  ) {
    const { decimalMark, dateOrder } = place ?? fit;
    this.table = file.header && new TableFile(file, file.header, { decimalMark, dateOrder }, fit);
    this.hasRecords = place !== undefined;
  }

  static async open(
    path: string,
    input: Input<unknown>,
    fit: FileFit,
    place: FilePlace | undefined,
    notice: (message: string) => void,
  ): Promise<InputFile> {
    const warn = (message: string): void => notice(`${describeFile(path)} ${message}`);
    const request = { path, encoding: fit.encoding, wanted: wantedColumns(input.type, fit), warn };
    return new InputFile(await RecordFile.open(request, place).catch(failureOf(path)), input, fit, place);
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
    const batch = await (this.table ?? this.file).next().catch(failureOf(path));
    if (!batch && !this.hasRecords) warn(this.table ? "has a header, but no rows" : "is empty: it holds no records");
    if (batch?.count) this.hasRecords = true;
    return batch;
  }

  /** Call it once the pipeline has taken the batch, so that an error in its code has been reported as such. */
  checkOrder(batch: Batch): void {
    if (this.orderIsKnown || batch.count === 0) return;
    this.orderIsKnown = true;
    if (!isNewestFirst(batch, this.input, this.fit)) return;
    this.file.request.warn(
      "is sorted newest first. Records are taken in the file's order, so most will be late, or take effect in the wrong order. Sort it oldest first",
    );
  }

  /** If it is a table, a row of the last batch as it was written. */
  rowOn(line: number): string | undefined {
    return this.table?.rowOn(line);
  }

  close(): void {
    this.file.source.close();
  }
}

function failureOf(path: string): (error: unknown) => never {
  return (error) => {
    const gzip = (error as NodeJS.ErrnoException).code?.startsWith("Z_") ? "its gzip data is damaged: " : "";
    throw new Fatal(`cannot read ${describeFile(path)}: ${gzip}${messageOf(error)}`);
  };
}
