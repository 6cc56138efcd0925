import { FIRST_FORMAT } from "../../checkpoint/sealed.js";
import type { Message } from "../../ports/broker.js";
import type { Step } from "../../task/steps.js";
import type { Task } from "../../task/task.js";
import type { Halt, JournalRecord } from "../input/journal-reader.js";

/** What one task did in one transaction. */
export function journalMessage(task: Task, steps: readonly Step[], code: string, halt?: Halt): Message {
  const record: JournalRecord = {
    formatVersion: FIRST_FORMAT,
    steps,
    rules: task.setup.rules,
    time: steps.length > 0 ? task.watermarks.time : null,
    digest: task.emitter.digest?.take(),
    code,
    sequence: task.emitter.counts.sequence,
    misfits: task.emitter.misfits.take(),
    tally: task.emitter.tally?.take(),
    halt,
  };
  return { key: null, partition: task.setup.index, value: JSON.stringify(record) };
}
