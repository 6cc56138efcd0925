import type { Batch } from "../../../runtime/ports/batch.js";
import type { PartitionReader, TopicPartition } from "../../../runtime/ports/broker.js";
import { Fatal, LogTruncated } from "../../../runtime/ports/errors.js";
import type { Address, FetchedPartition } from "../protocol/requests.js";
import { findCommitted } from "../records/committed-batches.js";
import { FetchedRecords } from "../records/fetched-records.js";
import type { SpareBuffers } from "./spare-buffers.js";

/** What a queued fetch counts for beyond its bytes, so that many tiny ones are bounded too. */
const OVERHEAD_BYTES = 1024;
/** Damage on the way is cured by fetching again. Damage on the broker's disk is not. */
const DAMAGE_ATTEMPTS = 5;
const UNCOMPRESSED = 0;

export interface Route {
  readonly leader: Address;
  readonly leaderEpoch: number;
  readonly topicId: string;
}

export interface ReaderHost {
  /** How many bytes one reader may hold before it stops fetching. */
  readonly share: number;
  readonly spares: SpareBuffers;
  /** Tells that a reader has room again. */
  wake(): void;
  remove(reader: Reader): void;
}

/** One partition's place in the log and its queue of fetched records. The fetcher fills it and the caller takes. */
export class Reader implements PartitionReader {
  end: number | undefined;
  withheld = false;
  problem: string | undefined;
  /** Absent while the leader has to be looked up. */
  route: Route | undefined;
  /** The topic as it was first seen. */
  topicId: string | undefined;
  /** Since when the metadata has shown no topic of that id. */
  missingSince: number | undefined;
  /** Of the batch that led up to `offset`. */
  lastFetchedEpoch: number | undefined;
  fetching = false;
  /** The number of the last fetch that asked for it. */
  lastFetch = 0;
  private readonly queue: { readonly records: FetchedRecords; readonly borrowed: Buffer | undefined }[] = [];
  private queuedBytes = 0;
  private damagedFetches = 0;
  private failure: Error | undefined;
  private closed = false;

  constructor(
    private readonly host: ReaderHost,
    readonly at: TopicPartition,
    /** The next offset to fetch. */
    public offset: number,
    private readonly maxRecordBytes: number,
    private readonly onChange: () => void,
    private readonly withMetadata = false,
  ) {}

  get hasRoom(): boolean {
    return this.queuedBytes < this.host.share;
  }

  take(): Batch | undefined {
    if (this.queue.length === 0) {
      if (this.failure) throw this.failure;
      return undefined;
    }
    const { records, borrowed } = this.queue[0];
    const batch = records.take();
    if (records.exhausted) {
      const hadRoom = this.hasRoom;
      this.queue.shift();
      this.queuedBytes -= records.bytes.length + OVERHEAD_BYTES;
      if (borrowed) this.host.spares.giveBack(borrowed);
      if (!hadRoom) this.host.wake();
    }
    return batch;
  }

  close(): void {
    this.closed = true;
    this.queue.length = 0;
    this.host.remove(this);
  }

  /** Queues what a fetch from `offset` brought. Returns whether that moved the reader on. */
  async accept({ records, aborted, stable, highWatermark, divergesAt }: FetchedPartition): Promise<boolean> {
    if (divergesAt !== undefined) {
      if (divergesAt < this.offset) throw new LogTruncated(this.at.topic, this.at.partition, divergesAt);
      // The leader only knows nothing of that epoch, as when compaction has left no record of it.
      this.lastFetchedEpoch = undefined;
      return false;
    }
    const found = findCommitted(records, this.offset, aborted);
    const moved = found.next > this.offset;
    if (moved) {
      // Uncompressed records are handed out where they lie, so their room can never be used again.
      const borrowed = found.codecs.has(UNCOMPRESSED) ? undefined : this.host.spares.copyOf(records);
      // A slice would keep the whole response alive for as long as this reader lags.
      const bytes = borrowed ?? (records.length * 2 < records.buffer.byteLength ? unpooledCopy(records) : records);
      const fetched = await FetchedRecords.load(bytes, this.offset, found, this.maxRecordBytes, this.withMetadata);
      if (this.closed) return false;
      this.queue.push({ records: fetched, borrowed });
      this.queuedBytes += bytes.length + OVERHEAD_BYTES;
      this.offset = found.next;
      this.lastFetchedEpoch = found.leaderEpoch;
      this.damagedFetches = 0;
    } else if (found.damage) {
      throw this.damaged(found.damage);
    }
    const changed = moved || this.end !== stable || this.problem !== undefined;
    this.end = stable;
    this.withheld = highWatermark > stable;
    this.problem = undefined;
    if (changed) this.notify();
    return moved;
  }

  /** Records may have arrived that it cannot hear of at present, so it must not pass for caught up. */
  doubtEnd(): void {
    if (this.end === undefined) return;
    this.end = undefined;
    this.notify();
  }

  /** Stops fetching until a new route is found. */
  interrupt(problem: string): void {
    const changed = this.problem !== problem;
    this.route = undefined;
    this.end = undefined;
    this.problem = problem;
    if (changed) this.notify();
  }

  /** Stops for good. What was fetched before can still be taken. */
  fail(error: Error): void {
    this.failure = error;
    this.host.remove(this);
    this.interrupt(error.message);
  }

  private damaged(damage: string): Error {
    const cause = `the batch at offset ${this.offset} of ${this.at.topic} partition ${this.at.partition} ${damage}`;
    if (++this.damagedFetches < DAMAGE_ATTEMPTS) return new Error(cause);
    return new Fatal(`${cause}. Move the partition's leader to a sound replica, or start the job after that offset`);
  }

  private notify(): void {
    // In a task of its own, so that what the caller does or throws is not taken for a fault of the fetch.
    queueMicrotask(() => this.closed || this.onChange());
  }
}

function unpooledCopy(bytes: Buffer): Buffer {
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  bytes.copy(copy);
  return copy;
}
