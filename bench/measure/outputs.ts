import { setTimeout as sleep } from "node:timers/promises";
import type { Batch } from "../../worker/runtime/ports/batch.js";
import type { Broker, TopicPartition } from "../../worker/runtime/ports/broker.js";
import { PARTITIONS } from "../inputs/stream.js";
import type { RunningJob } from "./rig.js";

const POLL_MS = 25;
const STALL_MS = 120_000;

export function partitionsOf(topics: readonly string[]): TopicPartition[] {
  return topics.flatMap((topic) => Array.from({ length: PARTITIONS }, (_, partition) => ({ topic, partition })));
}

/** The high watermarks: what has been written, committed or not. */
export function endsOf(broker: Broker, partitions: readonly TopicPartition[]): Promise<number[]> {
  return Promise.all(partitions.map(async (at) => (await broker.bounds(at)).end));
}

/** A `read_committed` consumer, from the partitions' start unless told otherwise. Returns what stops it. */
export function consume(
  broker: Broker,
  partitions: readonly TopicPartition[],
  onBatch: (batch: Batch, index: number) => void,
  from: readonly number[] = [],
): () => void {
  const readers = partitions.map((partition, index) => {
    const reader = broker.read(partition, from[index] ?? 0, () => {
      for (let batch = reader.take(); batch; batch = reader.take()) onBatch(batch, index);
    });
    return reader;
  });
  return () => {
    for (const reader of readers) reader.close();
  };
}

export function textAt({ bytes, starts, ends }: Batch, index: number): string {
  return bytes.toString("utf8", starts[index], ends[index]);
}

/** Polls `progress` until it reaches `goal`. Throws if the job ends, or stands still for long. */
export async function reach(job: RunningJob, goal: number, progress: () => number | Promise<number>): Promise<void> {
  let [last, movedAt] = [0, performance.now()];
  for (let now = await progress(); now < goal; now = await progress()) {
    job.assertRunning();
    if (now > last) [last, movedAt] = [now, performance.now()];
    if (performance.now() - movedAt > STALL_MS) {
      throw new Error(`${job.name} stopped at ${now} of ${goal} results:\n${job.log()}`);
    }
    await sleep(POLL_MS);
  }
}
