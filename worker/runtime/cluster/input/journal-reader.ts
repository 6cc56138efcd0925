import { checkVersion } from "../../checkpoint/sealed.js";
import type { TopicPartition } from "../../ports/broker.js";
import { Fatal, WAY_OUT } from "../../ports/errors.js";
import { Notify } from "../../ports/notify.js";
import { unlessAborted } from "../../support/timing.js";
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
}

/**
 * Hands `apply` every committed record from `offset` on, and returns where that ends. A recovery fences the writers and
 * reads `upTo` the end, since the stable end can trail a commit whose marker is still on its way.
 */
export async function readJournal(
  { connections: { broker }, retrier, signal }: Attempt,
  at: TopicPartition,
  offset: number,
  upTo: "end" | "stable",
  apply: (record: JournalRecord, offset: number) => Promise<void>,
): Promise<number> {
  const name = `the journal ${at.topic}, partition ${at.partition},`;
  const { start, end, [upTo]: until } = await retrier.retry(() => broker.bounds(at));
  if (offset < start || offset > end) {
    const cause = offset > end ? "It was deleted or cut short" : "The checkpoints that it goes with are gone";
    throw new Fatal(`${name} is needed from offset ${offset}, but holds ${start} to ${end}. ${cause}. ${WAY_OUT}`);
  }
  if (offset >= until) return offset;

  const wakeup = new Notify();
  const cursor = new PartitionCursor(
    broker.read(at, offset, wakeup.notify, { maxRecordBytes: MAX_FRAME_BYTES }),
    offset,
  );
  try {
    for (let unread = cursor.peek(); unread || cursor.position < until; unread = cursor.peek()) {
      if (!unread) {
        await unlessAborted(wakeup.wait(1000), signal);
        continue;
      }
      const { bytes, starts, ends, offsets, count, faults } = unread.batch;
      if (faults?.size) throw new Fatal(`${name} is damaged: ${[...faults.values()][0]}. ${WAY_OUT}`);
      for (let index = 0; index < count; index++) {
        const record: JournalRecord = JSON.parse(bytes.toString("utf8", starts[index], ends[index]));
        checkVersion(record.formatVersion, name);
        await apply(record, offsets[index]);
      }
      cursor.readUpTo(count);
    }
    return cursor.position;
  } finally {
    cursor.reader.close();
  }
}
