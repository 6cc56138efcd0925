// npm run bench -- --help
import { resolve } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import type { Engine } from "./engines/engine.js";
import { streamJob } from "./engines/streamjob.js";
import { Rig } from "./measure/rig.js";
import type { Context, EngineName, Suite } from "./suites/suite.js";
import { throughput } from "./suites/throughput.js";
import { WORKLOADS, type WorkloadName } from "./workloads.js";

const SUITES: Record<string, Suite<unknown>> = { throughput };

interface Flags {
  readonly suites: string[];
  readonly engines: EngineName[];
  readonly workloads: WorkloadName[];
  readonly runs: number;
  readonly size: number;
  readonly profile?: string;
}

function someOf(names: readonly string[]): [parse: (list: string) => string[], all: string[]] {
  const parse = (list: string): string[] => {
    const chosen = list.split(",");
    if (!chosen.every((name) => names.includes(name))) throw new InvalidArgumentError(`Choose from ${names.join()}.`);
    return chosen;
  };
  return [parse, [...names]];
}

function positive(text: string): number {
  if (!(Number(text) > 0)) throw new InvalidArgumentError("Expected a number above 0.");
  return Number(text);
}

const flags: Flags = new Command("npm run bench --")
  .option("--suites <names>", "what to measure", ...someOf(Object.keys(SUITES)))
  .option("--engines <names>", "for throughput and latency", ...someOf(["streamjob"]))
  .option("--workloads <names>", "for throughput", ...someOf(Object.keys(WORKLOADS)))
  .option("--runs <count>", "how often each figure is measured", positive, 3)
  .option("--size <factor>", "scales the backlogs and the measured times", positive, 1)
  .option("--profile <dir>", "write a CPU profile of each StreamJob process there")
  .parse()
  .opts();

const { profile } = flags;
const ours = streamJob(({ name }) =>
  profile ? ["--cpu-prof", `--cpu-prof-dir=${resolve(profile)}`, `--cpu-prof-name=${name}.cpuprofile`] : [],
);
const engines: Record<string, Engine> = { streamjob: ours };
let rig: Promise<Rig> | undefined;
const context: Context = {
  ...flags,
  rig: () => {
    rig ??= Rig.start();
    return rig;
  },
  engines: flags.engines.map((name) => [name, engines[name]]),
  streamJob: ours,
  log: (line) => console.error(`[${Math.round(performance.now() / 1000)} s] ${line}`),
};
try {
  for (const name of flags.suites) {
    let last: unknown;
    for await (const figures of SUITES[name].measure(context)) last = figures;
    console.log(SUITES[name].report(last));
  }
} finally {
  await (await rig)?.stop();
}
