#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { Command, CommanderError } from "commander";
import { withExamples } from "./command.js";
import { addGenerate } from "./commands/generate.js";
import { addInit } from "./commands/init.js";
import { addInspect } from "./commands/inspect.js";
import { addLifecycle } from "./commands/lifecycle.js";
import { addLogs } from "./commands/logs.js";
import { addRun } from "./commands/run.js";
import { addSavepoints } from "./commands/savepoints.js";
import { addStatus } from "./commands/status.js";
import { addUi } from "./commands/ui.js";
import { addValidate } from "./commands/validate.js";
import { reportFailure, USAGE } from "./failure.js";
import { packageFile } from "./package-files.js";

const asPlugin = basename(process.argv[1]).startsWith("kubectl-");
const program = new Command(asPlugin ? "kubectl streamjob" : "streamjob")
  .description("Exact, exactly-once stream processing on Kafka and Kubernetes")
  .version(JSON.parse(readFileSync(packageFile("package.json"), "utf8")).version)
  .showHelpAfterError("(--help lists the choices, and has an example)")
  .exitOverride();
withExamples(program, "streamjob init orderBook", "streamjob run job.yaml --in orders=orders.jsonl --out results");
addInit(program);
addRun(program);
addGenerate(program);
addValidate(program);
addStatus(program);
addLogs(program);
addUi(program);
addSavepoints(program);
addInspect(program);
addLifecycle(program);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : USAGE;
  else process.exitCode = reportFailure(error);
}
