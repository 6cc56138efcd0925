import type { Result } from "../../../formats/compare/records.js";
import type { Header } from "../../../sdk/kafka-fields.js";
import { fieldLabelled, KafkaLabel } from "../../../sdk/kafka-fields.js";
import type { Batch } from "../../ports/batch.js";
import { MAX_MESSAGE_BYTES, mapBatches, type TopicPartition } from "../../ports/broker.js";
import { textOf } from "../../ports/bytes-as-text.js";
import { Notify } from "../../ports/notify.js";
import type { SinkTarget } from "../../ports/sink.js";
import { nextTurn, unlessAborted } from "../../support/timing.js";
import { tombstoneJson, valueJson } from "../../task/kafka-json.js";
import type { Attempt } from "../context/attempt.js";
import { checkRightToRead } from "../deployment/rights.js";
import { PartitionCursor } from "../input/partition-cursor.js";
import { formatOf } from "../output/sinks.js";

/** Between the clocks of workers, brokers and this process. */
export const CLOCK_MARGIN_MS = 5000;

/** `isEarly`: it may be from before the commits that are followed. */
type Visit = (result: Result, isEarly: boolean) => void;

interface Part {
  readonly at: TopicPartition;
  readonly cursor: PartitionCursor;
  /** What the batch at hand was made of. */
  fetched?: Batch;
}

/** The committed records of an output's topic, from some time on. */
export class TopicTail {
  private readonly wakeup = new Notify();
  private readonly parts: Part[] = [];

  constructor(
    private readonly attempt: Attempt,
    private readonly target: SinkTarget,
    private readonly since: number,
  ) {
    attempt.signal.addEventListener("abort", () => this.close());
  }

  /** Reads all that has been written by now. False if there is no such topic. */
  async read(visit: Visit): Promise<boolean> {
    const { retrier, connections, signal } = this.attempt;
    const topic = this.target.spec.topic as string;
    const info = (await retrier.retry(() => connections.broker.describe([topic]))).get(topic);
    const added = Array.from({ length: info?.partitions ?? 0 }, (_, partition) => partition).slice(this.parts.length);
    if (added.length > 0) await checkRightToRead(this.attempt, [topic]);
    const starts = await Promise.all(
      added.map((partition) =>
        retrier.retry(() => connections.broker.offsetAt({ topic, partition }, this.since - CLOCK_MARGIN_MS)),
      ),
    );
    signal.throwIfAborted();
    for (const [index, partition] of added.entries()) this.open({ topic, partition }, starts[index]);
    // Not the stable end: a commit may show in the journal a moment before it does here.
    const bounds = await Promise.all(this.parts.map(({ at }) => retrier.retry(() => connections.broker.bounds(at))));
    for (const [index, part] of this.parts.entries()) {
      while (part.cursor.position < bounds[index].end) {
        const batch = part.cursor.peek()?.batch;
        if (batch) this.visitAll(batch, part.fetched as Batch, visit);
        if (batch) part.cursor.readUpTo(batch.count);
        const { problem } = part.cursor.reader;
        if (batch || !problem) await unlessAborted(batch ? nextTurn() : this.wakeup.wait(1000), signal);
        else
          await retrier.explain(
            { reason: "Verifying", message: `cannot read ${topic}: ${problem}` },
            this.wakeup.wait(1000),
          );
      }
    }
    return info !== undefined;
  }

  close(): void {
    for (const { cursor } of this.parts.splice(0)) cursor.reader.close();
  }

  private open(at: TopicPartition, offset: number): void {
    const { output, spec } = this.target;
    const { notify } = this.wakeup;
    const options = { maxRecordBytes: MAX_MESSAGE_BYTES, metadata: true };
    // A format is through with one batch before it takes the next.
    const raw = mapBatches(this.attempt.connections.broker.read(at, offset, notify, options), (batch) => {
      part.fetched = batch;
      return batch;
    });
    const reader = formatOf(this.attempt, output, spec).reader(raw, notify, { topic: at.topic, type: output.type });
    const part: Part = { at, cursor: new PartitionCursor(reader, offset) };
    this.parts.push(part);
  }

  private visitAll(batch: Batch, fetched: Batch, visit: Visit): void {
    const { output } = this.target;
    const passedOn = fieldLabelled(output.kafkaFields, KafkaLabel.value);
    const asJson = valueJson(output);
    for (let index = 0, place = 0; index < batch.count; index++) {
      while (fetched.offsets[place] < batch.offsets[index]) place++;
      const { key = null, headers = [], isTombstone = false } = fetched.metadata?.[place] ?? {};
      const bytes = batch.bytes.subarray(batch.starts[index], batch.ends[index]);
      let json = isTombstone ? tombstoneJson(key) : bytes.toString();
      if (!isTombstone && asJson) json = asJson({ [passedOn as string]: textOf(bytes) });
      visit({ key, json, headers: headersJson(headers) }, (fetched.timestamps?.[place] ?? this.since) < this.since);
    }
  }
}

export function headersJson(headers: readonly Header[]): string | undefined {
  return headers.length > 0 ? JSON.stringify(headers.map(({ name, value }) => [name, value])) : undefined;
}
