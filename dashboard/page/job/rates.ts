import { useMemo, useRef } from "preact/hooks";
import type { WorkerReport } from "../../../api/protocol/watch.js";

const MOMENTS_KEPT = 120;
/** As long as the usual window, so that its burst of results reads as a steady rate. */
const MOMENTS_IN_A_RATE = 10;

/** What the workers said at each poll since the page was opened, oldest first. */
export type Moments = readonly (readonly WorkerReport[])[];

export function useMoments(workers: readonly WorkerReport[] | undefined): Moments {
  const moments = useRef<Moments>([]);
  return useMemo(() => {
    const figures = workers?.map((worker) => ({ ...worker, samples: [] }));
    if (figures) moments.current = [...moments.current.slice(1 - MOMENTS_KEPT), figures];
    return moments.current;
  }, [workers]);
}

/** By how much a counter has lately grown each second, for each worker that has been heard twice since its start. */
export function growthOf(moments: Moments, counter: (worker: WorkerReport) => number | undefined): number[] {
  const earlier = moments.slice(-1 - MOMENTS_IN_A_RATE, -1).flat();
  return (moments.at(-1) ?? []).flatMap((worker) => {
    const before = earlier.find(
      ({ slot, running, runningSince }) => running && slot === worker.slot && runningSince === worker.runningSince,
    );
    const [from, to] = [before && counter(before), counter(worker)];
    if (!before || from === undefined || to === undefined || to < from || worker.now <= before.now) return [];
    return [(1000 * (to - from)) / (worker.now - before.now)];
  });
}

/** Unknown unless every worker has a part in it. */
export function rateOf(moments: Moments, counter: (worker: WorkerReport) => number): number | undefined {
  const rates = growthOf(moments, counter);
  return rates.length > 0 && rates.length === moments.at(-1)?.length ? rates.reduce((a, b) => a + b) : undefined;
}
