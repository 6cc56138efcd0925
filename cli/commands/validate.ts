import { type Command, Option } from "commander";
import { UsageError } from "../../worker/support/usage-error.js";
import { withExamples } from "../command.js";
import { USAGE } from "../failure.js";
import type { Target } from "../validate.js";

interface ValidateFlags {
  readonly filename?: string[];
  readonly for: Target;
}

export function addValidate(program: Command): void {
  const target = new Option("--for <target>", "where the jobs are to run").choices(["cluster", "files"]);
  const command = program
    .command("validate")
    .description("check manifests, with no server")
    .argument("[file...]", "YAML or JSON; - or a pipe is standard input")
    .option("-f, --filename <file...>", "the same, as kubectl spells it")
    .addOption(target.default("cluster"))
    .action(async (files: string[], flags: ValidateFlags) => {
      const paths = [...files, ...(flags.filename ?? [])];
      if (paths.length === 0 && process.stdin.isTTY) throw new UsageError("name a file, or pipe manifests in");
      const { validate } = await import("../validate.js");
      if (!(await validate(paths.length > 0 ? paths : ["-"], flags.for))) process.exitCode = USAGE;
    });
  withExamples(
    command,
    "streamjob validate examples/*.yaml",
    "kubectl kustomize argocd/jobs/overlays/production | kubectl streamjob validate",
  );
}
