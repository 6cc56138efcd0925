import type * as z from "zod/mini";
import { jobSpec } from "../schema/job-spec.js";
import { describeIssue, ManifestError } from "../schema/problems.js";
import type { JobSpec } from "./spec.js";

const FREE_FORM = new Set(["options", "defaults"]);

/** The API server takes a field without a value for absent, so the CLI does too. */
function withoutNulls(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutNulls);
  if (typeof value !== "object" || value === null) return value;
  const present = Object.entries(value).filter(([, field]) => field !== null);
  return Object.fromEntries(present.map(([key, field]) => [key, FREE_FORM.has(key) ? field : withoutNulls(field)]));
}

export function parseWith<T extends z.ZodMiniType>(schema: T, value: unknown, root: string[]): z.output<T> {
  const result = schema.safeParse(withoutNulls(value), { reportInput: true, jitless: true });
  if (result.success) return result.data;
  throw new ManifestError(result.error.issues.flatMap((issue) => describeIssue(issue, root)));
}

/** Parses a spec as a manifest writes it. Throws `ManifestError`. */
export function parseSpec(spec: unknown): JobSpec {
  return parseWith(jobSpec, spec, ["spec"]);
}
