import { open } from "node:fs/promises";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { messageOf } from "../../worker/runtime/ports/errors.js";
import { UsageError } from "../../worker/support/usage-error.js";

export interface KeyedLine {
  readonly key: string;
  readonly value: string;
}

export interface Destination {
  /** Resolves once the records are taken, so a slow destination slows the generator. */
  write(records: readonly KeyedLine[]): Promise<void>;
  close(): Promise<void>;
}

/** A write that fails ends the process: see `endWithReader`. */
export const standardOutput: Destination = {
  write: (records) => new Promise((resolve) => process.stdout.write(linesOf(records), () => resolve())),
  close: async () => {},
};

/** A name that ends in `.gz` is gzipped, one member per write, so the file is whole whenever the run stops. */
export async function file(path: string): Promise<Destination> {
  const handle = await open(path, "w").catch((error) => {
    throw new UsageError(`cannot write --out ${path}: ${messageOf(error)}`);
  });
  const pack = path.endsWith(".gz") ? promisify(gzip) : async (lines: string): Promise<string> => lines;
  return {
    write: async (records) => handle.appendFile(await pack(linesOf(records))),
    close: () => handle.close(),
  };
}

/** Creates the topic with `partitions` if it is missing. */
export async function kafkaTopic(brokers: readonly string[], topic: string, partitions: number): Promise<Destination> {
  const { KafkaBroker } = await import("../../worker/connectors/kafka/kafka-broker.js");
  const broker = new KafkaBroker({
    brokers,
    clientId: "streamjob-generate",
    compression: "lz4",
    transactionTimeoutMs: 10_000,
  });
  try {
    await broker.ensureTopic({ name: topic, partitions });
    const producer = await broker.producer(undefined);
    return {
      write: async (records) => void (await producer.commit({ messages: new Map([[topic, records]]) })),
      close: () => producer.close().finally(() => broker.close()),
    };
  } catch (error) {
    await broker.close();
    throw error;
  }
}

export function linesOf(records: readonly KeyedLine[]): string {
  return records.map(({ value }) => `${value}\n`).join("");
}
