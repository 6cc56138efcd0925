/** The commands that use a cluster. Each loads its code when it runs, so that the others start sooner. */
import { existsSync } from "node:fs";
import { type Command, InvalidArgumentError } from "commander";
import { withExamples } from "../command.js";
import type { InspectFlags } from "../inspect/inspect.js";
import type { OutputFlags, WaitFlags } from "../kube/command.js";
import { connect, jobName, outputOption, parseDuration, withConnection, withWaiting } from "../kube/command.js";
import type { ConnectionFlags } from "../kube/kubeconfig.js";
import type { LogFlags } from "../kube/logs.js";
import type { SavepointFlags } from "../kube/savepoints.js";
import type { StatusFlags } from "../kube/status.js";
import { portOption } from "../ui/port-option.js";

interface UiFlags extends ConnectionFlags {
  readonly port: number;
  readonly operatorNamespace: string;
}

const LIFECYCLE_VERBS = {
  suspend: "take a savepoint and stop the workers",
  drain: "close and write the open windows, then suspend",
  resume: "start a suspended job again, from where it stopped",
  rollback: "return to the spec before the last upgrade, with no result written twice",
  promote: "let the new version take over that upgrade.verify holds or still compares",
};

export function addClusterCommands(program: Command): void {
  for (const add of [addStatus, addLogs, addUi, addSavepoint, addSavepoints, addInspect]) withConnection(add(program));
  for (const [verb, about] of Object.entries(LIFECYCLE_VERBS)) withConnection(addLifecycle(program, verb, about));
}

function addStatus(program: Command): Command {
  return withExamples(program.command("status"), "kubectl streamjob status market -n trading")
    .description("show a job's tasks, lag and watermarks, and what it waits for")
    .argument("[job]", "the StreamJob (default: a line for each in the namespace)", jobName)
    .option("--cached", "show the stored status, without asking the operator for a fresh one")
    .option("--operator-namespace <name>", "where the operator runs, for a verification's examples", "streamjob-system")
    .addOption(outputOption())
    .action(async (job: string | undefined, flags: StatusFlags) => {
      await (await import("../kube/status.js")).showStatus(await connect(flags), job, flags);
    });
}

function addLogs(program: Command): Command {
  return withExamples(program.command("logs"), "kubectl streamjob logs market --follow --tail 20")
    .description("print the logs of all of a job's workers, each line with its pod's name")
    .argument("<job>", "the StreamJob", jobName)
    .option("-f, --follow", "go on printing, also from the pods of later restarts and upgrades")
    .option("--tail <lines>", "only the last lines of each worker", lineCount)
    .option("--since <duration>", "only lines newer than this", parseDuration)
    .action(async (job: string, flags: LogFlags) => {
      await (await import("../kube/logs.js")).showLogs(await connect(flags), job, flags);
    });
}

function addUi(program: Command): Command {
  return withExamples(program.command("ui"), "kubectl streamjob ui", "kubectl streamjob ui market -n trading --port 0")
    .description("reach the operator's dashboard through a port-forward, until Ctrl-C")
    .argument("[job]", "print the address of this StreamJob's page", jobName)
    .addOption(portOption("--port"))
    .option("--operator-namespace <name>", "where the operator runs", "streamjob-system")
    .action(async (job: string | undefined, flags: UiFlags) => {
      const { forwardDashboard } = await import("../ui/forward.js");
      const found = job === undefined ? undefined : (await (await connect(flags)).job(job)).metadata;
      const operator = await connect({ ...flags, namespace: flags.operatorNamespace });
      await forwardDashboard(operator, flags.port, found ? `#/${found.namespace}/${found.name}` : "");
    });
}

function addSavepoint(program: Command): Command {
  const command = withExamples(
    program.command("savepoint"),
    "kubectl streamjob savepoint market --name before-the-move",
  )
    .description("take a savepoint, wait for it, and print its path")
    .argument("<job>", "the StreamJob", jobName)
    .option("--name <name>", "of the Savepoint resource (default: made from the job's)")
    .action(async (job: string, flags: SavepointFlags) => {
      await (await import("../kube/savepoints.js")).takeSavepoint(await connect(flags), job, flags);
    });
  return withWaiting(command);
}

function addSavepoints(program: Command): Command {
  return withExamples(program.command("savepoints"), "kubectl streamjob savepoints market")
    .description("list savepoints, oldest first")
    .argument("[job]", "the StreamJob, which may be gone (default: all in the namespace)", jobName)
    .addOption(outputOption())
    .action(async (job: string | undefined, flags: OutputFlags) => {
      await (await import("../kube/savepoints.js")).listSavepoints(await connect(flags), job, flags);
    });
}

function addInspect(program: Command): Command {
  const byPath = "streamjob inspect s3://bucket/prefix/default/market/savepoints/ID --pipeline books --key 7";
  return withExamples(program.command("inspect"), "kubectl streamjob inspect before-the-move", byPath)
    .description("print a savepoint's contents, or one key's state and timers, as JSON")
    .argument("<savepoint>", "an s3:// path, a folder, or the name of a Savepoint resource")
    .option("--key <key>", "only this key, with its state and timers")
    .option("--state", "every key's state and timers, in place of its name alone")
    .option("--pipeline <name>", "only this pipeline")
    .option("--endpoint <url>", "the S3 server (default: $AWS_ENDPOINT_URL, or AWS)")
    .option("--region <name>", "the bucket's region (default: $AWS_REGION, or us-east-1)")
    .action(async (savepoint: string, flags: InspectFlags & ConnectionFlags) => {
      const { inspect } = await import("../inspect/inspect.js");
      await inspect(await pathOf(savepoint, flags), flags);
    });
}

async function pathOf(savepoint: string, flags: ConnectionFlags): Promise<string> {
  if (savepoint.includes("/") || existsSync(savepoint)) return savepoint;
  return (await import("../kube/savepoints.js")).pathOfSavepoint(await connect(flags), savepoint);
}

function addLifecycle(program: Command, verb: string, description: string): Command {
  return withExamples(withWaiting(program.command(verb)), `kubectl streamjob ${verb} market --timeout 10m`)
    .description(description)
    .argument("<job>", "the StreamJob", jobName)
    .action(async (job: string, flags: WaitFlags) => {
      const { promote, resume, rollBack, suspend } = await import("../kube/lifecycle.js");
      const cluster = await connect(flags);
      if (verb === "resume") await resume(cluster, job, flags);
      else if (verb === "rollback") await rollBack(cluster, job, flags);
      else if (verb === "promote") await promote(cluster, job, flags);
      else await suspend(cluster, job, verb === "drain", flags);
    });
}

function lineCount(text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Expected a whole number.");
}
