import type { Command } from "commander";
import { action, withExamples } from "../command.js";
import { connect, jobName, outputOption, withConnection } from "../kube/command.js";
import type { StatusFlags } from "../kube/status.js";

export function addStatus(program: Command): void {
  const command = program
    .command("status")
    .description("show a job's tasks, lag and watermarks, and what it waits for")
    .argument("[job]", "the StreamJob (default: a line for each in the namespace)", jobName)
    .option("--cached", "show the stored status, without asking the operator for a fresh one")
    .addOption(outputOption())
    .action(
      action(async (job: string | undefined, flags: StatusFlags) => {
        await (await import("../kube/status.js")).showStatus(await connect(flags), job, flags);
      }),
    );
  withExamples(withConnection(command), "kubectl streamjob status market -n trading");
}
