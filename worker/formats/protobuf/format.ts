import { Fatal } from "../../runtime/ports/errors.js";
import type { RecordFormat, Serializer } from "../../runtime/ports/format.js";
import type { NewSchema, Registry } from "../../runtime/ports/registry.js";
import type { Shape } from "../../sdk/fields.js";
import type { Output } from "../../sdk/outputs.js";
import { flatFields } from "../avro/flat-fields.js";
import { headerFor } from "../avro/framing.js";
import { BadValue } from "../json/document.js";
import { ByteWriter } from "../schemas/byte-writer.js";
import { FramedReader } from "../schemas/framed-reader.js";
import { checkGenerated } from "../schemas/generated.js";
import { matchingSerializer } from "../schemas/match.js";
import { camelCase, subjectOf } from "../schemas/names.js";
import { latestOf, withReferences } from "../schemas/stored.js";
import type { Dialect } from "../schemas/writer-schemas.js";
import { outputSchema } from "./output-schema.js";
import { ProtobufPiece } from "./piece.js";
import { type Message, type ProtoFile, parseProto } from "./schema.js";
import { messageTarget } from "./target.js";
import { Transcoder } from "./transcoder.js";

/** Protobuf in Confluent's wire format, with each topic's schemas under the subject `<topic>-value`. */
export function protobuf(registry: Registry): RecordFormat {
  return {
    reader(raw, onChange, source) {
      const transcoder = new Transcoder(new Set(source?.type && namesIn(source.type)));
      const newPiece = (bytes: Buffer): ProtobufPiece => new ProtobufPiece(bytes, transcoder);
      const dialect: Dialect<ProtoFile> = { type: "PROTOBUF", parse: parseProto, newPiece };
      return new FramedReader(dialect, raw, registry, onChange, source?.topic);
    },
    async check(topic, output, schema) {
      await (schema === "registered" ? registered : generated)(registry, subjectOf(topic), output);
    },
    async serializer(topic, output, schema) {
      const subject = subjectOf(topic);
      if (schema === "registered") return registered(registry, subject, output);
      const { ours, id } = await generated(registry, subject, output);
      const file = parseProto({ schema: ours.schema, references: [] });
      return serializerOf(output, file, id ?? (await registry.register(subject, ours)), subject);
    },
  };
}

function namesIn(shape: Shape): string[] {
  if (shape.kind !== "record") return "of" in shape ? namesIn(shape.of) : [];
  const members = Object.entries(shape.fields).flatMap(([name, of]) => [name, ...namesIn(of)]);
  return [...members, ...Object.values(shape.aliases ?? {}).flat()];
}

async function registered(registry: Registry, subject: string, output: Output<unknown>): Promise<Serializer> {
  const { id, parsed } = await latestOf(registry, subject, "PROTOBUF", parseProto);
  return serializerOf(output, parsed, id, subject);
}

/** `id` is there if the schema is registered. */
async function generated(
  registry: Registry,
  subject: string,
  output: Output<unknown>,
): Promise<{ readonly ours: NewSchema; readonly id: number | undefined }> {
  const earlier: Message[] = [];
  for (const version of (await registry.versions(subject)).reverse()) {
    const stored = await registry.version(subject, version);
    const whole = stored && (await withReferences(registry, stored, "PROTOBUF"));
    if (!whole || whole instanceof BadValue) continue;
    try {
      earlier.push(...parseProto(whole).messages.slice(0, 1));
    } catch (error) {
      throw new Fatal(
        `version ${version} of the subject ${subject} is not valid Protobuf: ${(error as Error).message}`,
      );
    }
  }
  const ours: NewSchema = { schema: outputSchema(output, earlier), schemaType: "PROTOBUF" };
  return { ours, id: await checkGenerated(registry, { subject, output: output.name }, ours) };
}

function serializerOf(output: Output<unknown>, file: ProtoFile, id: number, subject: string): Serializer {
  const index = messageFor(output, file);
  if (index < 0) throw new Fatal(`the latest schema of the subject ${subject} has no message`);
  const header = new ByteWriter();
  header.raw(headerFor(id));
  for (const number of index === 0 ? [0] : [1, index]) header.zigzag(number);
  return matchingSerializer(output, messageTarget(file.messages[index]), header.copy(), subject);
}

/** Of the file's messages that are no part of another, the first of those that have the most of the output's fields. */
function messageFor({ type, flatten }: Output<unknown>, { messages }: ProtoFile): number {
  const ours = new Set(flatFields(type, flatten).map(({ name }) => camelCase(name)));
  const scores = messages.map((message) =>
    messages.some((other) => other !== message && holds(other, message))
      ? -1
      : message.fields.filter(({ name }) => ours.has(camelCase(name))).length,
  );
  return scores.indexOf(Math.max(...scores));
}

function holds(outer: Message, inner: Message): boolean {
  const isIt = ({ type }: Message["fields"][number]): boolean =>
    type === inner ||
    (typeof type === "object" && type.kind === "message" && type.isMapEntry && type.fields[1].type === inner);
  return outer.fields.some(isIt) || outer.messages.some((nested) => holds(nested, inner));
}
