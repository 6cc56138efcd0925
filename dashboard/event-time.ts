import type { InputReport, PipelineReport } from "../api/protocol/watch.js";
import { highest, type PlacedTask, tasksOf } from "./figures.js";
import type { Finding, JobFacts } from "./views.js";
import { plural, spanText } from "./words.js";

/** Partitions that are fed alike differ by less than this. */
export const STALLED_AFTER_MS = 5000;

export interface Partition extends InputReport {
  task: PlacedTask;
}

export function partitionName({ topic, name, task }: Partition): string {
  return topic ? `${topic} partition ${task.index}` : `input ${name}`;
}

export function partitionsOf(tasks: readonly PlacedTask[]): Partition[] {
  return tasks.flatMap((task) => task.inputs.map((input) => ({ ...input, task })));
}

/** Later stages only pass on the time of earlier ones, so the cause is always a partition of an input. */
export function slowestPartition(tasks: readonly PlacedTask[]): Partition | undefined {
  const reach = (partition: Partition): number => partition.highest ?? -Number.MAX_VALUE;
  return partitionsOf(tasks)
    .filter(({ holds }) => holds)
    .sort((a, b) => reach(a) - reach(b))[0];
}

/** Says what keeps a pipeline's event time from following the clock, if anything does. */
export function findHeldTime(job: JobFacts, { name, idleTimeout }: PipelineReport): Finding | undefined {
  const tasks = tasksOf(job, name);
  const holder = slowestPartition(tasks);
  if (!holder) return undefined;
  const { now, lag = 0 } = holder.task;
  const newest = highest(partitionsOf(tasks).map((partition) => partition.highest));
  const title = `Event time in ${name} is held back by ${partitionName(holder)}`;
  if (holder.table) return { level: "info", title, detail: "It is a table, and is read to its end first." };
  if (newest === undefined) return undefined;

  const waits = `Later results wait until it gets a record, or has been silent for the idleTimeout of ${spanText(idleTimeout)}.`;
  if (holder.highest === undefined) {
    return lag > 0 ? undefined : { level: "warning", title, detail: `It has had no record yet. ${waits}` };
  }
  const behind = now - holder.highest;
  const behindOthers = newest - holder.highest;
  if (behind < STALLED_AFTER_MS) return undefined;
  const age = `Its newest record is ${spanText(behind)} old`;
  if (lag > 0) return { level: "warning", title, detail: `${age}, with ${plural(lag, "record")} still to read.` };
  if (behindOthers >= STALLED_AFTER_MS / 2) {
    const detail = `${age}, ${spanText(behindOthers)} behind the other partitions, and nothing is left to read. ${waits}`;
    return { level: "warning", title, detail };
  }
  return {
    level: behind > 2 * STALLED_AFTER_MS ? "warning" : "info",
    title: `Event time in ${name} is ${spanText(behind)} behind the clock`,
    detail: `All input is read, and ${partitionName(holder)} is the furthest behind. Its producer has stopped, or sends old records.`,
  };
}
