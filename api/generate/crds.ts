import { stringify } from "yaml";
import type * as z from "zod/mini";
import { GROUP } from "../kubernetes/names.js";
import { annotate, type Keywords } from "../schema/fields.js";
import { jobSpec } from "../schema/job-spec.js";
import { jobStatus, savepointSpec, savepointStatus } from "../schema/status.js";
import { children, toJsonSchema } from "./json-schema.js";

/** Turns JSON Schema into the subset of OpenAPI 3.0 that Kubernetes calls structural. */
function makeStructural(schema: Keywords): Keywords {
  delete schema.propertyNames;
  const opaque = schema["x-kubernetes-preserve-unknown-fields"];
  if (schema.additionalProperties === false || opaque) delete schema.additionalProperties;
  if (typeof schema.exclusiveMinimum === "number") {
    schema.minimum = schema.exclusiveMinimum;
    schema.exclusiveMinimum = true;
  }
  children(schema).forEach(makeStructural);
  return schema;
}

function openApi(schema: z.ZodMiniType, description: string): Keywords {
  return makeStructural({ ...toJsonSchema(schema), description });
}

function definition(kind: string, shortName: string, version: Keywords, root: Keywords): Keywords {
  const singular = kind.toLowerCase();
  const properties = { apiVersion: { type: "string" }, kind: { type: "string" }, ...(root.properties as Keywords) };
  const openAPIV3Schema = { type: "object", required: ["spec"], ...root, properties };
  return {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    // Argo CD does not track CRDs, so a health that it reads just before one is established stands until its next poll.
    metadata: { name: `${singular}s.${GROUP}`, annotations: { "argocd.argoproj.io/ignore-healthcheck": "true" } },
    spec: {
      group: GROUP,
      scope: "Namespaced",
      names: { kind, listKind: `${kind}List`, singular, plural: `${singular}s`, shortNames: [shortName] },
      versions: [{ name: "v1", served: true, storage: true, ...version, schema: { openAPIV3Schema } }],
    },
  };
}

const AGE = { name: "Age", type: "date", jsonPath: ".metadata.creationTimestamp" };
const MESSAGE = { name: "Message", type: "string", jsonPath: ".status.message", priority: 1 };

function streamJobDefinition(): Keywords {
  const scale = {
    specReplicasPath: ".spec.parallelism",
    statusReplicasPath: ".status.replicas",
    labelSelectorPath: ".status.selector",
  };
  const additionalPrinterColumns = [
    { name: "Phase", type: "string", jsonPath: ".status.phase" },
    { name: "Ready", type: "string", jsonPath: ".status.workers" },
    { name: "Lag", type: "integer", jsonPath: ".status.lag" },
    { name: "Checkpoint-Age", type: "string", jsonPath: ".status.checkpointAge" },
    { name: "Restarts", type: "integer", jsonPath: ".status.restarts" },
    AGE,
    MESSAGE,
  ];
  return definition(
    "StreamJob",
    "sj",
    { subresources: { status: {}, scale }, additionalPrinterColumns },
    {
      description: "Stateful pipelines over Kafka, run by worker pods.",
      properties: {
        // The name becomes a label's value.
        metadata: { type: "object", properties: { name: { type: "string", maxLength: 63 } } },
        spec: openApi(jobSpec, "What should run. The operator never writes it."),
        status: openApi(jobStatus, "What does run."),
      },
    },
  );
}

function savepointDefinition(): Keywords {
  const immutable = annotate(savepointSpec, {
    "x-kubernetes-validations": [{ rule: "self == oldSelf", message: "a Savepoint's spec cannot change" }],
  });
  const additionalPrinterColumns = [
    { name: "Job", type: "string", jsonPath: ".spec.job" },
    { name: "Phase", type: "string", jsonPath: ".status.phase" },
    { name: "Trigger", type: "string", jsonPath: ".status.trigger" },
    { name: "Path", type: "string", jsonPath: ".status.path" },
    AGE,
    MESSAGE,
  ];
  return definition(
    "Savepoint",
    "sp",
    { subresources: { status: {} }, additionalPrinterColumns, selectableFields: [{ jsonPath: ".spec.job" }] },
    {
      description: "Asks for a savepoint of a StreamJob, or records one. Deleting it leaves the stored data.",
      properties: {
        metadata: { type: "object" },
        spec: openApi(immutable, "What to take a savepoint of."),
        status: openApi(savepointStatus, "The outcome."),
      },
    },
  );
}

/** By their paths from the repository's root. A packaged chart needs copies of its own. */
export function crdFiles(): Map<string, string> {
  const files = new Map<string, string>();
  const definitions = { streamjobs: streamJobDefinition(), savepoints: savepointDefinition() };
  for (const [plural, crd] of Object.entries(definitions)) {
    // kubectl reads YAML 1.1, in which more words and numbers need quotes.
    const yaml = stringify(crd, { version: "1.1", aliasDuplicateObjects: false, lineWidth: 0 });
    for (const folder of ["crds", "charts/streamjob/crds"]) {
      files.set(`${folder}/${plural}.yaml`, `# Generated from api/schema by \`npm run crds\`.\n${yaml}`);
    }
  }
  return files;
}
