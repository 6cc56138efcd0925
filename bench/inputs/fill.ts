import type { TopicPartition } from "../../worker/runtime/ports/broker.js";
import { type BatchSender, pack } from "./batches.js";

const RECORDS_PER_BATCH = 2000;

/** Appends the records numbered from 0 to `count` to a partition. */
export async function fill(
  sender: BatchSender,
  at: TopicPartition,
  count: number,
  recordOf: (number: number) => object,
): Promise<void> {
  for (let first = 0; first < count; first += RECORDS_PER_BATCH) {
    const length = Math.min(RECORDS_PER_BATCH, count - first);
    const messages = Array.from({ length }, (_, n) => ({ key: null, value: JSON.stringify(recordOf(first + n)) }));
    await sender.send([{ ...at, bytes: await pack(messages) }]);
  }
}
