import { type Command, InvalidArgumentError, Option } from "commander";
import { withExamples } from "../command.js";
import type { CompareFlags } from "../compare/compare.js";

export function addCompare(program: Command): void {
  const command = program
    .command("compare")
    .description("match the records of two files or topics, and report those added, missing and changed")
    .argument("<old>", "a file, or topic:NAME")
    .argument("<new>", "the same")
    .requiredOption("--key <field,...>", "the fields that tell one record from all others", names)
    .option("--ignore <field,...>", "fields to leave out", names)
    .option("--tolerance <share>", "by how much of their size two doubles may differ", atLeastZero)
    .option("--absolute-tolerance <n>", "by how much they may differ in any case", atLeastZero)
    .option("--range <field>", "a time or number that --from and --to apply to")
    .option("--from <value>", "leave out records below this")
    .option("--to <value>", "leave out records at or above this")
    .option("--job <job.yaml>", "reach Kafka and the schema registry as this job does")
    .option("--brokers <host:port,...>", "Kafka (default: the job's, or $KAFKA_BROKERS)")
    .option("--registry <url>", "the schema registry (default: the job's)")
    .option("--format <format>", "of the topics, as in a manifest (default: json or avro, as found)")
    .addOption(
      new Option("--append-added", "copy the added records to the old topic, if nothing else differs").conflicts("to"),
    )
    .option("--show <n>", "how many examples of each kind", atLeastZero, 10)
    .addOption(new Option("-o, --output <format>", "for programs").choices(["json"]))
    .action(async (oldSide: string, newSide: string, flags: CompareFlags) => {
      const { compare } = await import("../compare/compare.js");
      if (!(await compare(oldSide, newSide, flags))) process.exitCode = 1;
    });
  withExamples(
    command,
    "streamjob compare before/ticker.tickers.jsonl after/ticker.tickers.jsonl --key contractId,timestamp",
    "streamjob compare topic:signals topic:shadow.signals --job ta.yaml --key symbol,event_ts --tolerance 1e-9",
  );
}

function names(text: string, earlier: string[] = []): string[] {
  const given = text.split(",").map((name) => name.trim());
  if (given.includes("")) throw new InvalidArgumentError("Expected names with commas between them.");
  return [...earlier, ...given];
}

function atLeastZero(text: string): number {
  if (text.trim() !== "" && Number(text) >= 0 && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError("Expected a number that is not negative.");
}
