import type { RecordFormat, Serializer } from "../../runtime/ports/format.js";
import type { NewSchema, Registry } from "../../runtime/ports/registry.js";
import type { Output } from "../../sdk/outputs.js";
import { FramedReader } from "../schemas/framed-reader.js";
import { checkGenerated } from "../schemas/generated.js";
import { matchingSerializer } from "../schemas/match.js";
import { subjectOf } from "../schemas/names.js";
import { latestOf } from "../schemas/stored.js";
import type { Dialect } from "../schemas/writer-schemas.js";
import { recordEncoder, whyUnreadable } from "./encoder.js";
import { headerFor } from "./framing.js";
import { JsonPiece } from "./json-piece.js";
import { outputMapping } from "./output-schema.js";
import { avroTarget } from "./target.js";
import { type WriterType, writerTypeOf } from "./writer-type.js";

const AVRO: Dialect<WriterType> = {
  type: "AVRO",
  parse: ({ schema, references }) =>
    writerTypeOf(
      schema,
      references.map((reference) => reference.schema),
    ),
  newPiece: (bytes) => new JsonPiece(bytes),
};

/** Avro in Confluent's wire format, with each topic's schemas under the subject `<topic>-value`. */
export function avro(registry: Registry): RecordFormat {
  return {
    reader: (raw, onChange, source) => new FramedReader(AVRO, raw, registry, onChange, source?.topic),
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

function check(registry: Registry, subject: string, output: Output<unknown>): Promise<number | undefined> {
  const ours = schemaOf(output);
  return checkGenerated(registry, { subject, output: output.name }, ours, async () => {
    for (const version of (await registry.versions(subject)).reverse()) {
      const theirs = await registry.version(subject, version);
      const reason = theirs && whyUnreadable(ours.schema, theirs.schema);
      if (reason) return `${reason} (against version ${version})`;
    }
    return undefined;
  });
}

function schemaOf(output: Output<unknown>): NewSchema {
  return { schema: JSON.stringify(outputMapping(output).schema) };
}
