import { Bell } from "../ports/bell.js";
import type { Message, TopicPartition } from "../ports/broker.js";
import { Fatal } from "../ports/errors.js";
import { checkVersion, FORMAT_VERSION } from "../snapshot/sealed.js";
import { MAX_FRAME_BYTES } from "../task/frames.js";
import type { PipelineSetup } from "../task/setup.js";
import type { Step } from "../task/steps.js";
import type { Task } from "../task/task.js";
import { unlessAborted } from "../timing.js";
import { Feed } from "./feed.js";
import type { Attempt } from "./job.js";

/** The settings that decide which records a task takes. */
export type Rules = Pick<PipelineSetup, "time" | "onBadRecord">;

/** After an upgrade or a rollback another version runs it, which has to take the same records and go as far in time. */
export interface JournalRecord {
  readonly formatVersion: number;
  readonly steps: readonly Step[];
  readonly rules: Rules;
  /** Where the steps left the time of the task's partitions. JSON has null for minus infinity. */
  readonly time: number | null;
}

export function rulesOf({ setup: { pipeline } }: Task): Rules {
  return { time: pipeline.time, onBadRecord: pipeline.onBadRecord };
}

export const WAY_OUT = "Set restoreFrom to a savepoint, or start empty with upgrade.mode: stateless";

/** What one task did in one transaction. */
export function journalMessage(task: Task, steps: readonly Step[]): Message {
  const record: JournalRecord = {
    formatVersion: FORMAT_VERSION,
    steps,
    rules: rulesOf(task),
    time: steps.length > 0 ? task.watermarks.time : null,
  };
  return { key: null, partition: task.setup.index, value: JSON.stringify(record) };
}

/** Hands `apply` every committed record from `offset` on, and returns the journal's end. Its writers must be fenced. */
export async function readJournal(
  { connections: { broker }, patience, signal }: Attempt,
  at: TopicPartition,
  offset: number,
  apply: (record: JournalRecord) => Promise<void>,
): Promise<number> {
  const name = `the journal ${at.topic}, partition ${at.partition},`;
  // The high watermark, since the stable end can trail a commit whose marker is still on its way.
  const { start, end } = await patience.until(() => broker.bounds(at));
  if (offset < start || offset > end) {
    const cause = offset > end ? "It was deleted or cut short" : "The checkpoints that it goes with are gone";
    throw new Fatal(`${name} is needed from offset ${offset}, but holds ${start} to ${end}. ${cause}. ${WAY_OUT}`);
  }
  if (offset === end) return end;

  const bell = new Bell();
  const feed = new Feed(broker.read(at, offset, bell.ring, { maxRecordBytes: MAX_FRAME_BYTES }), offset);
  try {
    for (let unread = feed.peek(); unread || feed.position < end; unread = feed.peek()) {
      if (!unread) {
        await unlessAborted(bell.wait(1000), signal);
        continue;
      }
      const { bytes, starts, ends, count, faults } = unread.batch;
      if (faults?.size) throw new Fatal(`${name} is damaged: ${[...faults.values()][0]}. ${WAY_OUT}`);
      for (let index = 0; index < count; index++) {
        const record: JournalRecord = JSON.parse(bytes.toString("utf8", starts[index], ends[index]));
        checkVersion(record.formatVersion, name);
        await apply(record);
      }
      feed.readUpTo(count);
    }
    return feed.position;
  } finally {
    feed.reader.close();
  }
}
