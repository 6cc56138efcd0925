import * as z from "zod/mini";
import { API_VERSION } from "../kubernetes/names.js";
import { fields } from "../schema/fields.js";
import { jobSpec } from "../schema/job-spec.js";
import { ManifestError } from "../schema/problems.js";
import { matching, resourceName } from "../schema/scalars.js";
import { parseWith } from "./parse-spec.js";
import type { StreamJob } from "./spec.js";
import { readDocuments } from "./yaml-documents.js";

export { ManifestError } from "../schema/problems.js";
export { checkForCluster } from "./cluster-checks.js";
export { parseSpec } from "./parse-spec.js";
export type * from "./spec.js";

export const streamJob = fields({
  apiVersion: z.literal(API_VERSION),
  kind: z.literal("StreamJob"),
  metadata: z.looseObject({
    name: matching(/^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/, "at most 63 lower-case letters, digits, dashes and dots", 63),
    namespace: z.optional(resourceName),
  }),
  spec: jobSpec,
  status: z.optional(z.unknown()),
});

/** Every StreamJob in a YAML or JSON text. Documents of other kinds beside them are passed over. */
export function parseManifests(source: string | Buffer): StreamJob[] {
  const documents = readDocuments(source);
  const jobs =
    documents.length === 1
      ? documents
      : documents.filter((document) => (document as { kind?: unknown }).kind === "StreamJob");
  if (jobs.length === 0) throw new ManifestError([{ path: "", message: "expected a document with kind: StreamJob" }]);
  return jobs.map((job) => parseWith(streamJob, job, []));
}

/** The one StreamJob in a text, or in a file's bytes (UTF-8 or UTF-16). Throws `ManifestError`. */
export function parseManifest(source: string | Buffer): StreamJob {
  const jobs = parseManifests(source);
  if (jobs.length === 1) return jobs[0];
  const names = jobs.map((job) => job.metadata.name).join(", ");
  throw new ManifestError([{ path: "", message: `expected one StreamJob, found ${jobs.length}: ${names}` }]);
}
