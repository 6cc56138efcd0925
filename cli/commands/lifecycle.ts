import type { Command } from "commander";
import { action, withExamples } from "../command.js";
import { connect, jobName, type WaitFlags, withConnection, withWaiting } from "../kube/command.js";

const DESCRIPTIONS = {
  suspend: "take a savepoint and stop the workers",
  drain: "close and write the open windows, then suspend",
  resume: "start a suspended job again, from where it stopped",
  rollback: "return to the spec before the last upgrade, with no result written twice",
};

export function addLifecycle(program: Command): void {
  for (const [verb, description] of Object.entries(DESCRIPTIONS)) {
    const command = program
      .command(verb)
      .description(description)
      .argument("<job>", "the StreamJob", jobName)
      .action(action((job: string, flags: WaitFlags) => run(verb, job, flags)));
    withExamples(withConnection(withWaiting(command)), `kubectl streamjob ${verb} market --timeout 10m`);
  }
}

async function run(verb: string, job: string, flags: WaitFlags): Promise<void> {
  const { resume, rollBack, suspend } = await import("../kube/lifecycle.js");
  const cluster = await connect(flags);
  if (verb === "resume") await resume(cluster, job, flags);
  else if (verb === "rollback") await rollBack(cluster, job, flags);
  else await suspend(cluster, job, verb === "drain", flags);
}
