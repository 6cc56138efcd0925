import { expect, test } from "vitest";
import { MAX_RECORD_BYTES } from "../../ports/batch.js";
import { journalRoom, LEAST_TOPIC_LIMIT } from "../../task/size-limits.js";
import { journalBytes, takePushed } from "../input/journal-portions.js";
import { PendingTransaction } from "./pending-transaction.js";

test("under the least limit, results fill a whole transaction, and the journal keeps room for the largest step", () => {
  const pending = new PendingTransaction(4 << 20);
  pending.journalLimit = journalRoom(LEAST_TOPIC_LIMIT);
  pending.add("out", { key: null, value: "x".repeat(2 << 20) });
  let journalled = 0;
  for (; !pending.full; journalled += 1000) pending.reserve(1000);
  expect(journalled).toBeGreaterThan(1e6);
  const largest = journalBytes(takePushed(["\u0001".repeat(2 * MAX_RECORD_BYTES)]));
  expect(journalled + largest).toBeLessThan(LEAST_TOPIC_LIMIT - 500_000);
  pending.take();
  expect(pending.full).toBe(false);
});
