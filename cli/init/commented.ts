import { readFileSync } from "node:fs";
import { type Document, isMap, isScalar, isSeq, parseDocument, type Scalar, type YAMLMap } from "yaml";
import type { PipelineKind } from "../../api/schema/pipeline-kinds.js";
import { packageFile } from "../package-files.js";

interface Schema {
  readonly description?: string;
  readonly default?: unknown;
  readonly enum?: readonly string[];
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly additionalProperties?: Schema | boolean;
  readonly items?: Schema;
}

/** Their entries stay on one line each. */
const TERSE = new Set(["outputs", "steps", "fixed", "options"]);

/** An example without its header. Its pipeline's defaults are spelt out, and fields have the schema's descriptions. */
export function commented(example: string, kind: PipelineKind): string {
  const schema: Schema = JSON.parse(readFileSync(packageFile("api/streamjob.schema.json"), "utf8"));
  const spec = schema.properties?.spec;
  const document = parseDocument(example.replace(/^(#.*\n)+/, ""));
  const options = document.getIn(["spec", "pipelines", 0, kind]) as YAMLMap;
  addDefaults(document, options, spec?.properties?.pipelines.items?.properties?.[kind]);
  describe(document.get("spec"), spec, new Set());
  return document.toString({ lineWidth: 0 }).replace(/\[ (.*) \]/g, "[$1]");
}

function addDefaults(document: Document, options: YAMLMap, schema: Schema | undefined): void {
  for (const [name, { default: value }] of Object.entries(schema?.properties ?? {})) {
    if (value !== undefined && typeof value !== "object" && !options.has(name)) {
      options.add(document.createPair(name, value));
    }
  }
}

/** A field that comes again, as in a second input, is described only once. */
function describe(node: unknown, schema: Schema | undefined, described: Set<Schema>): void {
  if (isSeq(node)) for (const item of node.items) describe(item, schema?.items, described);
  if (!isMap<Scalar<string>>(node) || !schema) return;
  node.flow = false;
  for (const { key, value } of node.items) {
    const field = schema.properties?.[key.value] ?? schema.additionalProperties;
    if (typeof field !== "object") continue;
    if (field.description && !described.has(field)) {
      const comment = ` ${field.description}${field.enum ? ` One of: ${field.enum.join(", ")}.` : ""}`;
      if (isScalar(value) || (isSeq(value) && value.flow)) value.comment = comment;
      else key.commentBefore ??= comment;
    }
    described.add(field);
    if (!TERSE.has(key.value)) describe(value, field, described);
  }
}
