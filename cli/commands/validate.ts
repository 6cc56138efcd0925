import { type Command, Option } from "commander";
import { UsageError } from "../../worker/support/usage-error.js";
import { withExamples } from "../command.js";
import type { Target } from "../validate.js";

interface ValidateFlags {
  readonly filename?: string[];
  readonly for: Target;
  readonly connect?: boolean;
}

export function addValidate(program: Command): void {
  const target = new Option("--for <target>", "where the jobs are to run").choices(["cluster", "files"]);
  const command = program
    .command("validate")
    .description("check manifests, and with --connect what they name on their servers")
    .argument("[file...]", "YAML or JSON; - or a pipe is standard input")
    .option("-f, --filename <file...>", "the same, as kubectl spells it")
    .addOption(target.default("cluster"))
    .option("--connect", "try every topic, right, subject, table and bucket, with credentials from the environment")
    .action(async (files: string[], flags: ValidateFlags) => {
      const paths = [...files, ...(flags.filename ?? [])];
      if (paths.length === 0 && process.stdin.isTTY) throw new UsageError("name a file, or pipe manifests in");
      if (flags.connect && flags.for === "files") throw new UsageError("a run on files has nothing to connect to");
      const { validate } = await import("../validate.js");
      process.exitCode = await validate(paths.length > 0 ? paths : ["-"], flags.connect ? "servers" : flags.for);
    });
  withExamples(
    command,
    "streamjob validate examples/*.yaml",
    "streamjob validate --connect job.yaml",
    "kubectl kustomize argocd/jobs/overlays/production | kubectl streamjob validate",
  );
}
