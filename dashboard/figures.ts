/** Figures over all of a job's workers. */
import type { PipelineReport, TaskReport } from "../api/protocol/watch.js";
import type { JobFacts } from "./views.js";

/** A task with its worker, by whose clock its times are told. */
export interface PlacedTask extends TaskReport {
  slot: number;
  now: number;
}

type Workers = Pick<JobFacts, "workers">;

export function sum(numbers: readonly (number | undefined)[]): number {
  return numbers.reduce<number>((total, number) => total + (number ?? 0), 0);
}

export function highest(numbers: readonly (number | undefined)[]): number | undefined {
  const known = numbers.filter((number) => number !== undefined);
  return known.length > 0 ? known.reduce((a, b) => Math.max(a, b)) : undefined;
}

/** Whether sums over the workers are the job's figures. A part of a sum is not shown as the sum. */
export function isWhole({ workers, wanted }: Pick<JobFacts, "workers" | "wanted">): boolean {
  return workers.filter(({ running }) => running).length >= wanted;
}

/** A run on files or in memory has no lag and no checkpoints, which is not the same as not knowing them. */
export function isOnKafka({ cluster, workers }: Pick<JobFacts, "cluster" | "workers">): boolean {
  return cluster !== undefined || workers.some(({ checkpointInterval }) => checkpointInterval !== undefined);
}

export function tasksOf({ workers }: Workers, pipeline?: string): PlacedTask[] {
  return workers
    .flatMap(({ tasks, slot, now }) => tasks.map((task) => ({ ...task, slot, now })))
    .filter((task) => pipeline === undefined || task.pipeline === pipeline);
}

export function pipelinesOf({ workers }: Workers): PipelineReport[] {
  return workers[0]?.pipelines ?? [];
}

export function recordsRead(tasks: readonly TaskReport[], input?: string): number {
  const inputs = tasks.flatMap((task) => task.inputs).filter(({ name }) => input === undefined || name === input);
  return sum(inputs.map(({ read }) => read));
}

/** Without `output`: the results, and so neither rejected nor late records. */
export function recordsWritten(tasks: readonly TaskReport[], output?: string): number {
  const counts = (name: string): boolean => (output ? name === output : name !== "rejected" && name !== "late");
  return sum(tasks.flatMap(({ written }) => written.map((each) => (counts(each.output) ? each.count : 0))));
}

/** Unknown if any task's is. */
export function lagOf(tasks: readonly TaskReport[]): number | undefined {
  return tasks.length > 0 && tasks.every(({ lag }) => lag !== undefined) ? sum(tasks.map(({ lag }) => lag)) : undefined;
}

/** Of the slowest task that reads timed input. A later stage's time moves by whole windows, and so always seems behind. */
export function watermarkLag(tasks: readonly PlacedTask[]): number | undefined {
  const timed = tasks.filter((task) => !task.inArrivalOrder && task.inputs.some((input) => input.timed));
  return highest(timed.map(({ now, watermark }) => (watermark === undefined ? undefined : now - watermark)));
}

/** Of the stalest task. One that has no checkpoint yet counts from its start. */
export function checkpointAge({ workers }: Workers): number | undefined {
  return highest(
    workers.flatMap(({ now, runningSince, tasks }) =>
      tasks.map(({ checkpointAt = runningSince }) => (checkpointAt === undefined ? undefined : now - checkpointAt)),
    ),
  );
}
