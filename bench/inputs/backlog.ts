import { closeSync, mkdirSync, openSync, readFileSync, readSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { digest, installOnce } from "../../test/stack/install.js";
import type { Message } from "../../worker/runtime/ports/broker.js";
import { BATCH_RECORDS, type BatchSender, type PartitionBatch, pack } from "./batches.js";
import { EPOCH, type StreamSpec, topicStream } from "./stream.js";

/** Raise it when the records change, so that cached ones are not used. */
const RECORDS_VERSION = 2;
const REQUESTS_IN_FLIGHT = 16;

export interface BacklogSpec {
  readonly stream: StreamSpec;
  readonly end: number;
  /** Windows of this length are counted, if they end by `closedUntil`. */
  readonly windowMs: number;
  readonly closedUntil: number;
}

/** A topic's records, kept under `.stack/` as the compressed batches that are sent to Kafka, and facts about them. */
export type Backlog<Facts = unknown> = Facts & {
  readonly topic: string;
  readonly file: string;
  readonly records: number;
  /** Each request's batch sizes, by partition. */
  readonly requests: readonly (readonly number[])[];
};

/** Adds a batch to each partition. */
type Append = (batches: readonly (readonly Message[])[]) => Promise<void>;

/** Calls `generate` only the first time for each `spec`. */
export async function storedBacklog<Facts extends object>(
  kind: string,
  spec: object,
  generate: (append: Append) => Promise<Facts>,
): Promise<Backlog<Facts>> {
  const topic = `bench-${kind}-${digest([RECORDS_VERSION, spec])}`;
  const folder = await installOnce(topic, async (folder) => {
    mkdirSync(folder);
    const file = openSync(join(folder, "batches"), "w");
    const requests: number[][] = [];
    let records = 0;
    const facts = await generate(async (batches) => {
      for (const batch of batches) records += batch.length;
      requests.push((await Promise.all(batches.map(pack))).map((bytes) => writeSync(file, bytes)));
    });
    closeSync(file);
    writeFileSync(join(folder, "index.json"), JSON.stringify({ ...facts, records, requests }));
  });
  return { topic, file: join(folder, "batches"), ...JSON.parse(readFileSync(join(folder, "index.json"), "utf8")) };
}

/** `windows` counts the closed windows that hold a record, over all keys. It says how many results are due. */
export function backlogOf(spec: BacklogSpec): Promise<Backlog<{ readonly windows: number }>> {
  return storedBacklog(spec.stream.kind, spec, async (append) => {
    const next = topicStream(spec.stream, EPOCH);
    // A record is never further behind than the window before its key's newest.
    const [newest, before] = [new Float64Array(spec.stream.keys), new Float64Array(spec.stream.keys)];
    let windows = 0;
    for (;;) {
      const batches = next(spec.end, BATCH_RECORDS);
      if (batches[0].length === 0) return { windows };
      for (const { keyNumber: key, time } of batches.flat()) {
        const end = (Math.floor(time / spec.windowMs) + 1) * spec.windowMs;
        if (end === newest[key] || end === before[key]) continue;
        before[key] = Math.min(end, newest[key]);
        newest[key] = Math.max(end, newest[key]);
        if (end <= spec.closedUntil) windows++;
      }
      await append(batches);
    }
  });
}

/** Sends the batches to their topic, which must be there and empty. */
export async function load(sender: BatchSender, { topic, file, requests }: Backlog): Promise<void> {
  const source = openSync(file, "r");
  const read = (size: number, partition: number): PartitionBatch => {
    const bytes = Buffer.allocUnsafe(size);
    readSync(source, bytes, 0, size, null);
    return { topic, partition, bytes };
  };
  for (let first = 0; first < requests.length; first += REQUESTS_IN_FLIGHT) {
    const some = requests.slice(first, first + REQUESTS_IN_FLIGHT);
    await Promise.all(some.map((sizes) => sender.send(sizes.map(read))));
  }
  closeSync(source);
}
