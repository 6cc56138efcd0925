import { Fatal } from "../../runtime/ports/errors.js";
import type { Registry, StoredSchema, SubjectVersion } from "../../runtime/ports/registry.js";
import { BadValue } from "../json/document.js";

const MAX_REFERENCES = 1000;

export type SchemaType = "AVRO" | "PROTOBUF";

export const FORMAT_NAMES: Readonly<Record<SchemaType, string>> = { AVRO: "Avro", PROTOBUF: "Protobuf" };

/** A schema's text, and each that it refers to, after those that that one refers to itself. */
export interface WholeSchema {
  readonly schema: string;
  readonly references: readonly { readonly name: string; readonly schema: string }[];
}

/** A reason completes "the schema …". */
export async function withReferences(
  registry: Registry,
  root: StoredSchema,
  type: SchemaType,
  signal?: AbortSignal,
): Promise<WholeSchema | BadValue> {
  const found = root.schemaType ?? "AVRO";
  if (found !== type) return new BadValue(`is ${found}, not ${FORMAT_NAMES[type]}`);
  const references: { name: string; schema: string }[] = [];
  const seen = new Set<string>();
  const visit = async (parent: StoredSchema): Promise<BadValue | undefined> => {
    for (const { name, subject: given, version } of parent.references ?? []) {
      const subject = inContextOf(parent.subject, given);
      const label = `version ${version} of ${subject}`;
      if (seen.has(label)) continue;
      if (seen.add(label).size > MAX_REFERENCES) return new BadValue(`has over ${MAX_REFERENCES} references`);
      const stored = await registry.version(subject, version === -1 ? "latest" : version, signal);
      if (!stored) return new BadValue(`refers to ${label}, which the schema registry does not have`);
      const fault = await visit({ ...stored, subject });
      if (fault) return fault;
      references.push({ name, schema: stored.schema });
    }
    return undefined;
  };
  return (await visit(root)) ?? { schema: root.schema, references };
}

/** A reference that names no context, such as `:.eu:`, is in that of the schema that makes it. */
function inContextOf(parent: string | undefined, subject: string): string {
  return subject.startsWith(":.") ? subject : `${/^:\.[^:]*:/.exec(parent ?? "")?.[0] ?? ""}${subject}`;
}

/** For `schema: registered`. `parse` may throw. Throws `Fatal` if the subject has nothing to write with. */
export async function latestOf<T>(
  registry: Registry,
  subject: string,
  type: SchemaType,
  parse: (whole: WholeSchema) => T,
): Promise<{ readonly id: number; readonly parsed: T }> {
  const latest: SubjectVersion | undefined = await registry.version(subject, "latest");
  if (!latest) {
    throw new Fatal(
      `the schema registry has no subject ${subject}, which schema: registered needs. ` +
        "Register its schema, or use schema: generated",
    );
  }
  const whole = await withReferences(registry, latest, type);
  if (whole instanceof BadValue) throw new Fatal(`the latest schema of the subject ${subject} ${whole.reason}`);
  try {
    return { id: latest.id, parsed: parse(whole) };
  } catch (error) {
    const { message } = error as Error;
    throw new Fatal(`the latest schema of the subject ${subject} is not valid ${FORMAT_NAMES[type]}: ${message}`);
  }
}
