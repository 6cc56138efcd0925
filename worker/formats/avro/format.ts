import { Fatal } from "../../runtime/ports/errors.js";
import type { RecordFormat, Serializer } from "../../runtime/ports/format.js";
import type { Registry } from "../../runtime/ports/registry.js";
import type { Output } from "../../sdk/outputs.js";
import { matchingSerializer } from "../schemas/match.js";
import { subjectOf } from "../schemas/names.js";
import { latestOf } from "../schemas/stored.js";
import { recordEncoder, whyUnreadable } from "./encoder.js";
import { headerFor } from "./framing.js";
import { outputMapping } from "./output-schema.js";
import { AvroReader } from "./reader.js";
import { avroTarget } from "./target.js";

/** Avro in Confluent's wire format, with each topic's schemas under the subject `<topic>-value`. */
export function avro(registry: Registry): RecordFormat {
  return {
    reader: (raw, onChange) => new AvroReader(raw, registry, onChange),
    async check(topic, output, schema) {
      await (schema === "registered" ? registered : check)(registry, subjectOf(topic), output);
    },
    async serializer(topic, output, schema) {
      const subject = subjectOf(topic);
      if (schema === "registered") return registered(registry, subject, output);
      const id = (await check(registry, subject, output)) ?? (await registry.register(subject, schemaOf(output)));
      return recordEncoder(output, id);
    },
  };
}

async function registered(registry: Registry, subject: string, output: Output<unknown>): Promise<Serializer> {
  const { id, parsed } = await latestOf(registry, subject, "AVRO", avroTarget);
  return matchingSerializer(output, parsed, headerFor(id), subject);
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
      "set schema: registered to write with the subject's own schema, write to another topic, or change the subject's compatibility level",
  );
}

function schemaOf(output: Output<unknown>): string {
  return JSON.stringify(outputMapping(output).schema);
}
