import { recordEncoder, whyUnreadable } from "../../formats/avro/encoder.js";
import { outputMapping } from "../../formats/avro/output-schema.js";
import { Fatal } from "../../runtime/ports/errors.js";
import type { Output } from "../../sdk/graph.js";
import type { SchemaRegistry } from "./schema-registry.js";

/** Throws `Fatal` if the topic's subject would not take the output's schema. Changes nothing. */
export async function checkAvroOutput(registry: SchemaRegistry, topic: string, output: Output<unknown>): Promise<void> {
  await check(registry, subjectOf(topic), output);
}

/** Checks and registers the output's schema, and returns the encoder of its records. */
export async function avroEncoder(
  registry: SchemaRegistry,
  topic: string,
  output: Output<unknown>,
): Promise<(record: unknown) => Uint8Array> {
  const subject = subjectOf(topic);
  const id = (await check(registry, subject, output)) ?? (await registry.register(subject, schemaOf(output)));
  return recordEncoder(output, id);
}

/** Returns the schema's id if it is registered. It is then good even if newer ones follow it, as in a rollback. */
async function check(registry: SchemaRegistry, subject: string, output: Output<unknown>): Promise<number | undefined> {
  const schema = schemaOf(output);
  const id = await registry.lookUp(subject, schema);
  if (id !== undefined) return id;
  const { compatible, reasons } = await registry.check(subject, schema);
  if (compatible) return undefined;
  const latest = await registry.version(subject, "latest");
  const reason = (latest && whyUnreadable(schema, latest.schema)) ?? reasons.slice(0, 3).join("; ");
  throw new Fatal(
    `the Avro schema of output ${output.name} is not compatible with the subject ${subject}` +
      `${reason ? `: ${reason}` : ""}. Make new fields optional and keep the types of old ones, ` +
      "write to another topic, or change the subject's compatibility level",
  );
}

function schemaOf(output: Output<unknown>): string {
  return JSON.stringify(outputMapping(output).schema);
}

function subjectOf(topic: string): string {
  return `${topic}-value`;
}
