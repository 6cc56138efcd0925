import type { Command } from "commander";
import { UsageError } from "../../worker/file-run/input-files.js";
import { loadJob } from "../manifest-file.js";
import { runFiles } from "../run-files.js";

interface RunFlags {
  readonly in?: string[];
  readonly out?: string;
  readonly state?: string;
}

export function addRun(program: Command): void {
  program
    .command("run")
    .description("run a job on files, or without --in as one process against its Kafka and stores")
    .argument("<job.yaml>", "the manifest")
    .option("--in <[pipeline.]input=file>", "a file for an input; - is standard input", collect)
    .option("--out <dir>", "where <pipeline>.<output>.jsonl are written")
    .option("--state <dir>", "take checkpoints there, and go on from the last one")
    .addHelpText(
      "after",
      "\nExample:\n  streamjob run examples/order-book.yaml --in orders=orders.jsonl.gz --out results",
    )
    .action(async (path: string, flags: RunFlags) => {
      if (flags.in && flags.out === undefined) throw new UsageError("a run on files needs --out DIR");
      if (!flags.in && (flags.out ?? flags.state) !== undefined) throw new UsageError("--out and --state need --in");
      const job = await loadJob(path);
      if (flags.in && flags.out !== undefined) await runFiles(job, flags.in, flags.out, flags.state);
      else await (await import("../../worker/process/standalone.js")).runStandalone(job, job.pipelines);
    });
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
