import { Fatal } from "../../runtime/ports/errors.js";
import type { RecordFormat } from "../../runtime/ports/format.js";
import type { Registry } from "../../runtime/ports/registry.js";
import type { Output } from "../../sdk/outputs.js";
import { recordEncoder, whyUnreadable } from "./encoder.js";
import { outputMapping } from "./output-schema.js";
import { AvroReader } from "./reader.js";

/** Avro in Confluent's wire format, with each topic's schemas under the subject `<topic>-value`. */
export function avro(registry: Registry): RecordFormat {
  return {
    reader: (raw, onChange) => new AvroReader(raw, registry, onChange),
    check: async (topic, output) => void (await check(registry, subjectOf(topic), output)),
    async serializer(topic, output) {
      const subject = subjectOf(topic);
      const id = (await check(registry, subject, output)) ?? (await registry.register(subject, schemaOf(output)));
      return recordEncoder(output, id);
    },
  };
}

/** Returns the schema's id if it is registered. It is then good even if newer ones follow it, as in a rollback. */
async function check(registry: Registry, subject: string, output: Output<unknown>): Promise<number | undefined> {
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
