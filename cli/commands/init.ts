import type { Command } from "commander";
import { PIPELINE_KINDS } from "../../api/schema/pipeline-kinds.js";
import { unknownName } from "../../api/schema/problems.js";
import { UsageError } from "../../worker/support/usage-error.js";
import { withExamples } from "../command.js";

export function addInit(program: Command): void {
  const command = program
    .command("init")
    .description("write a commented manifest and sample input, which run as they are")
    .argument("<pipeline>", PIPELINE_KINDS.join(", "))
    .argument("[folder]", "where to write; no file in it is overwritten", ".")
    .action(async (name: string, folder: string) => {
      const kind = PIPELINE_KINDS.find((each) => each.toLowerCase() === name.toLowerCase().replaceAll("-", ""));
      if (!kind) throw new UsageError(`${name}: ${unknownName("pipeline", name, PIPELINE_KINDS)}`);
      await (await import("../init/init.js")).init(kind, folder);
    });
  withExamples(command, "streamjob init orderBook", "streamjob init custom my-pipeline");
}
