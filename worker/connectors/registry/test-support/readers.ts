import { avro } from "../../../formats/avro/format.js";
import { headerFor } from "../../../formats/avro/framing.js";
import type { Batch } from "../../../runtime/ports/batch.js";
import type { PartitionReader } from "../../../runtime/ports/broker.js";
import type { RecordSource } from "../../../runtime/ports/format.js";
import type { SchemaRegistry } from "../schema-registry.js";

export interface ReadRecord {
  offset: number;
  text: string;
  fault?: string;
}

export function framed(schemaId: number, data: Uint8Array | number[]): Buffer {
  return Buffer.concat([headerFor(schemaId), Buffer.from(data)]);
}

/** A fake of a Kafka partition. */
export function partitionOf(batches: Batch[]): PartitionReader {
  return { end: batches.at(-1)?.next, problem: undefined, take: () => batches.shift(), close: () => {} };
}

/** Takes one batch for each call of `onChange`, so that a missing call shows as a hang. */
export function readAll(
  batch: Batch,
  registry: SchemaRegistry,
  format = avro,
  source?: RecordSource,
): Promise<Batch[]> {
  return new Promise((resolve) => {
    const pieces: Batch[] = [];
    const take = (): void => {
      const piece = reader.take();
      if (piece) pieces.push(piece);
      if (piece?.next === batch.next) resolve(pieces);
    };
    const reader = format(registry).reader(partitionOf([batch]), take, source);
    take();
  });
}

export function recordsOf(batches: readonly Batch[]): ReadRecord[] {
  return batches.flatMap(({ bytes, count, starts, ends, offsets, faults }) =>
    Array.from({ length: count }, (_, index) => ({
      offset: offsets[index],
      text: bytes.toString("utf8", starts[index], ends[index]),
      fault: faults?.get(index),
    })),
  );
}
