import type { FormatName } from "../../api/schema/formats.js";
import { type Batch, sliceOf } from "../../worker/runtime/ports/batch.js";
import {
  MAX_MESSAGE_BYTES,
  mapBatches,
  type PartitionBounds,
  type PartitionReader,
} from "../../worker/runtime/ports/broker.js";
import type { Connections } from "../../worker/runtime/ports/connections.js";
import { Fatal } from "../../worker/runtime/ports/errors.js";
import { Notify } from "../../worker/runtime/ports/notify.js";
import { UsageError } from "../../worker/support/usage-error.js";
import { visitBatch } from "./batches.js";
import type { Side, Visit } from "./side.js";

const PATIENCE_MS = 20_000;
const MOST_FRAMINGS = 1000;
const PLAIN = "no schema";

type Convert = (raw: PartitionReader, onChange: () => void) => PartitionReader;

/** The records that a topic had committed when it was opened. */
export class TopicSide implements Side {
  /** Those of the records that were read. */
  readonly framings: Set<string> = new Set();

  private constructor(
    readonly connections: Connections,
    readonly name: string,
    /** By partition. */
    readonly bounds: readonly PartitionBounds[],
    private readonly format: FormatName | undefined,
  ) {}

  /** Without a `format`, the first record tells JSON from Avro. */
  static async open(connections: Connections, name: string, format?: FormatName): Promise<TopicSide> {
    const { broker } = connections;
    const info = (await broker.describe([name])).get(name);
    if (!info) throw new UsageError(`the topic ${name} does not exist`);
    const bounds = Array.from({ length: info.partitions }, (_, partition) => broker.bounds({ topic: name, partition }));
    return new TopicSide(connections, name, await Promise.all(bounds), format);
  }

  async read(visit: Visit): Promise<void> {
    const name = this.format ?? (await this.guessFormat());
    const format = this.connections.formats[name];
    if (!format) throw new UsageError(`the topic ${this.name} is read as ${name}, which needs --registry or --job`);
    const convert: Convert = (raw, onChange) =>
      format.reader(
        mapBatches(raw, (batch) => this.noteFramings(batch)),
        onChange,
        { topic: this.name },
      );
    for (const [partition, { start }] of this.bounds.entries()) {
      for await (const batch of this.batches(partition, start, convert)) visitBatch(batch, partition, visit);
    }
  }

  /** Without `convert`, the records come as they are, with their keys and headers, and with tombstones. */
  async *batches(partition: number, from: number, convert?: Convert): AsyncGenerator<Batch> {
    const { stable } = this.bounds[partition];
    if (from >= stable) return;
    const wakeup = new Notify();
    const options = { maxRecordBytes: MAX_MESSAGE_BYTES, metadata: !convert };
    const raw = this.connections.broker.read({ topic: this.name, partition }, from, wakeup.notify, options);
    const reader = convert?.(raw, wakeup.notify) ?? raw;
    try {
      for (let next = from, waitingSince = performance.now(); next < stable; ) {
        const batch = reader.take();
        if (batch) {
          let count = batch.count;
          while (count > 0 && batch.offsets[count - 1] >= stable) count--;
          next = batch.next;
          yield count === batch.count ? batch : { ...batch, ...sliceOf(batch, 0, count) };
          waitingSince = performance.now();
        } else if (reader.problem && performance.now() - waitingSince > PATIENCE_MS) {
          throw new Fatal(`cannot read ${this.name} partition ${partition}: ${reader.problem}`);
        } else await wakeup.wait(1000);
      }
    } finally {
      reader.close();
    }
  }

  private async guessFormat(): Promise<FormatName> {
    for (const [partition, { start }] of this.bounds.entries()) {
      for await (const batch of this.batches(partition, start, (raw) => raw)) {
        if (batch.count > 0) return framingOf(batch, 0) === PLAIN ? "json" : "avro";
      }
    }
    return "json";
  }

  private noteFramings(batch: Batch): Batch {
    for (let index = 0; index < batch.count && this.framings.size < MOST_FRAMINGS; index++)
      this.framings.add(framingOf(batch, index));
    return batch;
  }
}

/** The schema that a record names in the registry's wire format. */
export function framingOf({ bytes, starts, ends }: Batch, index: number): string {
  const start = starts[index];
  return ends[index] - start >= 5 && bytes[start] === 0 ? `schema ${bytes.readInt32BE(start + 1)}` : PLAIN;
}
