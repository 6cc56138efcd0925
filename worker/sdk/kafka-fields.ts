import { type Field, field, type RecordShape, record } from "./fields.js";

/** In JSON, as in a file, the parts of a Kafka record stand beside its value's fields under these names. */
export const KafkaLabel = {
  key: "$key",
  headers: "$headers",
  header: "$header.",
  timestamp: "$timestamp",
  partition: "$partition",
  offset: "$offset",
  value: "$value",
  tombstone: "$tombstone",
} as const;

export interface Header {
  name: string;
  value: string | null;
}

/** What an input gives for a tombstone, beside the fields of its key. */
export interface Tombstone {
  readonly [KafkaLabel.tombstone]: string | null;
}

export function isTombstone(value: object): value is Tombstone {
  return KafkaLabel.tombstone in value;
}

const bytes = (): Field<string | null> => field.optional(field.text());

/** Fields for the parts of a Kafka record, to read and to write. Bytes that are not UTF-8 stand as `base64:…`. */
export const kafka = {
  key: (): Field<string | null> => ({ ...bytes(), kafka: KafkaLabel.key }),
  headers: (): Field<Header[]> => ({
    ...field.list(record({ name: field.text(), value: bytes() })),
    kafka: KafkaLabel.headers,
  }),
  /** The last header of this name. */
  header: (name: string): Field<string | null> => ({ ...bytes(), kafka: KafkaLabel.header + name }),
  timestamp: (): Field<number> => ({ ...field.time(), kafka: KafkaLabel.timestamp }),
  partition: (): Field<number> => ({ ...field.integer(), kafka: KafkaLabel.partition }),
  /** In a file, the line. It is not written. */
  offset: (): Field<number> => ({ ...field.integer(), kafka: KafkaLabel.offset }),
  /** The value as it came, unknown fields included. An output that has it writes just that. */
  value: (): Field<string> => ({ ...field.text(), kafka: KafkaLabel.value }),
};

/** The fields with which a record is passed on whole. */
export const wholeRecord = { key: kafka.key(), headers: kafka.headers(), value: kafka.value() };

/** The record's own fields, and its Kafka fields if it has any. */
export function splitKafkaFields(type: RecordShape): [own: RecordShape, kafka: RecordShape | undefined] {
  const entries = Object.entries(type.fields);
  const parts = entries.filter(([, shape]) => shape.kafka !== undefined);
  if (parts.length === 0) return [type, undefined];
  const own = Object.fromEntries(entries.filter(([, shape]) => shape.kafka === undefined));
  return [{ ...type, fields: own }, record(Object.fromEntries(parts))];
}

export function fieldLabelled(type: RecordShape | undefined, label: string): string | undefined {
  return type && Object.keys(type.fields).find((name) => type.fields[name].kafka === label);
}
