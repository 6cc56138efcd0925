import { CHECKPOINT_INTERVAL_MS } from "../engines/engine.js";
import { signalDelays } from "../measure/signal-delays.js";
import { number, spread, table } from "../report/markdown.js";
import { logLogPlot } from "../report/plot.js";
import { percentile } from "../report/statistics.js";
import { ENGINE_TITLES, type Suite } from "./suite.js";

const TITLES = { ...ENGINE_TITLES, scattered: "StreamJob, scattered input" };

interface Measured {
  readonly name: keyof typeof TITLES;
  /** By load and by stretch. */
  readonly delays: number[][][];
  /** Shares of a core, by load. */
  readonly cpu: (readonly [engine: number, broker: number])[];
}

const LOADS = [5000, 20_000, 60_000];
const WARM_UP_SECONDS = 8;
const PICTURE = "../images/latency.svg";
const COLORS = {
  streamjob: "#0969da",
  scattered: "#1a7f37",
  flink: "#cf4a00",
  flink100ms: "#8250df",
  streams: "#6e7781",
};

export const latency: Suite<Measured[]> = {
  async *measure({ rig, engines, runs, size, log }) {
    const figures: Measured[] = [];
    const steps = {
      loads: LOADS,
      stretches: runs,
      stretchSeconds: Math.ceil((size * CHECKPOINT_INTERVAL_MS) / 1000),
      warmUpSeconds: Math.ceil(size * WARM_UP_SECONDS),
    };
    // The broker is a JVM too, and the first engine must not pay for its warm-up.
    await signalDelays(await rig(), engines[0][1], { ...steps, loads: [LOADS[1]] });
    for (const [engineName, engine] of engines) {
      for (const name of engineName === "streamjob" ? ([engineName, "scattered"] as const) : [engineName]) {
        const cpu: Measured["cpu"] = [];
        const onCpu = (own: number, broker: number): unknown => cpu.push([own, broker]);
        const delays = await signalDelays(await rig(), engine, { ...steps, scattered: name === "scattered", onCpu });
        figures.push({ name, delays, cpu });
        log(`${TITLES[name]}: p99 by load, ms: ${delays.map((load) => percentile(load.flat(), 0.99)).join(", ")}`);
        yield figures;
      }
    }
  },

  report(figures) {
    const rows = LOADS.flatMap((load, step) =>
      figures.map(({ name, delays, cpu }, index) => {
        const [p50, p99] = [0.5, 0.99].map((share) => number(percentile(delays[step].flat(), share)));
        const byStretch = spread(delays[step].map((stretch) => percentile(stretch, 0.99)));
        const percents = cpu[step].map((share) => number(100 * share));
        return [index === 0 ? number(load) : "", TITLES[name], p50, p99, byStretch, ...percents];
      }),
    );
    const header = [
      "trades/s",
      "engine",
      "p50, ms",
      "p99, ms",
      "p99 of each stretch, ms",
      "CPU, % of a core",
      "the broker's",
    ];
    return `![Latency against load](${PICTURE})\n\n${table(header, rows)}`;
  },

  pictures(figures) {
    const lines = figures.map(({ name, delays }) => ({
      title: TITLES[name],
      color: COLORS[name],
      points: LOADS.map((load, step) => [load, percentile(delays[step].flat(), 0.99)] as const),
    }));
    const picture = logLogPlot({
      title: "From a window's end to its committed signal, p99",
      xTitle: "trades per second",
      yTitle: "milliseconds",
      lines,
    });
    return { [PICTURE]: picture };
  },
};
