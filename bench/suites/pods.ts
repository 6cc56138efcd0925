import { streamJobPods } from "../engines/streamjob.js";
import { assertAgreement, type Results } from "../measure/agreement.js";
import { catchUp, loadWorkload } from "../measure/catch-up.js";
import { number, spread, table } from "../report/markdown.js";
import { median } from "../report/statistics.js";
import { WORKLOADS } from "../workloads.js";
import type { Suite } from "./suite.js";

const POD_COUNTS = [1, 2];

/** A ticker with default settings on a backlog. The figures are nanoseconds of CPU for each record, by the count of pods. */
export const pods: Suite<number[][]> = {
  async *measure({ rig: startRig, runs, size, log }) {
    const rig = await startRig();
    const loaded = await loadWorkload(rig, { ...WORKLOADS.ticker, keyed: false }, size);
    const figures = POD_COUNTS.map((): number[] => []);
    let first: Results | undefined;
    for (let run = 0; run < runs; run++) {
      for (const [index, count] of POD_COUNTS.entries()) {
        const { results, recordsPerCpuSecond } = await catchUp(rig, streamJobPods(count), loaded);
        first ??= results;
        assertAgreement(results, first, true);
        figures[index].push(1e9 / recordsPerCpuSecond);
        log(`${count} pods, ns for each record: ${spread(figures[index])}`);
      }
      yield figures;
    }
  },

  report(figures) {
    const rows = figures.map((nanoseconds, index) => [
      number(POD_COUNTS[index]),
      spread(nanoseconds),
      number(median(nanoseconds) / median(figures[0]), 2),
    ]);
    return table(["pods", "CPU for each record, ns", "÷ first row"], rows);
  },
};
