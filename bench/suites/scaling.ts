import { type CatchUp, catchUp, loadWorkload } from "../measure/catch-up.js";
import { number, spread, table } from "../report/markdown.js";
import { median } from "../report/statistics.js";
import { WORKLOADS } from "../workloads.js";
import type { Suite } from "./suite.js";

type ScalingFigures = { readonly title: string; readonly records: number; readonly runs: CatchUp[] }[];

const { orders } = WORKLOADS.book.inputs;
const BASE_SECONDS = 20;
/** More keys or levels come with as many more orders, so that each gets the traffic that it had. */
const CASES = [
  { title: "200 contracts, 100 prices a side", orders, seconds: BASE_SECONDS },
  { title: "ten times the orders", orders, seconds: 10 * BASE_SECONDS },
  {
    title: "ten times the orders and contracts",
    orders: { ...orders, keys: 10 * orders.keys, rate: 10 * orders.rate },
    seconds: BASE_SECONDS,
  },
  {
    title: "ten times the orders and prices",
    orders: { ...orders, levels: 10 * orders.levels },
    seconds: 10 * BASE_SECONDS,
  },
];

export const scaling: Suite<ScalingFigures> = {
  async *measure({ rig, streamJob, runs, size, log }) {
    const figures: ScalingFigures = [];
    for (const { title, orders, seconds } of CASES) {
      const loaded = await loadWorkload(await rig(), { ...WORKLOADS.book, inputs: { orders }, seconds }, size);
      const measured: CatchUp[] = [];
      while (measured.length < runs) {
        const { results: _, ...run } = await catchUp(await rig(), streamJob(), loaded);
        measured.push(run);
      }
      figures.push({ title, records: loaded.records, runs: measured });
      log(`${title}: CPU, s: ${measured.map((run) => run.totalCpuSeconds).join(", ")}`);
      yield figures;
    }
  },

  report(figures) {
    const cpuOf = (runs: CatchUp[]): number[] => runs.map((run) => run.totalCpuSeconds);
    const rows = figures.map(({ title, records, runs }, index) => {
      const ratio = median(cpuOf(runs)) / median(cpuOf(figures[0].runs));
      const [warm, memory] = [runs.map((run) => run.recordsPerCpuSecond / 1e6), runs.map((run) => run.peakMiB)];
      // The first case is over before it is warm.
      return [
        title,
        number(records),
        spread(memory),
        index > 0 ? spread(warm, 2) : "",
        spread(cpuOf(runs), 1),
        index > 0 ? number(ratio, 1) : "",
      ];
    });
    const warm = "million per CPU-second, warm";
    return table(["order book", "orders", "peak memory, MiB", warm, "all CPU, s", "÷ first row"], rows);
  },
};
