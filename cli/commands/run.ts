import { type Command, Option } from "commander";
import type { RunWatcher } from "../../worker/file-run/file-run.js";
import { OUTPUT_FORMATS, type OutputFormat } from "../../worker/file-run/result-files.js";
import { UsageError } from "../../worker/support/usage-error.js";
import { withExamples } from "../command.js";
import { type LoadedJob, loadJob } from "../manifest-file.js";
import { runFiles } from "../run-files.js";
import { portOption } from "../ui/port-option.js";

interface RunFlags {
  readonly in?: string[];
  readonly out?: string;
  readonly format?: OutputFormat;
  readonly state?: string;
  readonly check?: boolean;
  readonly ui?: boolean;
  readonly uiPort: number;
}

export function addRun(program: Command): void {
  const command = program
    .command("run")
    .description("run a job on files, or without --in as one process against its Kafka and stores")
    .argument("<job.yaml>", "the manifest")
    .option(
      "--in <[pipeline.]input=file>",
      "JSON, CSV or TSV, gzipped or not; - is standard input; repeat it for more files",
      collect,
    )
    .option("--out <dir>", "where <pipeline>.<output>.jsonl are written")
    .addOption(new Option("--format <format>", "of those files (default: jsonl)").choices(OUTPUT_FORMATS))
    .option("--state <dir>", "take checkpoints there, and go on from the last one")
    .addOption(
      new Option(
        "--check",
        "run again with restores and with other task counts, and show the first result that differs",
      ).conflicts(["state", "ui"]),
    )
    .option("--ui", "serve the dashboard on loopback; after a run on files it stays until Ctrl-C")
    .addOption(portOption("--ui-port").implies({ ui: true }))
    .action(async (path: string, flags: RunFlags) => {
      if (flags.in && flags.out === undefined) throw new UsageError("a run on files needs --out DIR");
      if (!flags.in && (flags.out ?? flags.format ?? flags.state ?? flags.check) !== undefined) {
        throw new UsageError("--out, --format, --state and --check need --in");
      }
      const job = await loadJob(path);
      if (!(flags.check && flags.in && flags.out)) return run(job, flags);
      await (await import("../check/check.js")).checkRun(job, path, flags.in, flags.out, flags.format);
    });
  withExamples(command, "streamjob run examples/order-book.yaml --in orders=orders.jsonl.gz --out results");
}

async function run(job: LoadedJob, { in: inputs, out, format, state, ui, uiPort }: RunFlags): Promise<void> {
  const watching = ui ? await import("../ui/watched-run.js") : undefined;
  if (inputs && out !== undefined) {
    const onFiles = async (watcher?: RunWatcher): Promise<void> => {
      await runFiles(job, inputs, out, { stateFolder: state, format, watcher });
    };
    return watching ? watching.watchFileRun(job, uiPort, onFiles) : onFiles();
  }
  if (watching) return watching.watchStandaloneRun(job, uiPort);
  await (await import("../../worker/process/standalone.js")).runStandalone(job, job.pipelines);
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
