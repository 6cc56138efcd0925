import { type Command, InvalidArgumentError } from "commander";
import { action, withExamples } from "../command.js";
import { connect, jobName, parseDuration, withConnection } from "../kube/command.js";
import type { LogFlags } from "../kube/logs.js";

export function addLogs(program: Command): void {
  const command = program
    .command("logs")
    .description("print the logs of all of a job's workers, each line with its pod's name")
    .argument("<job>", "the StreamJob", jobName)
    .option("-f, --follow", "go on printing, also from the pods of later restarts and upgrades")
    .option("--tail <lines>", "only the last lines of each worker", lineCount)
    .option("--since <duration>", "only lines newer than this", parseDuration)
    .action(
      action(async (job: string, flags: LogFlags) => {
        await (await import("../kube/logs.js")).showLogs(await connect(flags), job, flags);
      }),
    );
  withExamples(withConnection(command), "kubectl streamjob logs market --follow --tail 20");
}

function lineCount(text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Expected a whole number.");
}
