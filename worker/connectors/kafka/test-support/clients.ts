import type { Batch } from "../../../runtime/ports/batch.js";
import type { Broker, Message, ReadOptions, Transaction } from "../../../runtime/ports/broker.js";
import { KafkaBroker, type KafkaConfig } from "../kafka-broker.js";

export interface Seen {
  readonly offset: number;
  readonly value: string;
  readonly fault?: string;
}

export const CLIENT = { clientId: "test", compression: "none", transactionTimeoutMs: 30_000 } as const;

const open: KafkaBroker[] = [];

export function connect(brokers: readonly string[], config?: Partial<KafkaConfig>): KafkaBroker {
  const broker = new KafkaBroker({ brokers, ...CLIENT, ...config });
  open.push(broker);
  return broker;
}

export async function closeAll(): Promise<void> {
  await Promise.all(open.splice(0).map((broker) => broker.close()));
}

export function writing(topic: string, messages: readonly (Message | string)[]): Transaction {
  const all = messages.map((message) => (typeof message === "string" ? { key: null, value: message } : message));
  return { messages: new Map([[topic, all]]) };
}

export function recordsOf({ bytes, count, starts, ends, offsets, faults }: Batch): Seen[] {
  return Array.from({ length: count }, (_, index) => ({
    offset: offsets[index],
    value: bytes.toString("utf8", starts[index], ends[index]),
    fault: faults?.get(index),
  }));
}

/** Reads until nothing committed before the call is left. It looks only when `onChange` tells it to. */
export async function readAll(
  broker: Broker,
  topic: string,
  { partition = 0, from = 0, ...options }: ReadOptions & { partition?: number; from?: number } = {},
): Promise<Seen[]> {
  const { end } = await broker.bounds({ topic, partition });
  let wake = (): void => {};
  const reader = broker.read({ topic, partition }, from, () => wake(), options);
  const seen: Seen[][] = [];
  try {
    for (let next = from; next < end || reader.end === undefined; ) {
      const batch = reader.take();
      if (batch) {
        seen.push(recordsOf(batch));
        next = batch.next;
      } else {
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      }
    }
    return seen.flat();
  } finally {
    reader.close();
  }
}

export async function readValues(...args: Parameters<typeof readAll>): Promise<string[]> {
  return (await readAll(...args)).map(({ value }) => value);
}
