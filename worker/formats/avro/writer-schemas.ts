import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../runtime/ports/errors.js";
import type { Registry } from "../../runtime/ports/registry.js";
import { BadValue } from "../json/document.js";
import { withReferences } from "../schemas/stored.js";
import { type WriterType, writerTypeOf } from "./writer-type.js";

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
  const whole = await withReferences(registry, stored, "AVRO", signal);
  if (whole instanceof BadValue) return new BadValue(`schema ${id} ${whole.reason}`);
  try {
    return writerTypeOf(
      stored.schema,
      whole.references.map(({ schema }) => schema),
    );
  } catch (error) {
    return new BadValue(`schema ${id} is not valid Avro: ${messageOf(error).slice(0, 200)}`);
  }
}
