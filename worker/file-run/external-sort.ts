import { closeSync, readSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { Fatal, messageOf } from "../runtime/ports/errors.js";
import { Heap, type HeapItem } from "../runtime/state/heap.js";
import type { Instant } from "../sdk/fields.js";
import { openScratchFile } from "../support/scratch-file.js";

export interface Entry extends Instant {
  readonly line: number;
  readonly record: Buffer;
  readonly row?: string;
  readonly fault?: string;
}

const MEMORY_BYTES = 32 * 1024 * 1024;
const LEAST_READ_BYTES = 16 * 1024;

/** An entry begins with these. Its record, row and fault follow, and the last two are absent if they are empty. */
const [MS, LINE, NANOS, RECORD_LENGTH, ROW_LENGTH, FAULT_LENGTH, HEAD_BYTES] = [0, 8, 16, 20, 24, 28, 32];

/** A sorted stretch of the scratch file, and its first entry that has not been given out. */
interface Run extends HeapItem {
  readonly number: number;
  readonly rest: Iterator<Entry>;
  entry: Entry;
}

/** A stable merge sort by time. What does not fit `memoryBytes` goes to a scratch file, in sorted runs. */
export class ExternalSort {
  count = 0;
  private buffer: Buffer;
  private filled = 0;
  private starts: number[] = [];
  private descriptor: number | undefined;
  /** Where each run begins, and where the last ends. */
  private readonly bounds = [0];

  constructor(private readonly memoryBytes: number = MEMORY_BYTES) {
    this.buffer = Buffer.allocUnsafe(memoryBytes);
  }

  /** The entry is copied. */
  add({ ms, nanos, line, record, row = "", fault = "" }: Entry): void {
    const most = HEAD_BYTES + record.length + 3 * (row.length + fault.length);
    if (this.filled + most > this.buffer.length) this.spill();
    if (most > this.buffer.length) this.buffer = Buffer.allocUnsafe(most);
    const { buffer, filled: start } = this;
    const rowAt = start + HEAD_BYTES + record.copy(buffer, start + HEAD_BYTES);
    const faultAt = rowAt + (row ? buffer.write(row, rowAt) : 0);
    this.filled = faultAt + (fault ? buffer.write(fault, faultAt) : 0);
    buffer.writeDoubleLE(ms, start + MS);
    buffer.writeDoubleLE(line, start + LINE);
    buffer.writeInt32LE(nanos, start + NANOS);
    buffer.writeInt32LE(record.length, start + RECORD_LENGTH);
    buffer.writeInt32LE(faultAt - rowAt, start + ROW_LENGTH);
    buffer.writeInt32LE(this.filled - faultAt, start + FAULT_LENGTH);
    this.starts.push(start);
    this.count++;
  }

  /** Once, after all have been added. */
  *entries(): Generator<Entry, undefined> {
    if (this.descriptor === undefined) {
      for (const start of this.sortedStarts()) yield entryAt(this.buffer, start);
      return;
    }
    this.spill();
    this.buffer = Buffer.alloc(0);
    const runs = new Heap<Run>(isBefore);
    for (let number = 0; number + 1 < this.bounds.length; number++) {
      const rest = this.readRun(this.bounds[number], this.bounds[number + 1]);
      runs.place({ number, rest, entry: rest.next().value as Entry, heapIndex: -1 });
    }
    for (let run = runs.first(); run; run = runs.first()) {
      yield run.entry;
      const { done, value } = run.rest.next();
      if (done) runs.remove(run);
      else {
        run.entry = value;
        runs.place(run);
      }
    }
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  private sortedStarts(): number[] {
    const view = new DataView(this.buffer.buffer, this.buffer.byteOffset);
    // Two times of -Infinity give NaN, which is passed over like 0.
    return this.starts.sort(
      (a, b) =>
        view.getFloat64(a + MS, true) - view.getFloat64(b + MS, true) ||
        view.getInt32(a + NANOS, true) - view.getInt32(b + NANOS, true),
    );
  }

  private spill(): void {
    const { buffer, filled } = this;
    if (filled === 0) return;
    const run = Buffer.allocUnsafe(filled);
    let length = 0;
    for (const start of this.sortedStarts()) length += buffer.copy(run, length, start, start + lengthAt(buffer, start));
    try {
      this.descriptor ??= openScratchFile();
      for (let at = 0; at < length; ) at += writeSync(this.descriptor, run, at);
    } catch (error) {
      throw new Fatal(
        `cannot sort in ${tmpdir()}: ${messageOf(error)}. Set TMPDIR to a folder with room for the input`,
      );
    }
    this.bounds.push(this.bounds[this.bounds.length - 1] + length);
    this.filled = 0;
    this.starts = [];
  }

  /** Each read has a buffer of its own, so entries stay valid. */
  private *readRun(from: number, to: number): Generator<Entry, undefined> {
    const share = Math.max(LEAST_READ_BYTES, Math.floor(this.memoryBytes / this.bounds.length / 2));
    for (let position = from, needed = 0; position < to; ) {
      const chunk = Buffer.allocUnsafe(Math.min(to - position, Math.max(share, needed)));
      if (readSync(this.descriptor as number, chunk, 0, chunk.length, position) < chunk.length)
        throw new Fatal(`cannot sort: the scratch file in ${tmpdir()} was cut short`);
      let at = 0;
      for (; at + HEAD_BYTES <= chunk.length; at += needed) {
        needed = lengthAt(chunk, at);
        if (at + needed > chunk.length) break;
        yield entryAt(chunk, at);
      }
      position += at;
    }
  }
}

function isBefore(a: Run, b: Run): boolean {
  return (a.entry.ms - b.entry.ms || a.entry.nanos - b.entry.nanos || a.number - b.number) < 0;
}

function lengthAt(bytes: Buffer, start: number): number {
  const length = (field: number): number => bytes.readInt32LE(start + field);
  return HEAD_BYTES + length(RECORD_LENGTH) + length(ROW_LENGTH) + length(FAULT_LENGTH);
}

function entryAt(bytes: Buffer, start: number): Entry {
  const rowAt = start + HEAD_BYTES + bytes.readInt32LE(start + RECORD_LENGTH);
  const faultAt = rowAt + bytes.readInt32LE(start + ROW_LENGTH);
  const end = faultAt + bytes.readInt32LE(start + FAULT_LENGTH);
  return {
    ms: bytes.readDoubleLE(start + MS),
    nanos: bytes.readInt32LE(start + NANOS),
    line: bytes.readDoubleLE(start + LINE),
    record: bytes.subarray(start + HEAD_BYTES, rowAt),
    row: faultAt > rowAt ? bytes.toString("utf8", rowAt, faultAt) : undefined,
    fault: end > faultAt ? bytes.toString("utf8", faultAt, end) : undefined,
  };
}
