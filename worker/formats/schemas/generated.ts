import { Fatal } from "../../runtime/ports/errors.js";
import type { NewSchema, Registry } from "../../runtime/ports/registry.js";
import { FORMAT_NAMES, type SchemaType } from "./stored.js";

/**
 * Returns the schema's id if it is registered. It is then good even if newer ones follow it, as in a rollback. Throws
 * `Fatal` if the subject would not take it. `explain` may know better why than the registry does.
 */
export async function checkGenerated(
  registry: Registry,
  { subject, output }: { readonly subject: string; readonly output: string },
  schema: NewSchema,
  explain?: () => Promise<string | undefined>,
): Promise<number | undefined> {
  const id = await registry.lookUp(subject, schema);
  if (id !== undefined) return id;
  const { compatible, reasons } = await registry.check(subject, schema);
  if (compatible) return undefined;
  const reason = (await explain?.()) ?? reasons.slice(0, 3).join("; ");
  throw new Fatal(
    `the ${FORMAT_NAMES[(schema.schemaType ?? "AVRO") as SchemaType]} schema of output ${output} is not compatible with the subject ` +
      `${subject}${reason ? `: ${reason}` : ""}. Make new fields optional and keep the types of old ones, ` +
      "set schema: registered to write with the subject's own schema, write to another topic, " +
      "or change the subject's compatibility level",
  );
}
