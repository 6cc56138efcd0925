import { afterAll, beforeAll, expect, test } from "vitest";
import { streamJob } from "./engines/streamjob.js";
import { catchUp, loadWorkload } from "./measure/catch-up.js";
import { Rig } from "./measure/rig.js";
import { signalDelays } from "./measure/signal-delays.js";
import { loadQuery } from "./suites/nexmark.js";
import { WORKLOADS } from "./workloads.js";

let rig: Rig;
beforeAll(async () => {
  rig = await Rig.start();
});
afterAll(() => rig?.stop());

test.concurrent.each([
  { name: "book", seconds: 2, outputs: { books: 400 } },
  { name: "ticker", seconds: 4, outputs: { tickers: 400 } },
  { name: "avro", seconds: 4, outputs: { tickers: 400 } },
  { name: "ta", seconds: 3, outputs: { bars: 500, signals: 500 } },
  { name: "doors", seconds: 12, outputs: { counts: 1000, totals: 1, stats: 6 } },
] as const)("a tiny backlog of $name gives all its results, and figures", async ({ name, seconds, outputs }) => {
  const loaded = await loadWorkload(rig, { ...WORKLOADS[name], seconds }, 1);
  const { results, ...figures } = await catchUp(rig, streamJob(), loaded);
  const distinct = Object.entries(results).map(([output, lines]) => [output, new Set(lines).size]);
  expect(Object.fromEntries(distinct)).toEqual(outputs);
  for (const figure of [figures.totalCpuSeconds, figures.peakMiB, figures.firstOutputMs]) {
    expect(figure).toBeGreaterThan(0);
  }
});

test.each(["q5", "q11"] as const)("Nexmark's %s gives as many results as brute force counts", async (query) => {
  const loaded = await loadQuery(rig, query, 30_000);
  const { results, recordsPerCpuSecond } = await catchUp(rig, streamJob(), loaded);
  expect(new Set(results.out).size).toBe(loaded.due.out);
  expect(recordsPerCpuSecond).toBeGreaterThan(0);
});

test("trades sent on a schedule give a delay for each symbol and second", async () => {
  const steps = { loads: [20_000], stretches: 1, stretchSeconds: 1, warmUpSeconds: 0 };
  const [[delays]] = await signalDelays(rig, streamJob(), steps);
  expect(delays.filter(Number.isFinite)).toHaveLength(500);
});
