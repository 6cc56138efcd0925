import type { KeyValueStore } from "../../ports/scratch.js";
import { SEGMENT_BYTES, segmentsToKeep } from "../compaction.js";
import { NOWHERE, type StateEntry } from "../state-entry.js";
import { LogSegment } from "./log-segment.js";

/** A range of segment numbers that is being written. Its last segment takes whatever is left. */
export interface Lane {
  open: LogSegment | undefined;
  next: number;
  end: number;
  /** If the lane belongs to a capture, all segments of that. */
  captured: LogSegment[] | undefined;
}

/**
 * Every write to a task's key table is also an entry here, so these segments always are a checkpoint of that table.
 * A checkpoint has no need to search the disk for changes, or to hold it still: it uploads the segments that are new.
 */
export class ChangeLog {
  liveBytes = 0;
  /** Takes all writes but those that a capture still owes. */
  head: Lane = laneFrom(0);
  /** The segments to be rid of, oldest first. What lives in them must be written again. */
  readonly retiring = new Set<number>();
  private segments: LogSegment[] = [];
  private readonly byNumber = new Map<number, LogSegment>();

  constructor(private readonly table: KeyValueStore) {}

  readonly stays = (number: number): boolean => !this.retiring.has(number);

  /** The segment that takes the lane's next entry. */
  segmentOf(lane: Lane): LogSegment {
    if (lane.open && (lane.open.size < SEGMENT_BYTES || lane.next === lane.end)) return lane.open;
    if (lane.open) {
      this.end(lane);
      this.chooseRetiring(SEGMENT_BYTES);
    }
    lane.open = this.add(lane.next++);
    if (lane.captured) claim(lane.captured, lane.open);
    return lane.open;
  }

  /** A segment of the checkpoint that the task starts from. */
  addUploaded(number: number, size: number): LogSegment {
    this.head.next = number + 1;
    return Object.assign(this.add(number), { size, upload: "done" });
  }

  /** Ends the head for a capture, which may add about `bytes` more. Later writes come after all of that. */
  fork(bytes: number): Lane & { captured: LogSegment[] } {
    this.dropDead();
    const captured: LogSegment[] = [];
    for (const segment of this.segments) claim(captured, segment);
    const lane = { ...this.head, end: this.head.next + 1 + Math.floor(bytes / SEGMENT_BYTES), captured };
    this.head = laneFrom(lane.end);
    return lane;
  }

  /** Closes the lane's open segment. */
  end(lane: Lane): void {
    lane.open?.close();
    lane.open = undefined;
  }

  chooseRetiring(changedBytes: number): void {
    this.dropDead();
    if (this.retiring.size > 0) return;
    const firstOpen = this.segments.findIndex((segment) => !segment.closed);
    const closed = firstOpen < 0 ? this.segments : this.segments.slice(0, firstOpen);
    const sizes = closed.map((segment) => segment.size);
    const { from, to } = segmentsToKeep(sizes, this.liveBytes, changedBytes);
    for (const { number } of [...closed.slice(0, from), ...closed.slice(to)]) this.retiring.add(number);
  }

  account(entry: Pick<StateEntry, "oldest" | "bytes">, sign: 1 | -1): void {
    if (entry.oldest === NOWHERE) return;
    this.liveBytes += sign * entry.bytes;
    (this.byNumber.get(entry.oldest) as LogSegment).anchors += sign;
  }

  nextToRetire(): LogSegment | undefined {
    const [number] = this.retiring;
    return this.byNumber.get(number);
  }

  /** A removal matters for as long as an older segment may hold the key. */
  hasOlderThan({ number }: LogSegment): boolean {
    return this.segments.length > 0 && this.segments[0].number < number;
  }

  drop(segment: LogSegment): void {
    segment.giveUp();
    this.segments = this.segments.filter((each) => each !== segment);
    this.byNumber.delete(segment.number);
    this.retiring.delete(segment.number);
  }

  clear(): void {
    this.table.clear();
    this.head = laneFrom(0);
    this.segments = [];
    this.byNumber.clear();
    this.retiring.clear();
  }

  private add(number: number): LogSegment {
    const segment = new LogSegment(this.table, number);
    this.segments.splice(this.segments.findLastIndex((each) => each.number < number) + 1, 0, segment);
    this.byNumber.set(number, segment);
    return segment;
  }

  private dropDead(): void {
    while (this.segments[0]?.closed && this.segments[0].anchors === 0) this.drop(this.segments[0]);
  }
}

function laneFrom(next: number): Lane {
  return { open: undefined, next, end: Number.POSITIVE_INFINITY, captured: undefined };
}

function claim(captured: LogSegment[], segment: LogSegment): void {
  if (segment.upload === "due") segment.upload = "claimed";
  captured.push(segment);
}
