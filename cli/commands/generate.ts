import { type Command, InvalidArgumentError, Option } from "commander";
import { unknownName } from "../../api/schema/problems.js";
import { UsageError } from "../../worker/support/usage-error.js";
import { withExamples } from "../command.js";
import type { Destination } from "../generators/destinations.js";
import type { Schedule } from "../generators/generate.js";
import type { Generator } from "../generators/generator.js";
import { DEFAULT_START } from "../generators/generator.js";
import { GENERATORS } from "../generators/index.js";

interface GenerateFlags {
  readonly count?: number;
  readonly rate?: number;
  readonly seed: number;
  readonly keys?: number;
  readonly start?: number;
  readonly out?: string;
  readonly brokers?: string;
  readonly topic?: string;
  readonly partitions: number;
}

const DEFAULT_COUNT = 10_000;

export function addGenerate(program: Command): void {
  const kinds = Object.entries(GENERATORS).map(([kind, { description }]) => `  ${kind.padEnd(16)}${description}`);
  const command = program
    .command("generate")
    .description("make up seeded input, and write it to standard output, a file or Kafka")
    .argument("<kind>", "what to make")
    .option("--count <n>", `how many records (default: ${DEFAULT_COUNT}; no end with --rate or to Kafka)`, whole(0))
    .option("--rate <n>", "records per second of the wall clock (default with a count: at once)", positive)
    .option("--seed <n>", "the same seed gives the same records", whole(0, 2 ** 32 - 1), 1)
    .option("--keys <n>", "how many contracts, symbols, doors or the like", whole(1, 1_000_000))
    .option("--start <time>", "the first record's time, in ISO 8601 or epoch milliseconds", time)
    .addOption(new Option("--out <file>", "write JSON Lines there, gzipped if .gz").conflicts(["brokers", "topic"]))
    .option("--topic <name>", "write to this Kafka topic (default with --brokers: the kind)")
    .option("--brokers <host:port,...>", "write to this Kafka (default with --topic: $KAFKA_BROKERS)")
    .option("--partitions <n>", "of the topic, should it have to be created", whole(1, 10_000), 4)
    .addHelpText("after", `\nKinds:\n${kinds.join("\n")}`)
    .action(run);
  withExamples(
    command,
    "streamjob generate orders --count 100000 --out orders.jsonl.gz",
    "streamjob generate orders --rate 1000 --topic orders",
  );
}

async function run(kind: string, flags: GenerateFlags): Promise<void> {
  if (!Object.hasOwn(GENERATORS, kind)) throw new UsageError(unknownName("kind", kind, Object.keys(GENERATORS)));
  const { generate } = await import("../generators/generate.js");
  const stop = new AbortController();
  const destination = await openDestination(kind, flags);
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => stop.abort());
  const generator = GENERATORS[kind];
  const written = await generate(generator, scheduleOf(generator, flags), destination, stop.signal).finally(() =>
    destination.close(),
  );
  if (toKafka(flags)) console.error(`${written} records written to topic ${flags.topic ?? kind}`);
}

function toKafka({ brokers, topic }: GenerateFlags): boolean {
  return brokers !== undefined || topic !== undefined;
}

function scheduleOf(generator: Generator, flags: GenerateFlags): Schedule {
  const { seed, keys = generator.keys, rate = generator.rate(keys) } = flags;
  const endless = flags.rate !== undefined || toKafka(flags);
  const count = flags.count ?? (generator.table ? keys : endless ? Number.POSITIVE_INFINITY : DEFAULT_COUNT);
  const paced = flags.rate !== undefined || count === Number.POSITIVE_INFINITY;
  // A burst into Kafka ends at the present, so that a live stream can follow it.
  const burstStart = toKafka(flags) ? Math.max(0, Date.now() - Math.ceil((count * 1000) / rate)) : DEFAULT_START;
  return { seed, keys, count, rate, paced, start: flags.start ?? (paced ? Date.now() : burstStart) };
}

async function openDestination(kind: string, flags: GenerateFlags): Promise<Destination> {
  const { file, kafkaTopic, standardOutput } = await import("../generators/destinations.js");
  if (!toKafka(flags)) return flags.out === undefined || flags.out === "-" ? standardOutput : file(flags.out);
  const brokers = flags.brokers ?? process.env.KAFKA_BROKERS;
  if (!brokers) throw new UsageError("--topic needs --brokers, or KAFKA_BROKERS in the environment");
  return kafkaTopic(brokers.trim().split(/\s*,\s*/), flags.topic ?? kind, flags.partitions);
}

function whole(min: number, max: number = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const value = text.trim() === "" ? Number.NaN : Number(text);
    if (Number.isInteger(value) && value >= min && value <= max) return value;
    const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
    throw new InvalidArgumentError(`Expected a whole number ${range}.`);
  };
}

function positive(text: string): number {
  if (Number(text) > 0 && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError("Expected a number above zero.");
}

function time(text: string): number {
  // Date.parse would read a time without an offset in the machine's zone.
  const iso = /^\d{4}-\d\d-\d\d/.test(text) ? text.replace(/[T ][\d:.]+$/, "$&Z") : "";
  const value = new Date(/^\d+$/.test(text) ? Number(text) : iso).getTime();
  if (Number.isNaN(value)) throw new InvalidArgumentError("Expected a time such as 2024-01-02T14:30:00Z.");
  return value;
}
