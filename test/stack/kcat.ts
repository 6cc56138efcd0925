import { program } from "./install.js";
import { type RunOptions, run } from "./processes.js";

export type Codec = "none" | "gzip" | "snappy" | "lz4" | "zstd";

export interface ProduceOptions {
  codec?: Codec;
  partition?: number;
  /** librdkafka settings. With `transactional.id` the records are committed as one transaction. */
  config?: Record<string, string | number>;
}

export interface ConsumeOptions {
  partition?: number;
  isolation?: "read_committed" | "read_uncommitted";
  config?: Record<string, string | number>;
}

export interface ConsumedRecord {
  partition: number;
  offset: number;
  timestamp: number;
  key: string;
  value: string;
}

// ASCII's unit and record separators, so that keys and values may hold any printable text and line ends.
const FIELD = "\x1f";
const RECORD = "\x1e";

/** kcat, a client built on librdkafka: a witness that shares no code with the product. Text records only. */
export class Kcat {
  constructor(private readonly brokers: readonly string[]) {}

  async run(args: readonly string[], options?: RunOptions): Promise<string> {
    return run(await program("kcat"), ["-b", this.brokers.join(","), ...args], options);
  }

  async produce(
    topic: string,
    records: readonly (string | { key: string; value: string })[],
    { codec = "none", partition, config }: ProduceOptions = {},
  ): Promise<void> {
    const input = records
      .map((record) => (typeof record === "string" ? record : record.key + FIELD + record.value) + RECORD)
      .join("");
    const format = ["-K", FIELD, "-D", RECORD, "-X", `compression.codec=${codec}`, "-X", "enable.idempotence=true"];
    await this.run(["-P", "-t", topic, ...format, ...flags(partition, config)], { input });
  }

  /** All that the topic holds now, by partition and offset. Only committed records, unless asked otherwise. */
  async consume(
    topic: string,
    { partition, isolation = "read_committed", config }: ConsumeOptions = {},
  ): Promise<ConsumedRecord[]> {
    const format = ["%p", "%o", "%T", "%k", "%s"].join(FIELD) + RECORD;
    const settings = { "isolation.level": isolation, "fetch.wait.max.ms": 10, ...config };
    // Without -E it ends if librdkafka calls all brokers down, which that may do of a broker that is answering.
    const toTheEnd = ["-o", "beginning", "-e", "-q", "-E"];
    const output = await this.run(["-C", "-t", topic, ...toTheEnd, "-f", format, ...flags(partition, settings)]);
    return output
      .split(RECORD)
      .slice(0, -1)
      .map((record) => {
        const [partition, offset, timestamp, key, value] = record.split(FIELD);
        return { partition: Number(partition), offset: Number(offset), timestamp: Number(timestamp), key, value };
      })
      .sort((a, b) => a.partition - b.partition || a.offset - b.offset);
  }
}

function flags(partition: number | undefined, config: Record<string, string | number> = {}): string[] {
  return [
    ...(partition === undefined ? [] : ["-p", String(partition)]),
    ...Object.entries(config).flatMap(([name, value]) => ["-X", `${name}=${value}`]),
  ];
}
