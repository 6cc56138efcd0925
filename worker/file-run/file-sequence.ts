import type { Batch } from "../runtime/ports/batch.js";
import { type FilePlace, type FileReading, InputFile } from "./input-file.js";
import { isRegularFile } from "./input-files.js";

/** Where the next batch of an input begins. What a run of one file stored is such a place too. */
export interface InputPlace extends Partial<FilePlace> {
  /** Among the input's files. The first, if absent. */
  readonly file?: number;
  /** Where that file's last record began. */
  readonly lastLine?: number;
  /** With `sort`, all there is: how many records have been taken. */
  readonly sorted?: number;
}

/** The records of one input, as batches of JSON. */
export interface InputRecords {
  readonly place: InputPlace;
  /** Of the files as stored. */
  readonly bytesRead: number;
  /** Undefined at the end. A batch is valid until the next call. */
  next(): Promise<Batch | undefined>;
  /** What the file has for a record of the last batch, if that is not the record's JSON. */
  rowOn(line: number): string | undefined;
  close(): void;
}

/**
 * An input's files, one after the other. They are one partition, whose offsets must rise, so lines are counted on
 * through them. `linesBefore` gains an entry for each file that it comes to.
 */
export class FileSequence implements InputRecords {
  private bytesOfEarlier = 0;

  private constructor(
    private readonly paths: readonly string[],
    private readonly reading: FileReading,
    private readonly linesBefore: number[],
    private index: number,
    private lastLine: number,
    private current: InputFile,
  ) {}

  /** Throws if any of the files is of no form that can be read. */
  static async open(
    paths: readonly string[],
    reading: FileReading,
    linesBefore: number[],
    place: InputPlace | undefined,
  ): Promise<FileSequence> {
    const { file = 0, lastLine = 0, ...within } = place ?? {};
    for (const path of paths.slice(file + 1).filter(isRegularFile)) (await InputFile.open(path, reading)).close();
    const current = await InputFile.open(paths[file], reading, place && (within as FilePlace));
    linesBefore[0] = 0;
    return new FileSequence(paths, reading, linesBefore, file, lastLine, current);
  }

  get place(): InputPlace {
    return { ...this.current.place, ...(this.paths.length > 1 && { file: this.index, lastLine: this.lastLine }) };
  }

  get bytesRead(): number {
    return this.bytesOfEarlier + this.current.bytesRead;
  }

  async next(): Promise<Batch | undefined> {
    let batch = await this.current.next();
    while (!batch && this.index + 1 < this.paths.length) {
      await this.turnToNext();
      batch = await this.current.next();
    }
    if (batch?.count) this.lastLine = batch.offsets[batch.count - 1];
    const before = this.linesBefore[this.index];
    if (!batch || before === 0) return batch;
    const { offsets, count, next } = batch;
    return { ...batch, offsets: Array.from({ length: count }, (_, at) => before + offsets[at]), next: before + next };
  }

  rowOn(line: number): string | undefined {
    return this.current.rowOn(line - this.linesBefore[this.index]);
  }

  close(): void {
    this.current.close();
  }

  private async turnToNext(): Promise<void> {
    const { current, linesBefore, index } = this;
    this.current = await InputFile.open(this.paths[index + 1], this.reading);
    linesBefore[index + 1] = linesBefore[index] + Math.max(current.place.line - 1, this.lastLine);
    this.bytesOfEarlier += current.bytesRead;
    current.close();
    this.index++;
    this.lastLine = 0;
  }
}
