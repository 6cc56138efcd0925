import { stringify } from "yaml";
import type { Keywords } from "../schema/fields.js";
import { PIPELINE_PORTS, type PipelinePorts } from "../schema/pipeline-kinds.js";
import * as scalars from "../schema/scalars.js";
import { savepointSpec } from "../schema/status.js";
import { editorSchema } from "./editor-schema.js";
import { propertiesOf, toJsonSchema } from "./json-schema.js";

const INTRODUCTION = `<!-- Generated from api/schema by \`npm run crds\`. -->

# The manifest

Every field of a \`StreamJob\` (\`apiVersion: streamjob.dev/v1\`). An unknown field is an error. \`streamjob validate\` checks a
manifest, and a [JSON Schema](cli.md#completion-in-editors) does so as you type.

- A **duration** is a number with \`ms\`, \`s\`, \`m\`, \`h\` or \`d\`, or several, as in \`1h30m\`. It comes to whole milliseconds.
- A **decimal** is a string or a number, exact to 38 digits, and an **int64** likewise. kubectl passes numbers through doubles,
  so quote a decimal of more than 15 digits and an id above 2^53. Quote the country \`"NO"\` too, which it reads as \`false\`.
- On a cluster, a job also needs \`kafka.brokers\`, \`checkpoints.dir\`, and a \`topic\` for each input.`;

/** The schema knows these only by their patterns. */
const TYPE_NAMES = new Map(
  (
    [
      [scalars.duration, "duration"],
      [scalars.decimal, "decimal"],
      [scalars.decimalOrZero, "decimal"],
      [scalars.int64, "int64"],
    ] as const
  ).map(([scalar, name]) => [toJsonSchema(scalar).pattern, name]),
);

/** A bound above this only guards against absurd values. */
const NOTABLE_MAXIMUM = 100_000;

function code(text: unknown): string {
  return `\`${text}\``;
}

/** What a list or a map holds. */
function elementOf(schema: Keywords): Keywords | undefined {
  const element = schema.items ?? schema.additionalProperties;
  return typeof element === "object" && schema.properties === undefined ? (element as Keywords) : undefined;
}

function typeOf(schema: Keywords): string {
  const element = elementOf(schema);
  if (element && schema.type === "array") return element.type === "object" ? "list" : `list of ${typeOf(element)}`;
  if (element && schema.maxProperties) return element.properties ? "map" : `map of ${typeOf(element)}`;
  if (Array.isArray(schema.enum)) return schema.enum.map(code).join(", ");
  if (schema.type === "integer") {
    const { minimum, maximum } = schema as { minimum: number; maximum: number };
    return maximum > NOTABLE_MAXIMUM ? `integer from ${minimum}` : `integer, ${minimum} to ${maximum}`;
  }
  return TYPE_NAMES.get(schema.pattern) ?? [schema.type ?? "anything"].flat().join(" or ");
}

function defaultOf({ default: value }: Keywords): string {
  if (value === undefined || (typeof value === "object" && Object.keys(value as object).length === 0)) return "";
  return code(stringify(value, { collectionStyle: "flow", flowCollectionPadding: false }).trim());
}

function hasFields(schema: Keywords): boolean {
  return (elementOf(schema) ?? schema).properties !== undefined;
}

/** The path of a field's own fields. */
function pathInto(path: string, schema: Keywords): string {
  return elementOf(schema) ? `${path}${schema.type === "array" ? "[]" : ".<name>"}` : path;
}

/** With `linking`, a field that has fields links to its own section. Otherwise those follow it in the table. */
function rows(parent: Keywords, linking: boolean, prefix = ""): string[] {
  return Object.entries(propertiesOf(parent)).flatMap(([name, schema]) => {
    const required = (parent.required as string[] | undefined)?.includes(name);
    const label = linking && hasFields(schema) ? `[${code(name)}](#${name.toLowerCase()})` : code(prefix + name);
    const cells = [label, typeOf(schema), required ? "required" : defaultOf(schema), schema.description];
    const row = `| ${cells.map((cell) => String(cell).replaceAll("|", "\\|")).join(" | ")} |`;
    return linking ? [row] : [row, ...rows(elementOf(schema) ?? schema, false, `${pathInto(prefix + name, schema)}.`)];
  });
}

function table(schema: Keywords, linking: boolean): string {
  return ["| field | type | default | meaning |", "| --- | --- | --- | --- |", ...rows(schema, linking)].join("\n");
}

function portsOf(kind: string): string {
  const ports: PipelinePorts | undefined = (PIPELINE_PORTS as Record<string, PipelinePorts>)[kind];
  if (!ports) return "";
  const listed = (names: readonly string[]): string => names.map(code).join(", ") || "none";
  return ` Inputs: ${listed(ports.inputs)}. Outputs: ${listed(ports.outputs)}.`;
}

function sectionsBelow(parent: Keywords, path: string, heading: string): string[] {
  return Object.entries(propertiesOf(parent))
    .filter(([, schema]) => hasFields(schema))
    .flatMap(([name, schema]) => {
      const [inner, at] = [elementOf(schema) ?? schema, pathInto(`${path}.${name}`, schema)];
      const linking = name === "pipelines";
      const section = [`${heading} ${name}`, `At ${code(at)}.${portsOf(name)}`, table(inner, linking)];
      return linking ? [...section, ...sectionsBelow(inner, at, `${heading}#`)] : section;
    });
}

/** docs/reference/manifest.md */
export function manifestReference(): string {
  const { spec } = propertiesOf(editorSchema());
  const parts = [
    INTRODUCTION,
    "## spec",
    table(spec, true),
    ...sectionsBelow(spec, "spec", "##"),
    "## A Savepoint",
    "The `spec` of a resource with `kind: Savepoint`, which [asks for one](../guides/savepoints.md#taking-a-savepoint).",
    table(toJsonSchema(savepointSpec), false),
  ];
  return `${parts.join("\n\n")}\n`;
}
