import type { Batch } from "../../ports/batch.js";
import type { PartitionReader } from "../../ports/broker.js";
import { EndOffsetTracker } from "./end-offset-tracker.js";

/** The part of a batch that is not read yet. */
export interface Unread {
  readonly batch: Batch;
  readonly from: number;
}

/** A partition, and how far into its fetched records a task has come. */
export class PartitionCursor {
  readonly endOffsets = new EndOffsetTracker();
  /** The batches after the one at hand that `lookAhead` has taken. */
  readonly ahead: Batch[] = [];
  private unread: Unread | undefined;

  constructor(
    readonly reader: PartitionReader,
    /** The offset after the last batch that was at hand. */
    private taken: number,
  ) {}

  peek(): Unread | undefined {
    if (!this.unread) {
      const batch = this.ahead.shift() ?? this.reader.take();
      this.unread = batch && { batch, from: 0 };
      this.taken = batch?.next ?? this.taken;
    }
    return this.unread;
  }

  /** Adds a batch to `ahead`, if one has been fetched. */
  lookAhead(): Batch | undefined {
    const batch = this.reader.take();
    if (batch) this.ahead.push(batch);
    return batch;
  }

  /** The records before `index` of the batch at hand are read. */
  readUpTo(index: number): void {
    const batch = this.unread?.batch;
    this.unread = batch && index < batch.count ? { batch, from: index } : undefined;
  }

  get position(): number {
    return this.unread?.batch.count ? this.unread.batch.offsets[this.unread.from] : this.taken;
  }

  /** False too while the broker has not said where the partition ends. */
  get caughtUp(): boolean {
    return !this.peek() && this.taken >= (this.reader.end ?? Number.POSITIVE_INFINITY);
  }

  /** Caught up, and not only because a producer has yet to commit. */
  get hasNoBacklog(): boolean {
    return this.caughtUp && !this.reader.withheld;
  }

  get lag(): number {
    return Math.max(0, Math.max(this.reader.end ?? 0, this.endOffsets.end) - this.position);
  }

  /** Call it whenever the reader has news. */
  look(now: number): void {
    if (this.reader.end !== undefined) this.endOffsets.add(this.reader.end, now);
  }
}
