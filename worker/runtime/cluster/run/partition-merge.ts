import type { Batch } from "../../ports/batch.js";
import type { TopicPartition } from "../../ports/broker.js";
import type { Source } from "../../task/watermarks.js";
import type { Attempt } from "../context/attempt.js";
import type { PartitionCursor, Unread } from "../input/partition-cursor.js";
import type { LiveTask, TaskContext } from "./live-task.js";

const READS_PER_TURN = 256;
const RECORDS_PER_TURN = 4096;
const LOOK_EVERY_MS = 50;
/** No clock is this far off by drift, so a timestamp beyond it says nothing of when its record was sent. */
const MOST_DRIFT_MS = 60_000;

/** One partition of the topic, and the router that reads it. */
export class Lane {
  /** The records before this offset were there before the ends were last asked for. */
  limit = 0;
  /** Where the partition ended then. */
  end = 0;
  private ranked: { readonly batch: Batch; readonly ranks: ArrayLike<number> } | undefined;

  constructor(
    readonly live: LiveTask,
    readonly source: Source,
    /** The topic had it before it grew. */
    private readonly isOld: boolean,
  ) {}

  get at(): TopicPartition {
    return { topic: this.source.state.topic?.name ?? "", partition: this.live.at.index };
  }

  get cursor(): PartitionCursor {
    return this.live.inputs.of(this.source);
  }

  /** When the record was sent. Lower goes first. */
  rank(batch: Batch, index: number, now: number): number {
    if (index >= batch.count || !batch.timestamps) return Number.NEGATIVE_INFINITY;
    if (!this.isOld) return batch.timestamps[index];
    if (this.ranked?.batch !== batch) this.ranked = { batch, ranks: earliestFromEach(batch.timestamps, batch.count) };
    const rank = this.ranked.ranks[index];
    return rank > now + MOST_DRIFT_MS ? Number.NEGATIVE_INFINITY : rank;
  }
}

/** No record was sent later than one behind it. Keys mostly leave old partitions, so in doubt those go first. */
function earliestFromEach(timestamps: ArrayLike<number>, count: number): Float64Array {
  const earliest = new Float64Array(count);
  for (let index = count - 1, least = Number.POSITIVE_INFINITY; index >= 0; index--) {
    least = Math.min(least, timestamps[index]);
    earliest[index] = least;
  }
  return earliest;
}

interface Head {
  readonly lane: Lane;
  readonly unread: Unread;
  readonly rank: number;
}

/**
 * Reads all partitions of a topic that has grown as one, in the order of Kafka's timestamps, and lower partitions first
 * in a tie. Keys move between old partitions too, and each producer moves them when it likes, so no offset marks the change.
 *
 * It keeps no state. The routers share a worker, so their frames reach an inbox in the order in which they were read.
 */
export class PartitionMerge {
  private looking = false;
  private lookedAt = Number.NEGATIVE_INFINITY;
  private over = false;

  /** `lanes` are in the order of their partitions. */
  constructor(
    private readonly attempt: Attempt,
    readonly lanes: readonly Lane[],
    private readonly context: TaskContext,
  ) {
    for (const { live, source } of lanes) live.merged.add(source);
  }

  /** From here on each router reads by itself. */
  stop(): void {
    this.over = true;
    for (const { live, source } of this.lanes) live.merged.delete(source);
  }

  /** As `LiveTask.work`. */
  work(now: number, paused: boolean): boolean {
    if (paused || this.over || this.waitsForTable) return false;
    let reads = 0;
    for (let left = RECORDS_PER_TURN; left > 0 && reads < READS_PER_TURN && !this.context.pending.full; reads++) {
      const [first, second] = this.firstTwo(now);
      if (!first) break;
      const { batch, from } = first.unread;
      const to = runEnd(first, second, Math.min(batch.count, from + left), now);
      if (to === from && batch.count > 0) {
        this.lookAtEnds(now);
        break;
      }
      first.lane.live.readMerged(first.lane.source, { batch, from, to, now });
      left -= to - from;
    }
    return reads > 0;
  }

  private get waitsForTable(): boolean {
    const isLoading = ({ input, state }: Source): boolean => input.table === true && !state.loaded;
    return this.lanes.some(({ live, source }) => !source.input.table && live.task.watermarks.sources.some(isLoading));
  }

  /** Nothing, while a record that might have to go first is still on its way. */
  private firstTwo(now: number): [first?: Head, second?: Head] {
    let first: Head | undefined;
    let second: Head | undefined;
    for (const lane of this.lanes) {
      const { cursor } = lane;
      const unread = cursor.peek();
      if (lane.live.isAsking || (!unread && cursor.position < lane.end)) return [];
      if (!unread) continue;
      const head = { lane, unread, rank: lane.rank(unread.batch, unread.from, now) };
      if (!first || head.rank < first.rank) [first, second] = [head, first];
      else if (!second || head.rank < second.rank) second = head;
    }
    return [first, second];
  }

  /** A partition that seems to have nothing may only be slow to fetch. Ends asked for after a record was seen rule that out. */
  private lookAtEnds(now: number): void {
    if (this.looking || now - this.lookedAt < LOOK_EVERY_MS) return;
    this.looking = true;
    this.lookedAt = now;
    const seen = this.lanes.map(({ cursor, end }) => Math.max(end, cursor.reader.end ?? 0));
    this.ends().then((ends) => {
      for (const [index, lane] of this.lanes.entries()) Object.assign(lane, { limit: seen[index], end: ends[index] });
      this.looking = false;
      this.context.wake();
    }, this.context.fail);
  }

  /** High watermarks, so that records behind an open transaction are waited for. */
  ends(): Promise<number[]> {
    const { retrier, connections } = this.attempt;
    return Promise.all(
      this.lanes.map(async ({ at }) => (await retrier.retry(() => connections.broker.bounds(at))).end),
    );
  }
}

/** The index of the first record of `first` that may not go before `second`, or `most`. */
function runEnd({ lane, unread: { batch, from } }: Head, second: Head | undefined, most: number, now: number): number {
  const rival = second?.rank ?? Number.POSITIVE_INFINITY;
  const winsTies = !second || lane.live.at.index < second.lane.live.at.index;
  let to = from;
  for (; to < most && batch.offsets[to] < lane.limit; to++) {
    const rank = lane.rank(batch, to, now);
    if (rank > rival || (rank === rival && !winsTies)) break;
  }
  return to;
}
