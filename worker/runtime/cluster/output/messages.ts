import { type Header, KafkaLabel } from "../../../sdk/kafka-fields.js";
import type { Output } from "../../../sdk/outputs.js";
import { SCHEMA_HEADER } from "../../ports/batch.js";
import type { Message } from "../../ports/broker.js";
import { bytesOf } from "../../ports/bytes-as-text.js";

type Fields = Record<string, unknown>;

/** A result as a Kafka record. `value` makes its value, unless that is passed on as it came. Null: a tombstone. */
export function messageOf(output: Output<unknown>, record: unknown, value: (() => Message["value"]) | null): Message {
  const message: { -readonly [Name in keyof Message]?: Message[Name] } = { key: output.key?.(record) ?? null };
  const headers: Header[] = [];
  for (const [name, { kafka = "" }] of Object.entries(output.kafkaFields?.fields ?? {})) {
    const given = (record as Fields)[name];
    if (given === undefined || given === null) continue;
    if (kafka === KafkaLabel.key) message.key = bytesOf(given as string);
    else if (kafka === KafkaLabel.value && value) message.value = bytesOf(given as string);
    else if (kafka === KafkaLabel.timestamp) message.timestamp = given as number;
    else if (kafka === KafkaLabel.partition) message.partition = given as number;
    else if (kafka === KafkaLabel.headers) headers.unshift(...(given as Header[]));
    else if (kafka.startsWith(KafkaLabel.header))
      headers.push({ name: kafka.slice(KafkaLabel.header.length), value: given as string });
  }
  // An input record's schema id would have readers take a value that was written anew for one of that schema.
  const kept = message.value === undefined ? headers.filter(({ name }) => name !== SCHEMA_HEADER) : headers;
  if (kept.length > 0) message.headers = kept.map(({ name, value }) => [name, value === null ? null : bytesOf(value)]);
  return { key: null, ...message, value: message.value ?? value?.() ?? null };
}
