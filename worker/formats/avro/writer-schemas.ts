import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../runtime/ports/errors.js";
import type { Registry, StoredSchema } from "../../runtime/ports/registry.js";
import { BadValue } from "../json/document.js";
import { type WriterType, writerTypeOf } from "./writer-type.js";

const MAX_REFERENCES = 1000;
/** A replica of the registry may learn of a new schema a moment after its writer has used it. */
const ASK_AGAIN_MS = 250;

/** The type of records with this schema id, or the reason that they are bad. Throws `Unavailable`. */
export async function loadWriterSchema(
  registry: Registry,
  id: number,
  signal: AbortSignal,
): Promise<WriterType | BadValue> {
  let stored = await registry.byId(id, signal);
  if (!stored) {
    await sleep(ASK_AGAIN_MS, undefined, { signal });
    stored = await registry.byId(id, signal);
  }
  if (!stored) return new BadValue(`the schema registry has no schema with id ${id}`);
  if ((stored.schemaType ?? "AVRO") !== "AVRO") return new BadValue(`schema ${id} is ${stored.schemaType}, not Avro`);
  const references = await referencesOf(registry, stored, signal);
  if (references instanceof BadValue) return new BadValue(`schema ${id} ${references.reason}`);
  try {
    return writerTypeOf(stored.schema, references);
  } catch (error) {
    return new BadValue(`schema ${id} is not valid Avro: ${messageOf(error).slice(0, 200)}`);
  }
}

/** Each schema that `root` refers to, after those that it refers to itself. */
async function referencesOf(registry: Registry, root: StoredSchema, signal: AbortSignal): Promise<string[] | BadValue> {
  const schemas: string[] = [];
  const seen = new Set<string>();
  const visit = async ({ references }: StoredSchema): Promise<BadValue | undefined> => {
    for (const { subject, version } of references ?? []) {
      const name = `version ${version} of ${subject}`;
      if (seen.has(name)) continue;
      if (seen.add(name).size > MAX_REFERENCES) return new BadValue(`has over ${MAX_REFERENCES} references`);
      const stored = await registry.version(subject, version === -1 ? "latest" : version, signal);
      if (!stored) return new BadValue(`refers to ${name}, which the schema registry does not have`);
      const fault = await visit(stored);
      if (fault) return fault;
      schemas.push(stored.schema);
    }
    return undefined;
  };
  return (await visit(root)) ?? schemas;
}
