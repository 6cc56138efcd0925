import type { Difference } from "../../../../api/protocol/worker-protocol.js";
import { RecordComparer, type Result } from "../../../formats/compare/records.js";
import { exactJson } from "../../../formats/json/exact-json.js";
import { record } from "../../../sdk/fields.js";
import type { StageDefinition } from "../../../sdk/graph.js";
import type { Envelope } from "../../../sdk/stream/step.js";
import type { TopicPartition } from "../../ports/broker.js";
import { Notify } from "../../ports/notify.js";
import { unlessAborted } from "../../support/timing.js";
import { Arrival } from "../../task/arrival.js";
import { FrameReader, MAX_FRAME_BYTES } from "../../task/frames.js";
import type { Attempt } from "../context/attempt.js";
import { PartitionCursor } from "../input/partition-cursor.js";
import { CLOCK_MARGIN_MS } from "./topic-tail.js";

/** What a task has sent one later stage in one commit. */
export interface Frames {
  readonly stage: StageDefinition;
  readonly inbox: string;
  /** The wall clock, at or before the commit. */
  readonly since: number;
  readonly frames: readonly (readonly [task: number, frame: Buffer])[];
}

interface SentValue extends Result {
  readonly time: number;
  /** With where it comes from, which `json` leaves out. */
  readonly whole: string;
}

/** Of an inbox, for one example. */
const MOST_BYTES = 16 * 1024 * 1024;
const MOST_CANDIDATES = 50;

const comparer = new RecordComparer({ name: "", type: record({}) }, false, []);

/** A value of these frames that the running version did not send, beside the likeliest of those that it did. */
export async function changedValue(
  attempt: Attempt,
  { stage, inbox, since, frames }: Frames,
): Promise<Pick<Difference, "key" | "fields"> | undefined> {
  for (const partition of new Set(frames.map(([task]) => task))) {
    const readers = frames.flatMap(([task, frame]) =>
      task === partition ? new FrameReader(frame, 0, frame.length) : [],
    );
    const { group, sender } = readers[0].header;
    const ours = readers.flatMap((reader) => valuesIn(reader, stage));
    if (ours.length === 0) continue;
    const keys = new Set(ours.map(({ key }) => key));
    const theirs: SentValue[] = [];
    await readFrames(attempt, { topic: inbox, partition }, since, (reader) => {
      if (reader.header.group !== group || reader.header.sender !== sender) return;
      for (const value of valuesIn(reader, stage)) if (keys.has(value.key)) theirs.push(value);
    });
    const [ourTexts, theirTexts] = [ours, theirs].map((values) => new Set(values.map(({ whole }) => whole)));
    for (const next of ours.filter(({ whole }) => !theirTexts.has(whole)).slice(0, MOST_CANDIDATES)) {
      const [fields] = theirs
        .filter(({ key, time, whole }) => key === next.key && time === next.time && !ourTexts.has(whole))
        .slice(0, MOST_CANDIDATES)
        .map((committed) => comparer.changes(committed, next))
        .sort((a, b) => a.length - b.length);
      if (fields?.length) return { key: next.key, fields };
    }
  }
  return undefined;
}

function valuesIn(reader: FrameReader, { subscriptions }: StageDefinition): SentValue[] {
  const values: SentValue[] = [];
  const jsonOf = (value: unknown): string => [...exactJson(value)].join("");
  for (const arrival = new Arrival(); reader.next(arrival); ) {
    const { source, handler } = subscriptions.find((each) => each.source.name === arrival.source) ?? {};
    if (!reader.isValue || source?.kind !== "channel") continue;
    const { record: sent, time } = arrival;
    // Only the steps of a stream have ties.
    const value = source.ties ? (sent as Envelope)[1] : sent;
    const key = String(handler?.key?.(sent) ?? "");
    values.push({ key, time, json: jsonOf({ value }), whole: jsonOf([source.name, time, sent]) });
  }
  return values;
}

async function readFrames(
  { retrier, connections: { broker }, signal }: Attempt,
  at: TopicPartition,
  since: number,
  visit: (reader: FrameReader) => void,
): Promise<void> {
  const from = await retrier.retry(() => broker.offsetAt(at, since - CLOCK_MARGIN_MS));
  const { stable } = await retrier.retry(() => broker.bounds(at));
  const wakeup = new Notify();
  const cursor = new PartitionCursor(broker.read(at, from, wakeup.notify, { maxRecordBytes: MAX_FRAME_BYTES }), from);
  try {
    for (let read = 0; cursor.position < stable && read < MOST_BYTES; ) {
      const batch = cursor.peek()?.batch;
      if (!batch) await unlessAborted(wakeup.wait(1000), signal);
      for (let index = 0; batch && index < batch.count; index++) {
        visit(new FrameReader(batch.bytes, batch.starts[index], batch.ends[index]));
        read += batch.ends[index] - batch.starts[index];
      }
      if (batch) cursor.readUpTo(batch.count);
    }
  } finally {
    cursor.reader.close();
  }
}
