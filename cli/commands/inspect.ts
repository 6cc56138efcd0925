import { existsSync } from "node:fs";
import type { Command } from "commander";
import { action, withExamples } from "../command.js";
import type { InspectFlags } from "../inspect/inspect.js";
import { connect, withConnection } from "../kube/command.js";
import type { ConnectionFlags } from "../kube/kubeconfig.js";

export function addInspect(program: Command): void {
  const command = program
    .command("inspect")
    .description("print a savepoint's contents, or one key's state and timers, as JSON")
    .argument("<savepoint>", "an s3:// path, a folder, or the name of a Savepoint resource")
    .option("--key <key>", "only this key, with its state and timers")
    .option("--state", "every key's state and timers, in place of its name alone")
    .option("--pipeline <name>", "only this pipeline")
    .option("--endpoint <url>", "the S3 server (default: $AWS_ENDPOINT_URL, or AWS)")
    .option("--region <name>", "the bucket's region (default: $AWS_REGION, or us-east-1)")
    .action(
      action(async (savepoint: string, flags: InspectFlags & ConnectionFlags) => {
        const { inspect } = await import("../inspect/inspect.js");
        await inspect(await pathOf(savepoint, flags), flags);
      }),
    );
  withExamples(
    withConnection(command),
    "kubectl streamjob inspect before-the-move",
    "streamjob inspect s3://bucket/prefix/default/market/savepoints/ID --pipeline books --key 7",
  );
}

async function pathOf(savepoint: string, flags: ConnectionFlags): Promise<string> {
  if (savepoint.includes("/") || existsSync(savepoint)) return savepoint;
  return (await import("../kube/savepoints.js")).pathOfSavepoint(await connect(flags), savepoint);
}
