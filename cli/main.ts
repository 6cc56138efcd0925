#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { Command, CommanderError } from "commander";
import { withExamples } from "./command.js";
import { addClusterCommands } from "./commands/cluster.js";
import { addCompare } from "./commands/compare.js";
import { addDiff } from "./commands/diff.js";
import { addGenerate } from "./commands/generate.js";
import { addInit } from "./commands/init.js";
import { addRun } from "./commands/run.js";
import { addValidate } from "./commands/validate.js";
import { reportFailure, USAGE } from "./failure.js";
import { packageFile } from "./package-files.js";
import { endWithReader } from "./terminal.js";

const asPlugin = basename(process.argv[1]).startsWith("kubectl-");
const program = new Command(asPlugin ? "kubectl streamjob" : "streamjob")
  .description("Exact, exactly-once stream processing on Kafka and Kubernetes")
  .version(JSON.parse(readFileSync(packageFile("package.json"), "utf8")).version)
  .showHelpAfterError("(--help lists the choices, and has an example)")
  .configureOutput({
    writeOut(help) {
      endWithReader();
      process.stdout.write(help);
    },
  })
  // The results of a run go elsewhere, so it outlasts a reader of what its pipelines print.
  .hook("preAction", (_, command) => (command.name() === "run" ? undefined : endWithReader()))
  .exitOverride();
withExamples(program, "streamjob init orderBook", "streamjob run job.yaml --in orders=orders.jsonl --out results");
addInit(program);
addRun(program);
addGenerate(program);
addValidate(program);
addCompare(program);
addDiff(program);
addClusterCommands(program);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : USAGE;
  else process.exitCode = reportFailure(error);
}
