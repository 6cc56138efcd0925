import { LIST_LABEL } from "../../../formats/json/reshaper.js";
import type { Input } from "../../../sdk/graph.js";
import { KafkaLabel } from "../../../sdk/kafka-fields.js";
import { type Batch, batchOf } from "../../ports/batch.js";
import { mapBatches, type PartitionReader } from "../../ports/broker.js";
import { textOf } from "../../ports/bytes-as-text.js";
import { tombstoneJson, withMembers } from "../../task/kafka-json.js";

export function needsMetadata(input: Input<unknown>): boolean {
  return input.tombstones !== undefined || labelsOf(input).length > 0;
}

/**
 * Puts the parts of each Kafka record that the input declares into its JSON. So they are decoded, checked and
 * routed like any other field, whatever the format. If it `takesLists`, a value that is one gets an object around it.
 */
export function withKafkaFields(
  input: Input<unknown>,
  raw: PartitionReader,
  asJson: (raw: PartitionReader) => PartitionReader,
  takesLists = false,
): PartitionReader {
  const labels = labelsOf(input);
  // A format is through with one batch before it takes the next.
  let fetched: Batch;
  let place = 0;
  const noting = mapBatches(raw, (batch) => {
    [fetched, place] = [batch, 0];
    return batch;
  });
  return mapBatches(asJson(noting), (batch) => {
    if (labels.length === 0 && !fetched.metadata?.some(({ isTombstone }) => isTombstone)) return batch;
    const [records, offsets, timestamps]: [(string | Buffer)[], number[], number[]] = [[], [], []];
    const [faults, tombstones] = [new Map<number, string>(), new Set<number>()];
    for (let index = 0; index < batch.count; index++) {
      while (fetched.offsets[place] < batch.offsets[index]) place++;
      const { key = null, isTombstone = false } = fetched.metadata?.[place] ?? {};
      if (isTombstone && !input.tombstones) continue;
      const bytes = batch.bytes.subarray(batch.starts[index], batch.ends[index]);
      const fault = isTombstone ? undefined : batch.faults?.get(index);
      if (fault !== undefined) faults.set(records.length, fault);
      if (isTombstone) tombstones.add(records.length);
      // Latin-1 keeps the bytes as they are, so that those which are not UTF-8 are still found bad.
      const members = labels.map((label) => Buffer.from(memberOf(label, fetched, place)).toString("latin1"));
      const whole = (): Buffer => {
        const value = bytes.toString("latin1");
        const object = takesLists && /^\s*\[/.test(value) ? `{"${LIST_LABEL}":${value}}` : value;
        return Buffer.from(withMembers(object, members), "latin1");
      };
      records.push(isTombstone ? tombstoneJson(key) : fault === undefined ? whole() : bytes);
      offsets.push(batch.offsets[index]);
      timestamps.push(batch.timestamps?.[index] ?? 0);
    }
    const { next, leaderEpoch } = batch;
    return {
      ...batchOf(records, 0, Number.POSITIVE_INFINITY),
      offsets,
      timestamps,
      next,
      leaderEpoch,
      faults,
      tombstones,
    };
  });
}

/** The task knows a record's partition and offset by itself. */
function labelsOf({ type }: Input<unknown>): string[] {
  const labels = Object.values(type.fields).flatMap(({ kafka }) => kafka ?? []);
  return [...new Set(labels)].filter((label) => label !== KafkaLabel.partition && label !== KafkaLabel.offset);
}

function memberOf(label: string, batch: Batch, index: number): string {
  return `${JSON.stringify(label)}:${JSON.stringify(partOf(label, batch, index) ?? null)}`;
}

function partOf(label: string, { bytes, starts, ends, timestamps, metadata }: Batch, index: number): unknown {
  if (label === KafkaLabel.value) return textOf(bytes.subarray(starts[index], ends[index]));
  // As text, so that the input's `timestampUnit` does not apply. Kafka has -1 for none.
  if (label === KafkaLabel.timestamp) return timestamps && timestamps[index] >= 0 ? new Date(timestamps[index]) : null;
  const { key, headers = [] } = metadata?.[index] ?? {};
  if (label === KafkaLabel.key) return key;
  if (label === KafkaLabel.headers) return headers;
  return headers.findLast(({ name }) => KafkaLabel.header + name === label)?.value;
}
