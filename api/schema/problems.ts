import type * as z from "zod/mini";
import { nearestName } from "../support/nearest-name.js";

export interface Problem {
  /** Such as `spec.pipelines[0].orderBook.tickSize`. Empty where the text as a whole is at fault. */
  path: string;
  message: string;
}

/** Its message has one line for each problem, and is fit to show as it is. */
export class ManifestError extends Error {
  override readonly name = "ManifestError";

  constructor(readonly problems: Problem[]) {
    super(problems.map(({ path, message }) => (path ? `${path}: ${message}` : message)).join("\n"));
  }
}

export function unknownName(what: string, name: string, valid: readonly string[]): string {
  const nearest = nearestName(name, valid);
  return nearest === undefined ? `unknown ${what}; there are none` : `unknown ${what}; did you mean "${nearest}"?`;
}

function pathText(path: PropertyKey[]): string {
  return path
    .map((key) => (typeof key === "number" ? `[${key}]` : `.${String(key)}`))
    .join("")
    .replace(/^\./, "");
}

const TYPE_WORDS: Record<string, string> = {
  string: "text",
  boolean: "true or false",
  array: "a list",
  object: "a map of fields",
  record: "a map",
};

/** Never repeats the value, which may be a password in the wrong place. */
function expectation(issue: z.core.$ZodIssue): string {
  const missing = issue.input === undefined ? "missing; " : "";
  switch (issue.code) {
    case "invalid_type":
      return `${missing}expected ${TYPE_WORDS[issue.expected] ?? issue.expected}`;
    case "invalid_value":
      return `${missing}expected ${issue.values.length > 1 ? "one of " : ""}${issue.values.join(", ")}`;
    case "too_small":
      return issue.minimum === 1 ? "must not be empty" : `expected at least ${issue.minimum} items`;
    case "too_big":
      return `expected at most ${issue.maximum} ${issue.origin === "string" ? "characters" : "items"}`;
    default:
      return issue.message;
  }
}

export function describeIssue(issue: z.core.$ZodIssue, root: string[]): Problem[] {
  const path = [...root, ...issue.path];
  if (issue.code !== "unrecognized_keys") return [{ path: pathText(path), message: expectation(issue) }];
  const valid = issue.message.split(" ");
  return issue.keys.map((key) => ({ path: pathText([...path, key]), message: unknownName("field", key, valid) }));
}
