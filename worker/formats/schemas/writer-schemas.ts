import { setTimeout as sleep } from "node:timers/promises";
import type { Batch } from "../../runtime/ports/batch.js";
import { messageOf } from "../../runtime/ports/errors.js";
import type { Registry, SchemaId } from "../../runtime/ports/registry.js";
import { BadValue } from "../json/document.js";
import { FORMAT_NAMES, type SchemaType, type WholeSchema, withReferences } from "./stored.js";

/** What a format with schemas gives a `FramedReader`. */
export interface Dialect<Schema> {
  readonly type: SchemaType;
  /** Throws if it is not a schema. */
  parse(whole: WholeSchema): Schema;
  newPiece(bytes: Buffer): Piece<Schema>;
}

/** Gathers the JSON of records that lie in `bytes`. Finish it before the next is begun. */
export interface Piece<Schema> {
  readonly count: number;
  readonly isFull: boolean;
  /**
   * Adds the data `[start, end)`, or nothing if that is bad. If the schema's id came in a Kafka header, `afterId` is
   * the rest of that.
   */
  add(schema: Schema, start: number, end: number, afterId: Buffer | undefined): BadValue | undefined;
  addText(text: string): void;
  finish(): Pick<Batch, "bytes" | "count" | "starts" | "ends">;
}

/** A replica of the registry may learn of a new schema a moment after its writer has used it. */
const ASK_AGAIN_MS = 250;

/** The schema of records with this id, or the reason that they are bad. Throws `Unavailable`. */
export async function loadWriterSchema<Schema>(
  registry: Registry,
  { type, parse }: Dialect<Schema>,
  { id, subject }: { readonly id: SchemaId; readonly subject: string | undefined },
  signal: AbortSignal,
): Promise<Schema | BadValue> {
  let stored = await registry.byId(id, signal, subject);
  if (!stored) {
    await sleep(ASK_AGAIN_MS, undefined, { signal });
    stored = await registry.byId(id, signal, subject);
  }
  if (!stored) return new BadValue(`the schema registry has no schema with id ${id}`);
  const whole = await withReferences(registry, stored, type, signal);
  if (whole instanceof BadValue) return new BadValue(`schema ${id} ${whole.reason}`);
  try {
    return parse(whole);
  } catch (error) {
    return new BadValue(`schema ${id} is not valid ${FORMAT_NAMES[type]}: ${messageOf(error).slice(0, 200)}`);
  }
}
