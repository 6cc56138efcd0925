import { type Batch, batchOf } from "../runtime/ports/batch.js";
import { nextTurn } from "../runtime/support/timing.js";
import { type Entry, ExternalSort } from "./external-sort.js";
import type { InputPlace, InputRecords } from "./file-sequence.js";
import type { TimeReader } from "./record-times.js";

const BATCH_BYTES = 1024 * 1024;

/**
 * An input's records in order of time, and those of one time in the order that they came. A run that resumes sorts
 * them again, which gives the same order.
 */
export class SortedInput implements InputRecords {
  private readonly sort: ExternalSort;
  private sorted: Iterator<Entry> | undefined;
  private rows = new Map<number, string | undefined>();

  constructor(
    private readonly unsorted: InputRecords,
    private readonly timeOf: TimeReader,
    private taken: number,
    memoryBytes?: number,
  ) {
    this.sort = new ExternalSort(memoryBytes);
  }

  get place(): InputPlace {
    return { sorted: this.taken };
  }

  /** As most of the time goes into the pipeline, it counts what that has had. */
  get bytesRead(): number {
    return this.sorted ? Math.floor((this.unsorted.bytesRead * this.taken) / Math.max(1, this.sort.count)) : 0;
  }

  async next(): Promise<Batch | undefined> {
    this.sorted ??= await this.sortAll();
    const entries: Entry[] = [];
    for (let bytes = 0; bytes < BATCH_BYTES; ) {
      const { done, value } = this.sorted.next();
      if (done) break;
      entries.push(value);
      bytes += value.record.length + (value.row?.length ?? 0) + (value.fault?.length ?? 0) + 1;
    }
    if (entries.length === 0) return undefined;
    this.taken += entries.length;
    this.rows = new Map(entries.map(({ line, row }) => [line, row]));
    const faults = new Map(entries.flatMap(({ fault }, index) => (fault === undefined ? [] : [[index, fault]])));
    const records = entries.map(({ record }) => record);
    return { ...batchOf(records, 0), offsets: entries.map(({ line }) => line), next: this.taken + 1, faults };
  }

  rowOn(line: number): string | undefined {
    return this.rows.get(line);
  }

  close(): void {
    this.unsorted.close();
    this.sort.close();
  }

  private async sortAll(): Promise<Iterator<Entry>> {
    const { unsorted, sort } = this;
    // A record without a time, such as a bad one or a tombstone, stays behind the one before it.
    let time = { ms: Number.NEGATIVE_INFINITY, nanos: 0 };
    for (let batch = await unsorted.next(); batch; batch = await unsorted.next()) {
      const { bytes, count, starts, ends, offsets, faults } = batch;
      for (let index = 0; index < count; index++) {
        time = this.timeOf(batch, index) ?? time;
        const [line, record] = [offsets[index], bytes.subarray(starts[index], ends[index])];
        sort.add({
          ms: time.ms,
          nanos: time.nanos,
          line,
          record,
          row: unsorted.rowOn(line),
          fault: faults?.get(index),
        });
      }
      await nextTurn();
    }
    const sorted = sort.entries();
    for (let left = this.taken; left > 0; left--) sorted.next();
    return sorted;
  }
}
