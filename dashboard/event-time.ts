import type { InputReport, PipelineReport } from "../api/protocol/watch.js";
import { highest, type PlacedTask, tasksOf } from "./figures.js";
import type { Finding, Heard } from "./views.js";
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
export function findHeldTime(job: Heard, { name, idleTimeout }: PipelineReport): Finding | undefined {
  const tasks = tasksOf(job, name);
  const timed = partitionsOf(tasks).filter((partition) => partition.timed);
  const ahead = job.onFiles ? undefined : timed.find(isAhead);
  // Beside such a partition every other one seems slow.
  if (ahead) {
    const title = `Event time in ${name} is ahead of the clock in ${partitionName(ahead)}`;
    const detail = `Its newest record is stamped ${spanText(ageOf(ahead) ?? 0)}, so punctual records may count as late.`;
    return { level: "warning", reason: "TimeAhead", title, detail };
  }
  const holder = slowestPartition(tasks);
  if (!holder) return undefined;
  const { lag = 0 } = holder.task;
  const held = { reason: "TimeHeldBack", title: `Event time in ${name} is held back by ${partitionName(holder)}` };
  if (holder.table) return { ...held, level: "info", detail: "It is a table, and is read to its end first." };
  const newest = highest(timed.map((partition) => partition.highest));
  if (newest === undefined) return undefined;

  const waits = `Later results wait until it gets a record, or has been silent for the idleTimeout of ${spanText(idleTimeout)}.`;
  if (holder.highest === undefined) {
    return lag > 0 ? undefined : { ...held, level: "warning", detail: `It has had no record yet. ${waits}` };
  }
  const behind = holder.task.now - holder.highest;
  const behindOthers = newest - holder.highest;
  if (behind < STALLED_AFTER_MS) return undefined;
  const age = `is ${spanText(behind)} old`;
  if (lag > 0) {
    // In a backlog the partitions take turns at being the slowest, so the title names none.
    const detail = `The newest record read from ${partitionName(holder)} ${age}, with ${plural(lag, "record")} still to read.`;
    return { level: "warning", reason: "Backlog", title: `Pipeline ${name} has a backlog`, detail };
  }
  if (behindOthers >= STALLED_AFTER_MS) {
    const detail = `Its newest record ${age}, ${spanText(behindOthers)} behind the other partitions, and nothing is left to read. ${waits}`;
    return { ...held, level: "warning", detail };
  }
  if (behind < 2 * STALLED_AFTER_MS) return undefined;
  const detail = `All input is read, and the newest record of the slowest partition ${age}.`;
  return { level: "info", reason: "TimeBehind", title: `Event time in ${name} is behind the clock`, detail };
}

/** Of its newest record, by its worker's clock. */
export function ageOf({ highest, task }: Partition): number | undefined {
  return highest === undefined ? undefined : task.now - highest;
}

export function isAhead(partition: Partition): boolean {
  return (ageOf(partition) ?? 0) < -STALLED_AFTER_MS;
}
