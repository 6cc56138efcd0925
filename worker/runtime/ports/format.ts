import type { RecordShape } from "../../sdk/fields.js";
import type { Output } from "../../sdk/outputs.js";
import type { PartitionReader } from "./broker.js";
import type { Misfit } from "./misfit.js";

/** Gives a Kafka record's value. `json` is the same record as JSON text. */
export type Serializer = (record: unknown, json: string) => string | Uint8Array | Misfit;

/** `generated`: made from the output's fields, and registered. `registered`: the subject's latest. */
export type SchemaSource = "generated" | "registered";

export interface RecordSource {
  readonly topic: string;
  /** The fields that are read from its records. */
  readonly type?: RecordShape;
}

/** How records are written in Kafka. Its calls throw `Unavailable` while a service that they need is away. */
export interface RecordFormat {
  /** Gives the records of `raw` as JSON text, so that one decoder holds the rules for every format. */
  reader(raw: PartitionReader, onChange: () => void, source?: RecordSource): PartitionReader;
  /** Throws `Fatal` if the topic cannot take the output's records. It changes nothing. */
  check(topic: string, output: Output<unknown>, schema?: SchemaSource): Promise<void>;
  serializer(topic: string, output: Output<unknown>, schema?: SchemaSource): Promise<Serializer>;
}
