import type { Key } from "../../../sdk/scope.js";
import { Clock, type Due, dueBefore } from "../clock.js";
import { Heap, type HeapItem } from "../heap.js";
import type { StateEntry } from "../state-entry.js";

const MOST_READ_AHEAD = 1024;
const START: Due = { due: Number.NEGATIVE_INFINITY, key: 0 };

/** A clock whose keys may be on disk. It brings the one that is due first into memory. */
export class DiskClock extends Clock {
  /** Every key on disk that is due no later than `horizon`. An item that is out of date only costs a read. */
  private ahead = new Heap<Due & HeapItem>(dueBefore);
  private aheadCount = 0;
  /** Undefined once the index has been read to its end. */
  private horizon: Due | undefined = START;

  constructor(
    private readonly filedAfter: (horizon: Due) => Due[],
    private readonly bringIn: (key: Key) => void,
  ) {
    super();
  }

  override first(): StateEntry | undefined {
    for (;;) {
      const cached = super.first();
      const next = this.ahead.first();
      const earliestOnDisk = next ?? this.horizon;
      if (!earliestOnDisk || (cached && dueBefore(cached, earliestOnDisk))) return cached;
      if (next) {
        this.ahead.remove(next);
        this.aheadCount--;
        this.bringIn(next.key);
      } else {
        const filed = this.filedAfter(earliestOnDisk);
        this.horizon = filed.at(-1);
        for (const each of filed) this.expect(each);
      }
    }
  }

  /** Keys were filed without passing through memory. */
  rewind(): void {
    this.horizon = START;
  }

  /** The entry is filed, and leaves memory. */
  evict(entry: StateEntry): void {
    if (entry.due === Number.POSITIVE_INFINITY) return;
    if (!this.horizon || !dueBefore(this.horizon, entry)) this.expect(entry);
    this.release(entry);
    if (this.aheadCount <= MOST_READ_AHEAD) return;
    this.horizon = this.ahead.first() as Due;
    this.ahead = new Heap<Due & HeapItem>(dueBefore);
    this.aheadCount = 0;
    this.expect(this.horizon);
  }

  private expect({ due, key }: Due): void {
    this.ahead.place({ due, key, heapIndex: -1 });
    this.aheadCount++;
  }
}
