import type { Command } from "commander";
import { action, withExamples } from "../command.js";
import { connect, jobName, type OutputFlags, outputOption, withConnection, withWaiting } from "../kube/command.js";
import type { SavepointFlags } from "../kube/savepoints.js";

export function addSavepoints(program: Command): void {
  const take = program
    .command("savepoint")
    .description("take a savepoint, wait for it, and print its path")
    .argument("<job>", "the StreamJob", jobName)
    .option("--name <name>", "of the Savepoint resource (default: made from the job's)")
    .action(
      action(async (job: string, flags: SavepointFlags) => {
        await (await import("../kube/savepoints.js")).takeSavepoint(await connect(flags), job, flags);
      }),
    );
  withExamples(withConnection(withWaiting(take)), "kubectl streamjob savepoint market --name before-the-move");

  const list = program
    .command("savepoints")
    .description("list savepoints, oldest first")
    .argument("[job]", "the StreamJob, which may be gone (default: all in the namespace)", jobName)
    .addOption(outputOption())
    .action(
      action(async (job: string | undefined, flags: OutputFlags) => {
        await (await import("../kube/savepoints.js")).listSavepoints(await connect(flags), job, flags);
      }),
    );
  withExamples(withConnection(list), "kubectl streamjob savepoints market");
}
