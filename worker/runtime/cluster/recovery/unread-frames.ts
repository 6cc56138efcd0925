import { Fatal } from "../../ports/errors.js";
import { Notify } from "../../ports/notify.js";
import { unlessAborted } from "../../support/timing.js";
import type { Inbox } from "../../task/inbox.js";
import type { Attempt } from "../context/attempt.js";
import type { TaskInputs } from "../input/task-inputs.js";

/** Reads the rest of the inbox of a task that seeds another. Its senders are fenced, and count those records as sent. */
export async function keepUnreadFrames(attempt: Attempt, inbox: Inbox, inputs: TaskInputs): Promise<void> {
  const at = inputs.partitionOf(undefined);
  const { end } = await attempt.retrier.retry(() => attempt.connections.broker.bounds(at));
  const wakeup = new Notify();
  inputs.onChange = wakeup.notify;
  const cursor = inputs.of(undefined);
  inbox.state.inherited ??= [];
  for (let unread = cursor.peek(); unread || cursor.position < end; unread = cursor.peek()) {
    if (!unread) {
      await unlessAborted(wakeup.wait(1000), attempt.signal);
      continue;
    }
    const { bytes, starts, ends, count, faults } = unread.batch;
    if (faults?.size) throw new Fatal(`${at.topic}, partition ${at.partition}, is damaged: ${[...faults.values()][0]}`);
    for (let index = unread.from; index < count; index++)
      inbox.state.inherited.push(new Uint8Array(bytes.subarray(starts[index], ends[index])));
    cursor.readUpTo(count);
  }
}
