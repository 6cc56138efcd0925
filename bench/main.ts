// npm run bench -- --help
import { resolve } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import type { Engine, Job } from "./engines/engine.js";
import { flink, kafkaStreams } from "./engines/peers.js";
import { streamJob } from "./engines/streamjob.js";
import { NEXMARK_QUERIES, type NexmarkQuery } from "./inputs/nexmark-counts.js";
import { Rig } from "./measure/rig.js";
import { provenance, writeSection } from "./report/page.js";
import { SUITES } from "./suites/index.js";
import { type Context, ENGINE_TITLES, type EngineName } from "./suites/suite.js";
import { WORKLOADS, type WorkloadName } from "./workloads.js";

/** The flags that change what a table says, with what they are unless given. */
const DEFAULTS = {
  engines: Object.keys(ENGINE_TITLES),
  workloads: Object.keys(WORKLOADS),
  queries: NEXMARK_QUERIES,
  runs: 3,
  size: 1,
  megabytes: 100,
};

interface Flags {
  readonly suites: string[];
  readonly engines: EngineName[];
  readonly workloads: WorkloadName[];
  readonly queries: NexmarkQuery[];
  readonly runs: number;
  readonly size: number;
  readonly megabytes: number;
  readonly profile?: string;
  readonly write?: boolean;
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

function count(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Expected a whole number above 0.");
  return Number(text);
}

const flags: Flags = new Command("npm run bench --")
  .option("--suites <names>", "what to measure", ...someOf(Object.keys(SUITES)))
  .option("--engines <names>", "for throughput, nexmark and latency", ...someOf(DEFAULTS.engines))
  .option("--workloads <names>", "for throughput", ...someOf(DEFAULTS.workloads))
  .option("--queries <names>", "for nexmark", ...someOf(DEFAULTS.queries))
  .option("--runs <count>", "how often each figure is measured", count, DEFAULTS.runs)
  .option("--size <factor>", "scales the backlogs and the measured times", positive, DEFAULTS.size)
  .option("--megabytes <count>", "of state, for followers", positive, DEFAULTS.megabytes)
  .option("--profile <dir>", "write a CPU profile of each StreamJob process there")
  .option("--write", "put each suite's table into docs/reference/performance.md")
  .parse()
  .opts();

function profiling({ name }: Job): string[] {
  if (!flags.profile) return [];
  return ["--cpu-prof", `--cpu-prof-dir=${resolve(flags.profile)}`, `--cpu-prof-name=${name}.cpuprofile`];
}

async function runSuite(name: string, context: Context): Promise<void> {
  const suite = SUITES[name];
  const changed = Object.entries(DEFAULTS).flatMap(([flag, usual]) => {
    const given = String(flags[flag as keyof Flags]);
    return given === String(usual) ? [] : [`--${flag}`, given];
  });
  const source = await provenance(["--suites", name, ...changed]);
  let report: string | undefined;
  try {
    for await (const figures of suite.measure(context)) {
      report = `${suite.report(figures)}\n\n${source}`;
      if (flags.write) writeSection(name, report, suite.pictures?.(figures));
    }
  } finally {
    if (report) console.log(`${report}\n`);
  }
}

const engines: Record<EngineName, Engine> = {
  streamjob: streamJob(profiling),
  flink: flink(),
  flink100ms: flink(100),
  streams: kafkaStreams,
};
let rig: Promise<Rig> | undefined;
for (const name of flags.suites) {
  const log = (line: string): void => console.error(`[${Math.round(performance.now() / 1000)} s] ${name}: ${line}`);
  try {
    await runSuite(name, {
      ...flags,
      rig: () => (rig ??= Rig.start()),
      engines: flags.engines.map((engine) => [engine, engines[engine]]),
      streamJob: (nodeFlags) => streamJob((job) => [...profiling(job), ...(nodeFlags?.(job) ?? [])]),
      log,
    });
    log("done");
  } catch (error) {
    // The other suites are still worth their time.
    log(`failed: ${(error as Error).stack}`);
    process.exitCode = 1;
  }
}
await (await rig)?.stop();
