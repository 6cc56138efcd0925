import { join } from "node:path";
import { ROOT } from "../../test/stack/paths.js";
import { flinkSql } from "../engines/peers.js";
import { nexmarkBacklog } from "../inputs/nexmark-backlog.js";
import type { NexmarkQuery } from "../inputs/nexmark-counts.js";
import { assertAgreement, type Results } from "../measure/agreement.js";
import { type CatchUp, catchUp, type Loaded } from "../measure/catch-up.js";
import type { Rig } from "../measure/rig.js";
import { number, spread, table } from "../report/markdown.js";
import { median, sum } from "../report/statistics.js";
import type { Workload } from "../workloads.js";
import type { Suite } from "./suite.js";

const EVENTS = 4_000_000;
const TITLES: Record<NexmarkQuery, string> = {
  q1: "q1, a map",
  q3: "q3, a join",
  q5: "q5, sliding windows and their top",
  q8: "q8, a window join",
  q11: "q11, sessions",
};

type Runs = Record<"streamjob" | "flink", CatchUp[]>;
type NexmarkFigures = Map<NexmarkQuery, Runs>;

const rate = (run: CatchUp): number => run.recordsPerCpuSecond / 1e6;
const rateWithBroker = (run: CatchUp): number => (rate(run) * run.cpuSeconds) / (run.cpuSeconds + run.brokerCpuSeconds);

export async function loadQuery(rig: Rig, query: NexmarkQuery, events: number): Promise<Omit<Loaded, "end">> {
  const backlog = await nexmarkBacklog(events);
  await rig.load(backlog);
  const due = { out: backlog.due[query] };
  const workload: Workload = {
    title: query,
    pipeline: "custom",
    options: { module: join(ROOT, `examples/nexmark/${query}.mjs`) },
    ...{ inputs: {}, seconds: 0, windowMs: 0, outOfOrdernessMs: 4000, keyed: false },
    outputs: () => due,
  };
  return { workload, inputs: { events: backlog.topic }, records: backlog.records, due };
}

/** StreamJob writes a decimal as text, and Flink as a number with trailing zeros. A double holds these. */
function withPlainPrices({ out }: Results): Results {
  return { out: out.map((line) => line.replace(/"price":"?([\d.]+)"?/, (_, price) => `"price":${Number(price)}`)) };
}

export const nexmark: Suite<NexmarkFigures> = {
  async *measure({ rig, engines, streamJob, queries, runs, size, log }) {
    const figures: NexmarkFigures = new Map();
    for (const query of queries) {
      const loaded = await loadQuery(await rig(), query, Math.ceil(EVENTS * size));
      const measured: Runs = { streamjob: [], flink: [] };
      let first: Results | undefined;
      for (let run = 0; run < runs; run++) {
        for (const [name] of engines) {
          if (name !== "streamjob" && name !== "flink") continue;
          const engine = name === "flink" ? flinkSql : streamJob();
          const { results, ...figure } = await catchUp(await rig(), engine, loaded);
          if (first) assertAgreement(withPlainPrices(results), first, true);
          first ??= withPlainPrices(results);
          measured[name].push(figure);
          const cpu = [figure.cpuSeconds, figure.brokerCpuSeconds, figure.totalCpuSeconds].map((s) => number(s, 1));
          log(
            `${query}, ${engine.title}: ${number(rate(figure), 2)} million records per CPU-second; ` +
              `measured CPU, s: ${cpu[0]}, the broker's ${cpu[1]}; all CPU, s: ${cpu[2]}`,
          );
          yield figures.set(query, measured);
        }
      }
    }
  },

  report(figures) {
    const ratio = ({ streamjob, flink }: Runs, of: (run: CatchUp) => number): number =>
      median(streamjob.map(of)) / median(flink.map(of));
    const meanRatio = (of: (run: CatchUp) => number): number =>
      Math.exp(sum([...figures.values()].map((runs) => Math.log(ratio(runs, of)))) / figures.size);
    const shown = (value: number): string => (Number.isNaN(value) ? "" : number(value, 2));
    const both = ({ streamjob, flink }: Runs, of: (run: CatchUp) => number, places: number): string[] =>
      [streamjob, flink].map((runs) => (runs.length > 0 ? spread(runs.map(of), places) : ""));
    const rows = [...figures].map(([query, runs]) => [
      TITLES[query],
      ...both(runs, rate, 2),
      shown(ratio(runs, rate)),
      shown(ratio(runs, rateWithBroker)),
      ...both(runs, (run) => run.totalCpuSeconds, 1),
    ]);
    const mean = meanRatio(rate);
    if (!Number.isNaN(mean))
      rows.push(["geometric mean", "", "", shown(mean), shown(meanRatio(rateWithBroker)), "", ""]);
    const rates = ["StreamJob, million records per CPU-second", "Flink SQL", "StreamJob ÷ Flink"];
    return table(["query", ...rates, "the same with the broker's CPU", "StreamJob, all CPU, s", "Flink SQL"], rows);
  },
};
