import type { RecordShape } from "../../../sdk/fields.js";
import type { Key } from "../../../sdk/scope.js";
import type { GroupPlan, PipelinePlan } from "../../plan/plan.js";
import type { Batch } from "../../ports/batch.js";
import type { TopicPartition } from "../../ports/broker.js";
import { messageOf } from "../../ports/errors.js";
import { Notify } from "../../ports/notify.js";
import { PARTITIONERS, type Partitioner } from "../../ports/partitioners.js";
import { unlessAborted } from "../../support/timing.js";
import { Arrival } from "../../task/arrival.js";
import { type InputReader, inputReaders } from "../../task/input-reader.js";
import { taskOfKey } from "../../task/key-owners.js";
import { type Attempt, pipelineNamed } from "../context/attempt.js";

const PARTITIONS_SAMPLED = 16;
const RECORDS_SAMPLED = 32;
const PATIENCE_MS = 2000;

interface Sample {
  readonly key: Key;
  readonly partition: number;
}

/**
 * Gives each new chained group the partitioner that puts most of its inputs' latest records where they are. A wrong
 * choice only makes records travel, so whatever cannot be read is left out.
 */
export async function learnPartitioners(attempt: Attempt, pipeline: PipelinePlan): Promise<PipelinePlan> {
  const learn = async (group: GroupPlan): Promise<GroupPlan> => {
    if (group.role !== "chained" || group.formed !== attempt.assignment.deployment) return group;
    const samples = await sampleGroup(attempt, pipeline.name, group);
    const placed = (partitioner: Partitioner | undefined): number =>
      samples.filter(({ key, partition }) => taskOfKey(key, { size: group.size, partitioner }) === partition).length;
    const partitioner = (Object.keys(PARTITIONERS) as Partitioner[]).reduce(
      (best, other) => (placed(other) > placed(best) ? other : best),
      group.partitioner,
    );
    const figures = { pipeline: pipeline.name, partitioner, sampled: samples.length, placed: placed(partitioner) };
    attempt.log.info(figures, `stage ${group.stage} expects its keys in the partitions that ${partitioner} chooses`);
    return { ...group, partitioner };
  };
  return { ...pipeline, groups: await Promise.all(pipeline.groups.map(learn)) };
}

async function sampleGroup(attempt: Attempt, pipeline: string, group: GroupPlan): Promise<Sample[]> {
  const { setup, spec } = pipelineNamed(attempt, pipeline);
  const readers = setup.graph.stages
    .filter(({ name }) => name === group.stage)
    .flatMap((stage) => [...inputReaders(stage, setup)])
    .filter(([name]) => group.inputs[name]?.partitions === group.size);
  const samples = readers.flatMap(([name, reader]) =>
    Array.from({ length: Math.min(group.size, PARTITIONS_SAMPLED) }, async (_, partition) => {
      try {
        const at = { topic: group.inputs[name].topic, partition };
        const batch = await latestRecords(attempt, at, spec.inputs[name]?.format ?? "json", reader.input.type);
        return batch ? keysIn(reader.reshaped(batch)?.records ?? batch, reader).map((key) => ({ key, partition })) : [];
      } catch (error) {
        attempt.signal.throwIfAborted();
        attempt.log.info({ pipeline, input: name, partition }, `no sample of keys: ${messageOf(error)}`);
        return [];
      }
    }),
  );
  return (await Promise.all(samples)).flat();
}

async function latestRecords(
  { connections, signal }: Attempt,
  at: TopicPartition,
  format: keyof Attempt["connections"]["formats"],
  type: RecordShape,
): Promise<Batch | undefined> {
  const { start, stable } = await connections.broker.bounds(at);
  if (start === stable) return undefined;
  const wakeup = new Notify();
  const records = connections.broker.read(at, Math.max(start, stable - RECORDS_SAMPLED), wakeup.notify);
  const reader = connections.formats[format].reader(records, wakeup.notify, { topic: at.topic, type });
  try {
    for (const until = Date.now() + PATIENCE_MS; Date.now() < until; ) {
      const batch = reader.take();
      if (batch && (batch.count > 0 || batch.next >= stable)) return batch;
      if (!batch) await unlessAborted(wakeup.wait(until - Date.now()), signal);
    }
    return undefined;
  } finally {
    reader.close();
  }
}

function keysIn({ bytes, starts, ends, count, faults }: Batch, reader: InputReader): Key[] {
  const keys: Key[] = [];
  for (let index = 0; index < Math.min(count, RECORDS_SAMPLED); index++) {
    const arrival = Object.assign(new Arrival(), { bytes, start: starts[index], end: ends[index] });
    if (!faults?.has(index) && reader.decode(arrival) === undefined) keys.push(reader.keyOf(arrival.record));
  }
  return keys;
}
