import * as z from "zod/mini";
import { type Keywords, keywords } from "../schema/fields.js";

/** zod leaves out the default of a value that is transformed, such as a duration. */
function keepDefault({ zodSchema, jsonSchema }: { zodSchema: z.core.$ZodTypes; jsonSchema: Keywords }): void {
  if (zodSchema._zod.def.type === "prefault") jsonSchema.default = zodSchema._zod.def.defaultValue;
}

/** What a manifest may write, with Kubernetes' extensions. The result is a copy, which the caller may change. */
export function toJsonSchema(schema: z.ZodMiniType): Keywords {
  const options = { io: "input", unrepresentable: "any", metadata: keywords, override: keepDefault } as const;
  return JSON.parse(JSON.stringify({ ...z.toJSONSchema(schema, options), $schema: undefined }));
}

export function propertiesOf(schema: Keywords): Record<string, Keywords> {
  return (schema.properties ?? {}) as Record<string, Keywords>;
}

export function children(schema: Keywords): Keywords[] {
  const nested = [...Object.values(propertiesOf(schema)), schema.items, schema.additionalProperties];
  return nested.filter((child): child is Keywords => typeof child === "object");
}
