import { streamJob } from "../manifest/manifest.js";
import type { Keywords } from "../schema/fields.js";
import { PIPELINE_KINDS, PIPELINE_PORTS } from "../schema/pipeline-kinds.js";
import { children, propertiesOf, toJsonSchema } from "./json-schema.js";

/** Says in plain JSON Schema what Kubernetes' extensions say, as far as it can. */
function makePlain(schema: Keywords): void {
  if (schema["x-kubernetes-int-or-string"]) schema.type = ["integer", "string"];
  if (schema["x-kubernetes-preserve-unknown-fields"] && schema.pattern) {
    schema.type = ["number", "string"];
    delete schema.allOf;
    delete schema.not;
  }
  if (schema["x-kubernetes-list-type"] === "set") schema.uniqueItems = true;
  for (const keyword of Object.keys(schema)) if (keyword.startsWith("x-kubernetes-")) delete schema[keyword];
  delete schema.propertyNames;
  children(schema).forEach(makePlain);
}

function onlyNamed(names: readonly string[]): Keywords {
  const properties = Object.fromEntries(names.map((name) => [name, { type: "object" }]));
  return { type: "object", properties, additionalProperties: false };
}

/** One kind for each pipeline, and that kind's inputs and outputs. The CRD has these rules in CEL. */
function pipelineRules(): Keywords {
  return {
    oneOf: PIPELINE_KINDS.map((kind) => ({ required: [kind] })),
    allOf: Object.entries(PIPELINE_PORTS).map(([kind, { inputs, outputs }]) => ({
      if: { required: [kind] },
      // biome-ignore lint/suspicious/noThenProperty: it is JSON Schema's keyword.
      then: { properties: { inputs: onlyNamed(inputs), outputs: onlyNamed(outputs) } },
    })),
  };
}

/** A StreamJob's schema in draft 7, which editors know best. */
export function editorSchema(): Keywords {
  const schema = toJsonSchema(streamJob);
  makePlain(schema);
  Object.assign(propertiesOf(propertiesOf(schema).spec).pipelines.items as Keywords, pipelineRules());
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    $comment: "Generated from api/schema by `npm run crds`.",
    title: "StreamJob",
    ...schema,
  };
}
