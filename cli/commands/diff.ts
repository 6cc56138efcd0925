import { type Command, InvalidArgumentError, Option } from "commander";
import { readDuration } from "../../api/support/duration.js";
import type { Diff } from "../../worker/process/diff.js";
import { withExamples } from "../command.js";
import { FAILED } from "../failure.js";
import { loadJob } from "../manifest-file.js";
import { note, print, printJson, table } from "../terminal.js";

interface DiffFlags {
  readonly namespace?: string;
  readonly ignore?: string[];
  readonly duration?: number;
  readonly timeout: number;
  readonly output?: "json";
}

export function addDiff(program: Command): void {
  const command = program
    .command("diff")
    .description("run the local code from the live job's checkpoints and journal, and show what would change")
    .argument("<job.yaml>", "the manifest")
    .option("-n, --namespace <name>", "of the live job (default: the manifest's, or default)")
    .option("--ignore <pipeline.output[.field],...>", "leave these out, beside upgrade.verify.ignore", entries)
    .option("--duration <time>", "also follow the job for this long", duration)
    .addOption(new Option("--timeout <time>", "for all but --duration").argParser(duration).default(600_000, "10m"))
    .addOption(new Option("-o, --output <format>", "for programs").choices(["json"]))
    .action(async (path: string, flags: DiffFlags) => {
      const job = await loadJob(path);
      const { diffWithLiveJob } = await import("../../worker/process/diff.js");
      const diff = await diffWithLiveJob(
        { ...job, metadata: { ...job.metadata, namespace: flags.namespace ?? job.metadata.namespace } },
        job.pipelines,
        {
          ignore: [...(job.spec.upgrade.verify?.ignore ?? []), ...(flags.ignore ?? [])],
          duration: flags.duration ?? 0,
          timeout: flags.timeout,
        },
        { info() {}, warn: (_, message) => note(message) },
      );
      if (flags.output === "json") printJson(diff);
      else print(...reportLines(diff));
      if (diff.compared === 0) note("nothing was compared, as the job gave no results. Follow it for a --duration");
      if (diff.compared === 0 || diff.added + diff.missing + diff.changed > 0) process.exitCode = FAILED;
    });
  withExamples(command, "streamjob diff job.yaml", "streamjob diff job.yaml --duration 1m --ignore ta.signals.version");
}

/** The last line has the counts. */
function reportLines({ compared, added, missing, changed, uncompared = [], outputs, examples }: Diff): string[] {
  const shown = examples.flatMap(({ kind, pipeline, output, key, fields }) => [
    `${kind} in ${pipeline}.${output}${key === null ? "" : `, key ${JSON.stringify(key)}`}`,
    ...fields.map(({ path, committed, next }) =>
      kind === "changed"
        ? `  ${path}: ${committed ?? "absent"} -> ${next ?? "absent"}`
        : `  ${path}: ${committed ?? next}`,
    ),
  ]);
  const rows = outputs
    .filter((each) => each.compared > 0)
    .map((each) => [`${each.pipeline}.${each.output}`, each.compared, each.added, each.missing, each.changed]);
  return [
    ...(shown.length > 0 ? [...shown, ""] : []),
    ...(rows.length > 0 ? table([["OUTPUT", "COMPARED", "ADDED", "MISSING", "CHANGED"], ...rows]) : []),
    ...uncompared.map((what) => `not compared: ${what}`),
    `${compared} compared, ${added} added, ${missing} missing, ${changed} changed`,
  ];
}

function entries(text: string, earlier: string[] = []): string[] {
  const given = text.split(",").map((entry) => entry.trim());
  if (given.every((entry) => /^[^.]+(\.[^.]+)+$/.test(entry))) return [...earlier, ...given];
  throw new InvalidArgumentError("Expected pipeline.output or pipeline.output.field.");
}

function duration(text: string): number {
  const milliseconds = readDuration(text);
  if (milliseconds === undefined || milliseconds > 7 * 86_400_000)
    throw new InvalidArgumentError("Expected a duration such as 30s or 2m, of at most 7d.");
  return milliseconds;
}
