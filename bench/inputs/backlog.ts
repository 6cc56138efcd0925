import { closeSync, mkdirSync, openSync, readFileSync, readSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { digest, installOnce } from "../../test/stack/install.js";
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

/** A topic's records, kept under `.stack/` as the compressed batches that are sent to Kafka. */
export interface Backlog {
  readonly topic: string;
  readonly file: string;
  readonly records: number;
  /** The closed windows that hold a record, over all keys. It says how many results are due. */
  readonly windows: number;
  /** Each request's batch sizes, by partition. */
  readonly requests: readonly (readonly number[])[];
}

export async function backlogOf(spec: BacklogSpec): Promise<Backlog> {
  const topic = `bench-${spec.stream.kind}-${digest([RECORDS_VERSION, spec])}`;
  const folder = await installOnce(topic, async (folder) => {
    mkdirSync(folder);
    writeFileSync(join(folder, "index.json"), JSON.stringify(await generate(spec, join(folder, "batches"))));
  });
  return { topic, file: join(folder, "batches"), ...JSON.parse(readFileSync(join(folder, "index.json"), "utf8")) };
}

async function generate(spec: BacklogSpec, path: string): Promise<Omit<Backlog, "topic" | "file">> {
  const next = topicStream(spec.stream, EPOCH);
  const file = openSync(path, "w");
  // A record is never further behind than the window before its key's newest.
  const [newest, before] = [new Float64Array(spec.stream.keys), new Float64Array(spec.stream.keys)];
  const requests: number[][] = [];
  let [records, windows] = [0, 0];
  for (;;) {
    const batches = next(spec.end, BATCH_RECORDS);
    if (batches[0].length === 0) break;
    for (const batch of batches) {
      records += batch.length;
      for (const { keyNumber: key, time } of batch) {
        const end = (Math.floor(time / spec.windowMs) + 1) * spec.windowMs;
        if (end === newest[key] || end === before[key]) continue;
        before[key] = Math.min(end, newest[key]);
        newest[key] = Math.max(end, newest[key]);
        if (end <= spec.closedUntil) windows++;
      }
    }
    requests.push((await Promise.all(batches.map(pack))).map((bytes) => writeSync(file, bytes)));
  }
  closeSync(file);
  return { records, windows, requests };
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
