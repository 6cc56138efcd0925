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
/** How far an old partition is searched for an earlier timestamp. A batch may be all from one producer. */
const BATCHES_AHEAD = 64;
const BYTES_AHEAD = 256 * 1024;

/** One partition of the topic, and the router that reads it. */
export class Lane {
  /** The records before this offset were there before the ends were last asked for. */
  limit = 0;
  /** Where the partition ended then. */
  end = 0;
  /** The earliest timestamp in an old partition's batches after the one at hand, as of `isReady`. */
  earliestAhead: number = Number.POSITIVE_INFINITY;
  private bytesAhead = 0;
  private measuredFrom: Batch | undefined;
  private readonly earliest = new WeakMap<Batch, Float64Array>();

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

  /** False while a record is on its way that might have to go first, or that `earliestAhead` must see. */
  isReady(): boolean {
    const { cursor } = this;
    const unread = cursor.peek();
    if (this.live.isAsking) return false;
    if (!unread) return cursor.position >= this.end;
    if (!this.isOld) return true;
    const { ahead } = cursor;
    if (this.measuredFrom !== unread.batch) this.measureAhead(unread.batch);
    while (ahead.length < BATCHES_AHEAD && this.bytesAhead < BYTES_AHEAD) {
      if (!cursor.lookAhead()) return (ahead.at(-1) ?? unread.batch).next >= this.end;
      this.measureAhead(unread.batch);
    }
    return true;
  }

  private measureAhead(atHand: Batch): void {
    const { ahead } = this.cursor;
    this.measuredFrom = atHand;
    this.bytesAhead = ahead.reduce((sum, batch) => sum + bytesOf(batch), 0);
    this.earliestAhead = Math.min(...ahead.map((batch) => this.earliestIn(batch)[0] ?? Number.POSITIVE_INFINITY));
  }

  /** When the record was sent. Lower goes first. */
  rank(batch: Batch, index: number, { now, earliestAhead }: Outlook): number {
    if (index >= batch.count || !batch.timestamps) return Number.NEGATIVE_INFINITY;
    if (!this.isOld)
      return batch.timestamps[index] < earliestAhead ? batch.timestamps[index] : Number.POSITIVE_INFINITY;
    const rank = this.earliestIn(batch)[index];
    return rank > now + MOST_DRIFT_MS ? Number.NEGATIVE_INFINITY : rank;
  }

  private earliestIn(batch: Batch): Float64Array {
    const known = this.earliest.get(batch);
    if (known) return known;
    const earliest = earliestFromEach(batch.timestamps ?? [], batch.timestamps ? batch.count : 0);
    this.earliest.set(batch, earliest);
    return earliest;
  }
}

/** What the ranks of one read depend on. */
interface Outlook {
  readonly now: number;
  /** A record of this time waits further on in an old partition, so no later one of a new partition may go. */
  readonly earliestAhead: number;
}

function bytesOf({ starts, ends, count }: Batch): number {
  return count > 0 ? ends[count - 1] - starts[0] : 0;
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
      if (!this.lanes.every((lane) => lane.isReady())) break;
      const outlook = { now, earliestAhead: Math.min(...this.lanes.map((lane) => lane.earliestAhead)) };
      const [first, second] = this.firstTwo(outlook);
      if (!first) break;
      const { batch, from } = first.unread;
      const to = runEnd(first, second, Math.min(batch.count, from + left), outlook);
      if (to === from && batch.count > 0) {
        this.lookAtEnds(now);
        break;
      }
      if (to > from) this.releaseHeld(first.lane);
      first.lane.live.readMerged(first.lane.source, { batch, from, to, now });
      left -= to - from;
    }
    return reads > 0;
  }

  /** A record that `maxJump` holds cannot wait for the next of its own partition: its key may have moved to `next`. */
  private releaseHeld(next: Lane): void {
    for (const { live, source } of this.lanes) {
      if (source === next.source || !source.state.held) continue;
      live.take({ step: "release", input: source.input.name });
      live.task.outbox.flushRouted();
    }
  }

  private get waitsForTable(): boolean {
    const isLoading = ({ input, state }: Source): boolean => input.table === true && !state.loaded;
    return this.lanes.some(({ live, source }) => !source.input.table && live.task.watermarks.sources.some(isLoading));
  }

  private firstTwo(outlook: Outlook): [first?: Head, second?: Head] {
    let first: Head | undefined;
    let second: Head | undefined;
    for (const lane of this.lanes) {
      const unread = lane.cursor.peek();
      if (!unread) continue;
      const head = { lane, unread, rank: lane.rank(unread.batch, unread.from, outlook) };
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
function runEnd(
  { lane, unread: { batch, from } }: Head,
  second: Head | undefined,
  most: number,
  outlook: Outlook,
): number {
  const rival = second?.rank ?? Number.POSITIVE_INFINITY;
  const winsTies = !second || lane.live.at.index < second.lane.live.at.index;
  let to = from;
  for (; to < most && batch.offsets[to] < lane.limit; to++) {
    const rank = lane.rank(batch, to, outlook);
    if (rank > rival || (rank === rival && !winsTies)) break;
  }
  return to;
}
