import { ManifestError } from "../api/schema/problems.js";
import { messageOf, PipelineError } from "../worker/runtime/ports/errors.js";
import { UsageError } from "../worker/support/usage-error.js";
import { printableLines } from "./terminal.js";

export const FAILED = 1;
export const USAGE = 2;

/** Prints why the command failed, and returns its exit status. Only a fault in a pipeline's code gets a stack trace. */
export function reportFailure(error: unknown): number {
  console.error(printableLines(`error: ${messageOf(error)}`));
  if (error instanceof PipelineError && error.cause instanceof Error)
    console.error(printableLines(error.cause.stack ?? ""));
  return error instanceof ManifestError || error instanceof UsageError ? USAGE : FAILED;
}
