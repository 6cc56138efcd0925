import { setTimeout as sleep } from "node:timers/promises";
import { BATCH_RECORDS, type BatchSender, type PartitionBatch, pack } from "./batches.js";
import { type Generated, type StreamSpec, topicStream } from "./stream.js";

const TICK_MS = 5;
/** As for a Java producer. A slow broker then gets larger batches, and not an ever longer queue of small ones. */
const REQUESTS_IN_FLIGHT = 5;

export interface Schedule {
  /** By topic. */
  readonly streams: Readonly<Record<string, StreamSpec>>;
  /** By the wall clock. */
  readonly start: number;
  /** When to stop. It is asked again and again, so it may be infinite at first. */
  end(): number;
  /** Event time less the wall clock. */
  readonly shift?: number;
  onRecords?(topic: string, records: readonly Generated[]): void;
}

/**
 * Sends records as they fall due. Each is stamped by the schedule and not by its
 * sending, so a stall anywhere, here too, shows as latency.
 */
export async function sendOnSchedule(sender: BatchSender, schedule: Schedule): Promise<void> {
  const { start, shift = 0 } = schedule;
  const sources = Object.entries(schedule.streams).map(([topic, spec]) => ({
    topic,
    next: topicStream(spec, start + shift),
  }));
  let failure: unknown;
  const answers: Promise<void>[] = [];
  for (let done = false; !done && !failure; ) {
    if (answers.length === REQUESTS_IN_FLIGHT) await answers.shift();
    const until = Math.min(Date.now(), schedule.end());
    const batches: Promise<PartitionBatch>[] = [];
    let behind = false;
    for (const { topic, next } of sources) {
      for (const [partition, records] of next(until + shift, BATCH_RECORDS).entries()) {
        if (records.length === 0) continue;
        behind ||= records.length === BATCH_RECORDS;
        schedule.onRecords?.(topic, records);
        batches.push(pack(records).then((bytes) => ({ topic, partition, bytes })));
      }
    }
    if (batches.length > 0) {
      const answer = sender.send(await Promise.all(batches)).catch((error) => {
        failure = error;
      });
      answers.push(answer);
    }
    done = !behind && until >= schedule.end();
    if (!behind) await sleep(TICK_MS);
  }
  await Promise.all(answers);
  if (failure) throw failure;
}
