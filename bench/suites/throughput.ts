import type { Engine } from "../engines/engine.js";
import { assertAgreement, type Results, without } from "../measure/agreement.js";
import { type CatchUp, catchUp, type Loaded, loadWorkload } from "../measure/catch-up.js";
import type { Rig } from "../measure/rig.js";
import { number, spread, table } from "../report/markdown.js";
import { median } from "../report/statistics.js";
import { scattered, WORKLOADS, type Workload, type WorkloadName } from "../workloads.js";
import type { Context, Suite } from "./suite.js";

const COLUMNS = {
  streamjob: "StreamJob, `keyed`",
  defaults: "StreamJob, defaults",
  scattered: "StreamJob, defaults, scattered input",
  flink: "Flink",
  streams: "Kafka Streams",
} as const;
type Column = keyof typeof COLUMNS;

type Runs = Partial<Record<Column, CatchUp[]>>;
type ThroughputFigures = Partial<Record<WorkloadName, Runs>>;

const MEASURES = [
  { title: "million records per CPU-second", of: (run: CatchUp) => run.recordsPerCpuSecond / 1e6, places: 2 },
  { title: "peak memory, MiB", of: (run: CatchUp) => run.peakMiB, places: 0 },
  { title: "start to first output, s", of: (run: CatchUp) => run.firstOutputMs / 1000, places: 2 },
];

export const throughput: Suite<ThroughputFigures> = {
  async *measure(context) {
    const { rig, workloads, runs, log } = context;
    const figures: ThroughputFigures = {};
    for (const name of workloads) {
      const workload: Workload = WORKLOADS[name];
      const contenders = await contendersFor(await rig(), workload, context);
      log(`${workload.title}: ${number(contenders[0]?.[2].records ?? 0)} records are loaded`);
      let first: Results | undefined;
      // The engines take turns, so that a change in the machine's speed meets them all.
      for (let run = 0; run < runs; run++) {
        for (const [column, engine, loaded] of contenders) {
          const { results, ...measured } = await catchUp(await rig(), engine, loaded);
          const ties = column === "scattered" ? workload.tiesDecide : undefined;
          const compared = (all: Results): Results => (ties?.length ? without(ties, all) : all);
          if (first) assertAgreement(compared(results), compared(first), workload.pipeline !== "ta");
          first ??= results;
          const charged = column === "scattered" ? withBroker(measured, figures[name]?.streamjob?.at(-1)) : measured;
          figures[name] = { ...figures[name], [column]: [...(figures[name]?.[column] ?? []), charged] };
          const shown = MEASURES.map(({ title, of, places }) => `${title}: ${number(of(charged), places)}`);
          const cpu = `${number(measured.cpuSeconds, 1)}, the broker's ${number(measured.brokerCpuSeconds, 1)}`;
          log(`${COLUMNS[column]}: ${shown.join("; ")}; measured CPU, s: ${cpu}`);
          yield figures;
        }
      }
    }
  },

  report(figures) {
    const columns = Object.keys(COLUMNS) as Column[];
    const rows = MEASURES.flatMap(({ title, of, places }) =>
      Object.entries(figures).map(([name, runs], index) => {
        const { flink } = runs;
        const cells = columns.map((column) => (runs[column] ? spread(runs[column].map(of), places) : ""));
        const ratios = [runs.streamjob, runs.defaults, runs.scattered].flatMap((ours) =>
          ours && flink ? [number(median(ours.map(of)) / median(flink.map(of)), 2)] : [],
        );
        return [index === 0 ? title : "", WORKLOADS[name as WorkloadName].title, ...cells, ratios.join("; ")];
      }),
    );
    return table(["measure", "workload", ...Object.values(COLUMNS), "each StreamJob ÷ Flink"], rows);
  },
};

type Contender = readonly [Column, Engine, Loaded];

async function contendersFor(rig: Rig, workload: Workload, { engines, size }: Context): Promise<Contender[]> {
  const loaded = await loadWorkload(rig, workload, size);
  const contenders: Contender[] = [];
  for (const [name, engine] of engines) {
    if (name === "flink100ms" || !engine.runs(workload)) continue;
    contenders.push([name, engine, loaded]);
    if (name !== "streamjob") continue;
    contenders.push(["defaults", engine, { ...loaded, workload: { ...workload, keyed: false } }]);
    if (workload.tiesDecide) contenders.push(["scattered", engine, await loadWorkload(rig, scattered(workload), size)]);
  }
  return contenders;
}

/** Counts against a run what the broker has spent on each record beyond what it spends in a `keyed` one. */
function withBroker(run: CatchUp, keyed: CatchUp | undefined): CatchUp {
  const brokerSeconds = (of: CatchUp): number => of.brokerCpuSeconds / (of.recordsPerCpuSecond * of.cpuSeconds);
  const extra = Math.max(0, brokerSeconds(run) - (keyed ? brokerSeconds(keyed) : 0));
  return { ...run, recordsPerCpuSecond: 1 / (1 / run.recordsPerCpuSecond + extra) };
}
