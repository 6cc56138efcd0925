import { assertAgreement, type Results } from "../measure/agreement.js";
import { type CatchUp, catchUp, loadWorkload } from "../measure/catch-up.js";
import { number, spread, table, verdict } from "../report/markdown.js";
import { median } from "../report/statistics.js";
import { WORKLOADS, type WorkloadName } from "../workloads.js";
import type { EngineName, Suite } from "./suite.js";

type ThroughputFigures = Partial<Record<WorkloadName, Partial<Record<EngineName, CatchUp[]>>>>;

const TIMES_BETTER = 3;
const MEASURES = [
  {
    title: "million records per CPU-second",
    of: (run: CatchUp) => run.recordsPerCpuSecond / 1e6,
    places: 2,
    more: true,
  },
  { title: "peak memory, MiB", of: (run: CatchUp) => run.peakMiB, places: 0, more: false },
  { title: "start to first output, s", of: (run: CatchUp) => run.firstOutputMs / 1000, places: 2, more: false },
];

export const throughput: Suite<ThroughputFigures> = {
  async *measure({ rig, engines, workloads, runs, size, log }) {
    const figures: ThroughputFigures = {};
    for (const name of workloads) {
      const workload = WORKLOADS[name];
      const loaded = await loadWorkload(await rig(), workload, size);
      log(`${workload.title}: ${number(loaded.records)} records are loaded`);
      let first: Results | undefined;
      // The engines take turns, so that a change in the machine's speed meets them all.
      for (let run = 0; run < runs; run++) {
        for (const [engineName, engine] of engines.filter(([, engine]) => engine.runs(workload))) {
          const { results, ...measured } = await catchUp(await rig(), engine, loaded);
          if (first) assertAgreement(results, first, workload.pipeline !== "ta");
          first ??= results;
          figures[name] = { ...figures[name], [engineName]: [...(figures[name]?.[engineName] ?? []), measured] };
          const shown = MEASURES.map(({ title, of, places }) => `${title}: ${number(of(measured), places)}`);
          log(`${engine.title}: ${shown.join("; ")}; measured CPU, s: ${number(measured.cpuSeconds, 1)}`);
          yield figures;
        }
      }
    }
  },

  report(figures) {
    const rows = MEASURES.flatMap(({ title, of, places, more }) =>
      Object.entries(figures).map(([name, { streamjob, flink, streams }], index) => {
        const cells = [streamjob, flink, streams].map((runs) => (runs ? spread(runs.map(of), places) : ""));
        const row = [index === 0 ? title : "", WORKLOADS[name as WorkloadName].title, ...cells];
        if (!streamjob || !flink) return [...row, "", ""];
        const ratio = median(streamjob.map(of)) / median(flink.map(of));
        const met = (more ? ratio : 1 / ratio) >= TIMES_BETTER;
        return [...row, number(ratio, 2), verdict(more ? "at least 3" : "at most a third", met)];
      }),
    );
    return table(["measure", "workload", "StreamJob", "Flink", "Kafka Streams", "StreamJob ÷ Flink", "target"], rows);
  },
};
