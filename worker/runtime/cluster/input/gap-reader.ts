import { type Batch, batchOf } from "../../ports/batch.js";
import type { PartitionReader } from "../../ports/broker.js";
import { OffsetGone } from "../../ports/errors.js";

/** Where records have expired, it goes on at the earliest that is left, with the reader that `readOn` gives. */
export class GapReader implements PartitionReader {
  constructor(
    private reader: PartitionReader,
    private readonly readOn: (gone: OffsetGone) => PartitionReader,
  ) {}

  get end(): number | undefined {
    return this.reader.end;
  }

  get withheld(): boolean | undefined {
    return this.reader.withheld;
  }

  get problem(): string | undefined {
    return this.reader.problem;
  }

  take(): Batch | undefined {
    try {
      return this.reader.take();
    } catch (error) {
      // Past the end, the offsets that come next have been read before, with other records at them.
      if (!(error instanceof OffsetGone) || error.offset >= error.start) throw error;
      this.reader.close();
      this.reader = this.readOn(error);
      return batchOf([], error.start);
    }
  }

  close(): void {
    this.reader.close();
  }
}
