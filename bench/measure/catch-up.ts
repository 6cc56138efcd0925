import { partitionPoint } from "../../worker/sdk/stream/values.js";
import type { Engine } from "../engines/engine.js";
import { backlogOf } from "../inputs/backlog.js";
import { EPOCH, PARTITIONS } from "../inputs/stream.js";
import { sum } from "../report/statistics.js";
import type { Workload } from "../workloads.js";
import type { Results } from "./agreement.js";
import { consume, endsOf, partitionsOf, reach, textAt } from "./outputs.js";
import type { Rig } from "./rig.js";

/** The measured stretch, as shares of all results. What comes before it is warm-up. */
const [STRETCH_START, STRETCH_END] = [0.5, 0.97];

/** A workload whose backlog is on the broker. */
export interface Loaded {
  readonly workload: Workload;
  readonly inputs: Record<string, string>;
  readonly records: number;
  /** The event time at which the backlog ends. */
  readonly end: number;
  /** How many records each output must get. */
  readonly due: Record<string, number>;
}

export interface CatchUp {
  readonly recordsPerCpuSecond: number;
  /** Of the measured stretch. */
  readonly cpuSeconds: number;
  readonly brokerCpuSeconds: number;
  /** From the process's start to its last result. */
  readonly totalCpuSeconds: number;
  readonly peakMiB: number;
  readonly firstOutputMs: number;
}

interface Sample {
  readonly cpu: number;
  readonly brokerCpu: number;
  /** By output partition. */
  readonly ends: readonly number[];
}

export async function loadWorkload(rig: Rig, workload: Workload, size: number): Promise<Loaded> {
  const { windowMs, outOfOrdernessMs } = workload;
  // The records end in the middle of a second, so that every engine's last watermark closes the same windows.
  const end = EPOCH + 1000 * Math.ceil(workload.seconds * size) + 500;
  const closedUntil = end - outOfOrdernessMs;
  const loaded = { workload, end, inputs: {} as Loaded["inputs"], records: 0 };
  let windows: number | undefined;
  for (const [input, stream] of Object.entries(workload.inputs)) {
    const backlog = await backlogOf({ stream, end, windowMs, closedUntil });
    await rig.load(backlog);
    loaded.inputs[input] = backlog.topic;
    loaded.records += backlog.records;
    windows ??= backlog.windows;
  }
  if (!windows) throw new Error(`at size ${size}, ${workload.title} closes no window. Choose a larger one`);
  return { ...loaded, due: workload.outputs(windows, Math.floor((closedUntil - EPOCH) / windowMs)) };
}

/**
 * Has an engine work through a backlog, and looks at it only from outside. Results come evenly through the input, so
 * those that have been written, committed or not, show how far it is.
 */
export function catchUp(
  rig: Rig,
  engine: Engine,
  loaded: Omit<Loaded, "end">,
): Promise<CatchUp & { results: Results }> {
  return rig.run(engine, loaded.workload, loaded.inputs, async (job) => {
    const partitions = partitionsOf(Object.values(job.outputs));
    const due = sum(Object.values(loaded.due));
    const samples: Sample[] = [{ cpu: 0, brokerCpu: rig.brokerCpuSeconds(), ends: partitions.map(() => 0) }];
    let firstOutputMs = 0;
    const written = async (): Promise<number> => {
      const ends = await endsOf(rig.broker, partitions);
      if (sum(ends) > sum(samples[samples.length - 1].ends)) {
        firstOutputMs ||= performance.now() - job.startedAt;
        samples.push({ cpu: job.cpuSeconds(), brokerCpu: rig.brokerCpuSeconds(), ends });
      }
      return sum(ends);
    };
    await reach(job, STRETCH_END * due, written);

    const read = partitions.map(() => ({ offsets: [] as number[], lines: [] as string[] }));
    const stop = consume(rig.broker, partitions, (batch, partition) => {
      for (let index = 0; index < batch.count; index++) {
        read[partition].offsets.push(batch.offsets[index]);
        read[partition].lines.push(textAt(batch, index));
      }
    });
    // Where results are few, it was mostly transaction markers that reached the goal, so sampling goes on.
    const committed = async (): Promise<number> => {
      const count = sum(read.map(({ lines }) => lines.length));
      await written();
      return count;
    };
    await reach(job, due, committed).finally(stop);
    const results: Record<string, string[]> = {};
    for (const [index, output] of Object.keys(job.outputs).entries()) {
      results[output] = read.slice(index * PARTITIONS, (index + 1) * PARTITIONS).flatMap(({ lines }) => lines);
      const [got, wanted] = [results[output].length, loaded.due[output]];
      if (got !== wanted) throw new Error(`${engine.title} wrote ${got} ${output} in place of ${wanted}`);
    }

    // Transaction markers take offsets too, so the results below each end are counted.
    const shareAt = ({ ends }: Sample): number =>
      sum(read.map(({ offsets }, index) => partitionPoint(offsets, (offset) => offset < ends[index]))) / due;
    const from = samples.findLast((sample) => shareAt(sample) <= STRETCH_START) as Sample;
    const to = samples.find((sample) => shareAt(sample) >= STRETCH_END) as Sample;
    return {
      recordsPerCpuSecond: ((shareAt(to) - shareAt(from)) * loaded.records) / (to.cpu - from.cpu),
      cpuSeconds: to.cpu - from.cpu,
      brokerCpuSeconds: to.brokerCpu - from.brokerCpu,
      totalCpuSeconds: job.cpuSeconds(),
      peakMiB: job.peakMiB(),
      firstOutputMs,
      results,
    };
  });
}
