import { checkVersion } from "../../checkpoint/sealed.js";
import type { TopicPartition } from "../../ports/broker.js";
import { Fatal, WAY_OUT } from "../../ports/errors.js";
import { Notify } from "../../ports/notify.js";
import { unlessAborted } from "../../support/timing.js";
import type { Tally } from "../../task/commit-tally.js";
import { MAX_FRAME_BYTES } from "../../task/frames.js";
import type { MisfitList } from "../../task/misfits.js";
import type { Rules } from "../../task/setup.js";
import type { Step } from "../../task/steps.js";
import type { Attempt } from "../context/attempt.js";
import { PartitionCursor } from "./partition-cursor.js";

/** After an upgrade or a rollback another version runs it, which has to take the same records and go as far in time. */
export interface JournalRecord {
  readonly formatVersion: number;
  readonly steps: readonly Step[];
  readonly rules: Rules;
  /** Where the steps left the time of the task's partitions. JSON has null for minus infinity. */
  readonly time: number | null;
  /** The `ResultDigest` of what the steps gave, and the `codeOf` the pipeline that took them. Older images write neither. */
  readonly digest?: number;
  readonly code?: string;
  /** The number of the task's last result, for a replay that lacks input and so cannot count them. */
  readonly sequence?: number;
  readonly misfits?: MisfitList;
  /** Older images write none. */
  readonly tally?: Tally;
  readonly halt?: Halt;
}

/** The task does nothing after this record, so that a later deployment can take over from it. */
export interface Halt {
  readonly deployment: number;
  /** The task's newest, from which a recovery would begin. */
  readonly checkpoint?: string;
}

type Apply = (record: JournalRecord, offset: number) => Promise<unknown>;

/** The committed records of one task's journal, from an offset on. */
export class JournalReader {
  private readonly wakeup = new Notify();
  private readonly cursor: PartitionCursor;

  constructor(
    private readonly attempt: Attempt,
    private readonly at: TopicPartition,
    offset: number,
  ) {
    const reader = attempt.connections.broker.read(at, offset, this.wakeup.notify, { maxRecordBytes: MAX_FRAME_BYTES });
    this.cursor = new PartitionCursor(reader, offset);
  }

  /** All records before it have been applied. */
  get position(): number {
    return this.cursor.position;
  }

  get caughtUp(): boolean {
    return this.cursor.caughtUp;
  }

  /** Applies the next batch, or else waits a while for one. */
  async readSome(apply: Apply): Promise<void> {
    const unread = this.cursor.peek();
    if (!unread) return unlessAborted(this.wakeup.wait(1000), this.attempt.signal);
    const { bytes, starts, ends, offsets, count, faults } = unread.batch;
    if (faults?.size) throw new Fatal(`${nameOf(this.at)} is damaged: ${[...faults.values()][0]}. ${WAY_OUT}`);
    for (let index = 0; index < count; index++) {
      const record: JournalRecord = JSON.parse(bytes.toString("utf8", starts[index], ends[index]));
      checkVersion(record.formatVersion, nameOf(this.at));
      await apply(record, offsets[index]);
    }
    this.cursor.readUpTo(count);
  }

  isBefore(offset: number): boolean {
    return this.cursor.peek() !== undefined || this.position < offset;
  }

  close(): void {
    this.cursor.reader.close();
  }
}

/**
 * Hands `apply` every committed record from `offset` on, and returns where that ends. A recovery fences the writers and
 * reads `upTo` the end, since the stable end can trail a commit whose marker is still on its way.
 */
export async function readJournal(
  attempt: Attempt,
  at: TopicPartition,
  offset: number,
  upTo: "end" | "stable",
  apply: Apply,
): Promise<number> {
  const { start, end, [upTo]: until } = await attempt.retrier.retry(() => attempt.connections.broker.bounds(at));
  if (offset < start || offset > end) {
    const cause = offset > end ? "It was deleted or cut short" : "The checkpoints that it goes with are gone";
    throw new Fatal(
      `${nameOf(at)} is needed from offset ${offset}, but holds ${start} to ${end}. ${cause}. ${WAY_OUT}`,
    );
  }
  if (offset >= until) return offset;
  const reader = new JournalReader(attempt, at, offset);
  try {
    while (reader.isBefore(until)) await reader.readSome(apply);
    return reader.position;
  } finally {
    reader.close();
  }
}

function nameOf({ topic, partition }: TopicPartition): string {
  return `the journal ${topic}, partition ${partition},`;
}
