import { CHECKPOINT_INTERVAL_MS } from "../engines/engine.js";
import { signalDelays } from "../measure/signal-delays.js";
import { number, spread, table, verdict } from "../report/markdown.js";
import { logLogPlot } from "../report/plot.js";
import { percentile } from "../report/statistics.js";
import { ENGINE_TITLES, type EngineName, type Suite } from "./suite.js";

/** Each engine's delays, by load and by stretch. */
type LatencyFigures = [EngineName, number[][][]][];

const LOADS = [5000, 20_000, 60_000];
const TARGET = { load: 20_000, p99: 300 };
const WARM_UP_SECONDS = 8;
const PICTURE = "latency.svg";
const COLORS = { streamjob: "#0969da", flink: "#cf4a00", streams: "#6e7781" };

export const latency: Suite<LatencyFigures> = {
  async *measure({ rig, engines, runs, size, log }) {
    const figures: LatencyFigures = [];
    const steps = {
      loads: LOADS,
      stretches: runs,
      stretchSeconds: Math.ceil((size * CHECKPOINT_INTERVAL_MS) / 1000),
      warmUpSeconds: Math.ceil(size * WARM_UP_SECONDS),
    };
    // The broker is a JVM too, and the first engine must not pay for its warm-up.
    await signalDelays(await rig(), engines[0][1], { ...steps, loads: [TARGET.load] });
    for (const [name, engine] of engines) {
      const delays = await signalDelays(await rig(), engine, steps);
      figures.push([name, delays]);
      log(`${engine.title}: p99 by load, ms: ${delays.map((load) => percentile(load.flat(), 0.99)).join(", ")}`);
      yield figures;
    }
  },

  report(figures) {
    const rows = LOADS.flatMap((load, step) =>
      figures.map(([name, delays], index) => {
        const all = delays[step].flat();
        const [p50, p99, longest] = [0.5, 0.99, 1].map((share) => percentile(all, share));
        const byStretch = spread(delays[step].map((stretch) => percentile(stretch, 0.99)));
        const judged = name === "streamjob" && load === TARGET.load;
        const target = judged ? verdict(`p99 at most ${TARGET.p99}`, p99 <= TARGET.p99) : "";
        const cells = [number(p50), number(p99), number(longest), byStretch, target];
        return [index === 0 ? number(load) : "", ENGINE_TITLES[name], ...cells];
      }),
    );
    const header = ["trades/s", "engine", "p50, ms", "p99, ms", "longest, ms", "p99 of each stretch, ms", "target"];
    return `![Latency against load](${PICTURE})\n\n${table(header, rows)}`;
  },

  pictures(figures) {
    const lines = figures.flatMap(([name, delays]) =>
      [99, 50].map((rank) => ({
        title: `${ENGINE_TITLES[name]} p${rank}`,
        color: COLORS[name],
        dashed: rank === 50,
        points: LOADS.map((load, step) => [load, percentile(delays[step].flat(), rank / 100)] as const),
      })),
    );
    const picture = logLogPlot({
      title: "From a window's end to its committed signal",
      xTitle: "trades per second",
      yTitle: "milliseconds",
      lines,
      target: { title: "target for p99", x: TARGET.load, y: TARGET.p99 },
    });
    return { [PICTURE]: picture };
  },
};
